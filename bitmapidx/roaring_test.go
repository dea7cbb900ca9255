package bitmapidx

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"
)

// plainSet is a bitmap of two of roaring's containers, a bool for each bit.
type plainSet [2 << 16]bool

func (s *plainSet) rids() (rids []uint32) {
	for rid, in := range s {
		if in {
			rids = append(rids, uint32(rid))
		}
	}
	return rids
}

// randomSet has containers of any kind: none, arrays, bitmaps, runs and full ones.
func randomSet(rng *rand.Rand) (*plainSet, *roaring.Bitmap) {
	s := new(plainSet)
	for part := range slices.Chunk(s[:], 1<<16) {
		shape := [][2]int{{0, 1}, {3, 1}, {4000, 1}, {20_000, 1}, {2, 30_000}, {500, 20}, {1, 1 << 17}}[rng.IntN(7)]
		for range shape[0] {
			middle := rng.IntN(len(part))
			for i := max(0, middle-shape[1]/2); i <= min(len(part)-1, middle+shape[1]/2); i++ {
				part[i] = true
			}
		}
	}
	b := roaring.BitmapOf(s.rids()...)
	if rng.IntN(3) > 0 {
		b.RunOptimize()
	}
	return s, b
}

// iteratesAs tries the iterators as scans use them: in small batches, backward, and used again from a RID.
func iteratesAs(b *roaring.Bitmap, reused *roaring.IntIterator, want []uint32, from uint32) bool {
	var batches, backward, rest []uint32
	many, batch := b.ManyIterator(), make([]uint32, 1+from%700)
	for n := len(batch); n == len(batch); batches = append(batches, batch[:n]...) {
		n = many.NextMany(batch)
	}
	for it := b.ReverseIterator(); it.HasNext(); {
		backward = append(backward, it.Next())
	}
	reused.Initialize(b)
	for reused.AdvanceIfNeeded(from); reused.HasNext(); reused.Next() {
		rest = append(rest, reused.PeekNext())
	}
	slices.Reverse(backward)
	start, _ := slices.BinarySearch(want, from)
	return slices.Equal(batches, want) && slices.Equal(backward, want) && slices.Equal(rest, want[start:])
}

// Dead lists are shared without a lock, and their operations work in place on copies. That
// rests on roaring neither changing an operand nor keeping a container of it, which it does not promise.
func TestRoaringSharesNothingWithAnOperand(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var reused roaring.IntIterator
	for round := range 160 {
		want, got := randomSet(rng)
		other, operand := randomSet(rng)
		var keep func(a, b bool) bool
		switch round % 4 {
		case 0:
			got.Or(operand)
			keep = func(a, b bool) bool { return a || b }
		case 1:
			got.And(operand)
			keep = func(a, b bool) bool { return a && b }
		case 2:
			got.AndNot(operand)
			keep = func(a, b bool) bool { return a && !b }
		default:
			got = roaring.FastOr(got, operand, got, operand.Clone())
			keep = func(a, b bool) bool { return a || b }
		}
		for i := range want {
			want[i] = keep(want[i], other[i])
		}
		stored, err := got.ToBytes()
		read, rids := roaring.New(), want.rids()
		if err != nil || read.UnmarshalBinary(stored) != nil {
			t.Fatalf("round %d: the result cannot be stored", round)
		}
		if clear(stored); !slices.Equal(read.ToArray(), rids) || got.GetCardinality() != uint64(len(rids)) {
			t.Fatalf("round %d: wrong result", round)
		}
		if len(rids) > 0 && (got.Minimum() != rids[0] || got.Maximum() != rids[len(rids)-1]) || got.IsEmpty() != (len(rids) == 0) {
			t.Fatalf("round %d: wrong ends", round)
		}
		from := rng.Uint64N(1 << 16)
		if !iteratesAs(got, &reused, rids, uint32(from)) {
			t.Fatalf("round %d: an iterator differs", round)
		}
		got.RemoveRange(from, from+1<<16)
		got.AddMany([]uint32{1, 1 << 16, 2<<16 - 1})
		if !slices.Equal(operand.ToArray(), other.rids()) {
			t.Fatalf("round %d: the operand has changed", round)
		}
	}
}
