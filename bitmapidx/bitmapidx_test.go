package bitmapidx

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

const testRows = 100_000

// build indexes keys with one row, a few, long streaks and a scattered majority.
func build(t *testing.T) (pages [][]byte, want map[string][]uint32) {
	var b Builder
	rng := rand.New(rand.NewPCG(1, 1))
	want = map[string][]uint32{}
	for rid := range uint32(testRows) {
		key := [...]string{
			"", fmt.Sprint("a common start ", rid), fmt.Sprint("few", rng.IntN(400)), fmt.Sprint("streak", rid/9000),
		}[rng.IntN(4)]
		b.Add([]byte(key))
		want[key] = append(want[key], rid)
	}
	err := b.Finish(func(lastKey, page []byte) error {
		var p Page
		entries := 0
		for p.Reset(page); p.Next(); {
			entries++
		}
		if !bytes.Equal(p.Key(), lastKey) || entries > 1 && len(page) > pageSize+len(lastKey)+2 {
			t.Errorf("a page of %d bytes and %d entries ends with %q, not %q", len(page), entries, p.Key(), lastKey)
		}
		pages = append(pages, bytes.Clone(page))
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return pages, want
}

func TestPagesHoldEachKeyInOrder(t *testing.T) {
	pages, want := build(t)
	keys, forms := slices.Sorted(maps.Keys(want)), map[form]bool{}
	one, all := NewUnion(testRows), NewUnion(testRows)
	var p Page
	for _, page := range pages {
		for p.Reset(page); p.Next(); keys = keys[1:] {
			forms[p.List().form] = true
			if string(p.Key()) != keys[0] || !one.Add(p.List()) || !all.Add(p.List()) {
				t.Fatalf("got key %q, want %q with a well-formed list", p.Key(), keys[0])
			}
			if got := one.Take().ToArray(); !slices.Equal(got, want[keys[0]]) {
				t.Fatalf("%q is in rows %v, want %v", keys[0], got, want[keys[0]])
			}
		}
		clear(page) // The union must not depend on it.
	}
	if got := all.Take(); len(keys) > 0 || len(forms) != 3 || got.GetCardinality() != testRows || got.Maximum() != testRows-1 {
		t.Fatalf("%d keys are missing, %d forms were used, and the union has %d rows", len(keys), len(forms), got.GetCardinality())
	}
	if !all.Take().IsEmpty() {
		t.Fatal("Take left rows behind")
	}
}

func TestFinishStopsAtAnError(t *testing.T) {
	var b Builder
	for i := range 5000 {
		b.Add(fmt.Append(nil, i))
	}
	full, calls := errors.New("full"), 0
	if err := b.Finish(func(_, _ []byte) error { calls++; return full }); !errors.Is(err, full) || calls != 1 {
		t.Fatalf("got %v after %d calls", err, calls)
	}
}

func TestMalformedPagesYieldNoRowOutsideTheRun(t *testing.T) {
	pages, _ := build(t)
	rng, refused := rand.New(rand.NewPCG(2, 2)), 0
	for range 2000 {
		page := bytes.Clone(pages[rng.IntN(len(pages))])
		page[rng.IntN(min(len(page), 40))] = byte(rng.Uint32())
		var p Page
		for p.Reset(page[:len(page)-rng.IntN(2)]); p.Next(); {
			if u := NewUnion(testRows); !u.Add(p.List()) {
				refused++
			} else if rids := u.Take(); !rids.IsEmpty() && rids.Maximum() >= testRows {
				t.Fatalf("row %d", rids.Maximum())
			}
		}
		if !p.OK() {
			refused++
		}
	}
	if refused < 500 {
		t.Fatalf("only %d faults were noticed", refused)
	}
}
