package bitmapidx

import (
	"slices"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"
)

// What is accepted behaves as a set, also in the algebra.
func FuzzBitmap(f *testing.F) {
	dense, runs := roaring.New(), roaring.BitmapOf(1<<17, 1<<18, 1<<19)
	for rid := range uint32(5000) {
		dense.Add(3 * rid)
	}
	runs.AddRange(10, 70_000)
	runs.AddRange(80_000, 80_100)
	others := []*roaring.Bitmap{roaring.New(), roaring.BitmapOf(1, 5, 70_000), dense, runs, roaring.Flip(roaring.New(), 3, 90)}
	for _, seed := range others {
		seed.RunOptimize()
		data, _ := seed.ToBytes()
		if got, ok := ParseBitmap(data); !ok || !got.Equals(seed) {
			f.Fatalf("%d RIDs do not come back", seed.GetCardinality())
		}
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		bitmap, ok := ParseBitmap(data)
		if !ok || bitmap.GetCardinality() > 1<<17 {
			return
		}
		rids := bitmap.ToArray()
		if !slices.IsSorted(rids) || len(slices.Compact(rids)) != roaringLen(data) || len(rids) > 0 && bitmap.Maximum() != rids[len(rids)-1] {
			t.Fatalf("%d RIDs, of %d in the header", len(rids), roaringLen(data))
		}
		for _, other := range others {
			both, only := roaring.And(bitmap, other).GetCardinality(), roaring.AndNot(bitmap, other).GetCardinality()
			if both+only != uint64(len(rids)) || roaring.Or(bitmap, other).GetCardinality() != only+other.GetCardinality() {
				t.Fatalf("%d RIDs are %d and %d", len(rids), both, only)
			}
		}
	})
}

func FuzzPage(f *testing.F) {
	const rows = 1000
	var b Builder
	for rid := range rows {
		b.Add([]byte{'k', byte(min(rid, 3) + rid/20%2 + rid/990*7)})
	}
	if err := b.Finish(func(_, page []byte) error { f.Add(slices.Clone(page)); return nil }); err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, page []byte) {
		var p Page
		var s Stream
		all := NewUnion(rows)
		for p.Reset(page); p.Next(); {
			if size := p.List().Len(); all.Add(p.List()) && s.Reset(p.List(), rows) {
				if rids := s.Append(nil, size+1); len(rids) != size || !slices.IsSorted(rids) {
					t.Fatalf("a list of %d gives %v", size, rids)
				}
			} else {
				return
			}
		}
		if rids := all.Take(); !rids.IsEmpty() && rids.Maximum() >= rows {
			t.Fatalf("RID %d", rids.Maximum())
		}
	})
}
