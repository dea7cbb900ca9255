package btree

import (
	"bytes"
	"testing"
)

func TestCursorGoesOnWhileItsKeysAreDeleted(t *testing.T) {
	const rows = 3000
	for name, step := range map[string]int{"forward": 1, "backward": -1} {
		t.Run(name, func(t *testing.T) {
			tree := newTree(t, 64)
			for i := range rows {
				put(t, tree, number(i), make([]byte, 700))
			}
			var c Cursor
			c.Init(tree)
			want, start, move := 0, c.First, c.Next
			if step < 0 {
				want, start, move = rows-1, c.Last, c.Prev
			}
			visited := 0
			for ok := start(); ok; ok = move() {
				if c.Pause(); !bytes.Equal(c.Key(), number(want)) {
					t.Fatalf("got key %x, want %x", c.Key(), want)
				}
				must(t, tryDelete(tree, c.Key()))
				want, visited = want+step, visited+1
			}
			if must(t, c.Err()); visited != rows || audit(t, tree).pages != 1 || move() {
				t.Fatalf("visited %d keys", visited)
			}
		})
	}
}

func TestPausedCursorTurnsRoundAfterSplits(t *testing.T) {
	tree := newTree(t, 200)
	put(t, tree, number(500), nil)
	var c Cursor
	c.Init(tree)
	defer c.Close()
	c.First()
	c.Pause()
	for i := range 1000 {
		put(t, tree, number(i), make([]byte, 1000))
	}
	for i, move := range []func() bool{c.Prev, c.Next, c.Next} {
		if !move() || !bytes.Equal(c.Key(), number(499+i)) {
			t.Fatalf("move %d led to %x", i, c.Key())
		}
		c.Pause()
	}
}

func TestScanSparesTheWorkingSet(t *testing.T) {
	const frames, perLeaf = 128, 5
	tree, value := newTree(t, frames), make([]byte, 3200)
	for i := range 10 * frames * perLeaf {
		put(t, tree, number(i), value)
	}
	work := func() (misses int64) {
		before := tree.pool.Stats().Misses
		for leaf := range frames / 2 {
			get(t, tree, number(leaf*17*perLeaf))
		}
		return tree.pool.Stats().Misses - before
	}
	var c Cursor
	for _, walk := range [][2]func() bool{{c.First, c.Next}, {c.Last, c.Prev}} {
		for range 4 {
			work()
		}
		c.Init(tree)
		for ok := walk[0](); ok; ok = walk[1]() {
			c.Pause()
		}
		if misses := work(); misses*20 > frames/2 {
			t.Fatalf("%d of %d leaves were pushed out", misses, frames/2)
		}
	}
}
