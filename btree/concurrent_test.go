package btree

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/disk"
)

const (
	stressWriters = 15
	stressStride  = stressWriters + 1 // Every key at a multiple of it is permanent.
	stressKeys    = 100 * stressStride
)

// stressKey is long, and mostly differs from its neighbour in the last byte, so that
// inner pages split and merge as well.
func stressKey(n int) []byte { return append(append(number(n/8), make([]byte, 1500)...), byte(n%8)) }

func stressNumber(key []byte) int {
	return int(binary.BigEndian.Uint64(key))*8 + int(key[len(key)-1])
}

// Writers fill and empty interleaved keys in waves, in a pool far smaller than the
// tree. Cursors, look-ups, checks and checkpoints run among them.
func TestConcurrentUse(t *testing.T) {
	fs := disk.NewMem()
	tree, want := newTreeOn(t, fs, 64), model{}
	for n := 0; n < stressKeys; n += stressStride {
		want[string(stressKey(n))] = number(n)
		put(t, tree, stressKey(n), number(n))
	}
	var (
		gate             sync.RWMutex
		writers, readers sync.WaitGroup
		done             atomic.Bool
		models           [stressWriters]model
	)
	for w := range stressWriters {
		models[w] = model{}
		writers.Go(func() { stressWrite(t, tree, &gate, w, models[w]) })
	}
	repeat := func(f func()) {
		readers.Go(func() {
			for f(); !done.Load() && !t.Failed(); runtime.Gosched() {
				f()
			}
		})
	}
	repeat(func() { stressWalk(t, tree, 1) })
	repeat(func() { stressWalk(t, tree, -1) })
	repeat(func() { must(t, check(tree, func() { gate.Lock(); gate.Unlock() })) }) //nolint:staticcheck // It is a barrier.
	repeat(func() {
		n := rand.IntN(stressKeys/stressStride) * stressStride
		if value, _ := get(t, tree, stressKey(n)); !bytes.Equal(value, number(n)) {
			t.Errorf("key %d has the value %x", n, value)
		}
	})
	repeat(func() {
		gate.Lock()
		cut, atCut := tree.pool.Cut(), maps.Clone(want)
		for _, m := range models {
			maps.Copy(atCut, m)
		}
		gate.Unlock()
		must(t, cut.Publish(nil))
		crashed := reopen(t, tree, fs.Crash(rand.New(rand.NewPCG(1, 1))))
		audit(t, crashed)
		atCut.compare(t, crashed)
		must(t, crashed.pool.Close())
	})
	writers.Wait()
	done.Store(true)
	readers.Wait()

	for _, m := range models {
		maps.Copy(want, m)
	}
	want.compare(t, tree)
	s := audit(t, tree)
	if t.Logf("height %d, %d splits, %d merges", s.height, tree.Splits(), tree.Merges()); s.incomplete != 0 || s.height < 3 {
		t.Fatalf("%d splits are incomplete", s.incomplete)
	}
}

func stressWrite(t *testing.T, tree *Tree, gate *sync.RWMutex, w int, m model) {
	rng := rand.New(rand.NewPCG(uint64(w), 1))
	var hint bufpool.Ref
	for wave := range 3 {
		// Odd writers go in order, and so crowd the same leaves.
		for i, n := range rng.Perm(stressKeys / stressStride) {
			if w%2 == 1 {
				n = i
			}
			key := stressKey(n*stressStride + w + 1)
			gate.RLock()
			s, err := tree.Edit(key, hint)
			must(t, err)
			if _, there := m[string(key)]; there != s.Found() {
				t.Errorf("key %d: found is %v", stressNumber(key), s.Found())
			}
			if wave%2 == 0 {
				m[string(key)] = filler(n, rng.IntN(4000))
				must(t, s.Put(m[string(key)], nil))
			} else {
				delete(m, string(key))
				must(t, s.Delete())
			}
			if hint = s.Leaf(); rng.IntN(4) == 0 {
				runtime.Gosched()
			}
			s.Release()
			gate.RUnlock()
		}
	}
}

// stressWalk verifies that a cursor keeps its order and misses no permanent key.
func stressWalk(t *testing.T, tree *Tree, step int) {
	var c Cursor
	c.Init(tree)
	defer c.Close()
	last, start, move := -1, c.First, c.Next
	if step < 0 {
		last, start, move = stressKeys, c.Last, c.Prev
	}
	permanent := 0
	for ok := start(); ok; ok = move() {
		n := stressNumber(c.Key())
		if (n-last)*step <= 0 {
			t.Errorf("key %d follows key %d", n, last)
		}
		if last = n; n%stressStride == 0 {
			permanent++
		}
		if rand.IntN(8) == 0 {
			c.Pause()
			runtime.Gosched()
		}
	}
	if must(t, c.Err()); permanent != stressKeys/stressStride {
		t.Errorf("a walk in direction %d met %d permanent keys", step, permanent)
	}
}

func TestRootRisesAndFallsUnderLoad(t *testing.T) {
	tree := newTree(t, 64)
	var wg sync.WaitGroup
	for w := range 8 {
		wg.Go(func() {
			for round := range 150 {
				for i := range 3 {
					put(t, tree, stressKey(i*8+w), filler(round, 3000))
				}
				for i := range 3 {
					if value, _ := get(t, tree, stressKey(i*8+w)); !bytes.Equal(value, filler(round, 3000)) {
						t.Errorf("writer %d lost key %d in round %d", w, i, round)
					}
					must(t, tryDelete(tree, stressKey(i*8+w)))
					runtime.Gosched()
				}
			}
		})
	}
	wg.Wait()
	if s := audit(t, tree); s.pages != 1 {
		t.Fatalf("the emptied tree has %d pages", s.pages)
	}
}
