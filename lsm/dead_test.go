package lsm

import (
	"slices"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
)

func TestDeadListsAreTheUnionOfTheirOperands(t *testing.T) {
	store := mustOpen(t, Create, testConfig(disk.NewMem()))
	list := func(rids ...uint32) *DeadList { return NewDeadList(roaring.BitmapOf(rids...)) }
	for _, err := range []error{
		store.AddDeaths(7, map[RunID]*DeadList{1: list(9)}),
		store.SetDeaths(7, map[RunID]*DeadList{2: list(1, 2)}),
		store.AddDeaths(8, map[RunID]*DeadList{4: list(5)}),
		store.AddDeaths(7, map[RunID]*DeadList{2: list(2, 70_000), 3: list(0)}),
		store.AddDeaths(9, map[RunID]*DeadList{5: list(5)}),
		store.SetDeaths(9, nil),
		store.Prune(nil),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	got, err := store.Deaths()
	if err != nil || len(got) != 2 || len(got[7].Lists) != 2 || got[7].Files != 2 || got[8].Files != 1 {
		t.Fatalf("got %v, %v", got, err)
	}
	if rids := got[7].Lists[2].Bitmap().ToArray(); !slices.Equal(rids, []uint32{1, 2, 70_000}) {
		t.Errorf("run 2 has %v", rids)
	}
}

// BenchmarkOpen opens a tier as recovery does. Its dead lists are those of full runs
// just short of a merge, in the longest chain.
func BenchmarkOpen(b *testing.B) {
	const runs, runsWithDeaths, operands = 2000, 250, 4
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	config := testConfig(disk.OS())
	config.Dir = b.TempDir()
	store, err := Create(config)
	check(err)
	sample, keep := smallSample(10), map[RunID][]schema.ID{}
	for id := range RunID(runs) {
		sample.mustWrite(b, store, id+1)
		keep[id+1] = nil
	}
	for operand := range uint32(operands) {
		rids, lists := roaring.New(), map[RunID]*DeadList{}
		for rid := operand; rid < 1<<20; rid += 10 {
			rids.Add(rid * 2654435761 % (1 << 20))
		}
		for id := range RunID(runsWithDeaths) {
			lists[id+1] = NewDeadList(rids)
		}
		check(store.AddDeaths(1, lists))
	}
	check(store.Prune(keep))
	check(store.Close())
	for b.Loop() {
		store, err := Open(config)
		check(err)
		_, err = store.Deaths()
		check(err)
		check(store.Prune(keep))
		check(store.Close())
	}
}
