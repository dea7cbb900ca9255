package btree

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestStreamsFillPages(t *testing.T) {
	const gap = 1 << 40
	for name, test := range map[string]struct {
		rows, size int
		key        func(i int) []byte
	}{
		"ascending":              {20_000, 100, number},
		"descending":             {20_000, 100, func(i int) []byte { return number(gap - i) }},
		"ascending, large rows":  {1000, 3200, number},
		"descending, large rows": {1000, 3200, func(i int) []byte { return number(gap - i) }},
		"ascending, long prefix": {40_000, 4, func(i int) []byte { return fmt.Appendf(nil, "%040d", i) }},
		"nearly ascending":       {20_000, 100, func(i int) []byte { return number(i ^ i/4%4) }},
		"many ascending":         {40_000, 200, func(i int) []byte { return number(i%12*gap + i) }},
		"many descending":        {40_000, 200, func(i int) []byte { return number(i%12*gap + gap - i) }},
		"sparse descending":      {20_000, 100, func(i int) []byte { return number(min(i, 1) * (gap - i*400)) }},
		"both ways": {40_000, 200, func(i int) []byte {
			return number(i%6*gap + gap/2 + i*(i%6/3*2-1))
		}},
		"in the middle": {30_000, 100, func(i int) []byte {
			if i < 1000 {
				return number(i * gap)
			}
			return number(500*gap + i)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			tree, value := newTree(t, 1000), make([]byte, test.size)
			for i := range test.rows {
				put(t, tree, test.key(i), value)
			}
			s := audit(t, tree)
			if t.Logf("%d leaves, %.1f%% full", s.leaves, 100*s.fill()); s.fill() < 0.9 {
				t.Fail()
			}
		})
	}
}

// Writers who share a counter deliver its keys in an order that depends on the
// scheduler: here, each of eight holds its key for a random number of turns.
func TestSharedStreamFillsPages(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	tree, value := newTree(t, 1000), make([]byte, 100)
	held := []int{0, 1, 2, 3, 4, 5, 6, 7}
	for next := len(held); next < 30_000; next++ {
		w := rng.IntN(len(held))
		put(t, tree, number(held[w]), value)
		held[w] = next
	}
	if s := audit(t, tree); s.fill() < 0.9 {
		t.Fatalf("leaves are %.1f%% full", 100*s.fill())
	}
}

func TestAppendFillsPages(t *testing.T) {
	tree, value := newTree(t, 64), make([]byte, 100)
	var entries []Entry
	for i := range 30_000 {
		entries = append(entries, Entry{number(i), value})
	}
	for batch := range slices.Chunk(entries, 2000) {
		must(t, tree.Append(batch))
	}
	if s := audit(t, tree); s.fill() < 0.92 {
		t.Fatalf("leaves are %.1f%% full", 100*s.fill())
	}
}

func TestPagesStayWellFilledWhileKeysAreDeleted(t *testing.T) {
	const rows = 30_000
	rng := rand.New(rand.NewPCG(1, 1))
	tree, value := newTree(t, 1000), make([]byte, 200)
	for _, i := range rng.Perm(rows) {
		put(t, tree, number(i), value)
	}
	for tenth := range slices.Chunk(rng.Perm(rows)[:rows*9/10], rows/10) {
		for _, i := range tenth {
			must(t, tryDelete(tree, number(i)))
		}
		s := audit(t, tree)
		if t.Logf("%d leaves, %.1f%% full", s.leaves, 100*s.fill()); s.fill() < 0.6 {
			t.Fail()
		}
	}
}

func TestQueueStaysSmall(t *testing.T) {
	tree, value := newTree(t, 200), make([]byte, 500)
	for i := range 20_000 {
		put(t, tree, number(i), value)
		must(t, tryDelete(tree, number(i-1000)))
	}
	if s := audit(t, tree); s.pages > 40 {
		t.Fatalf("1000 rows take %d pages", s.pages)
	}
}
