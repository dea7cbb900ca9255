package tiering

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"sync"
	"testing"
)

func (t *tracker) hashOf(key int) keyHash {
	return t.hash(0, binary.BigEndian.AppendUint64(nil, uint64(key)))
}

func TestClockRisesWithUseAndFallsWithAge(t *testing.T) {
	tr := newTracker(1 << 20)
	h := tr.hashOf(7)
	for use, want := range []clock{0, 1, 2, 3, 3} {
		if before := tr.touch(h); (before == 0) != (use == 0) || tr.lookUp(h).clock() != want {
			t.Fatalf("use %d: the entry went from %#x to %#x", use, before, tr.lookUp(h))
		}
	}
	for _, want := range []clock{2, 1, 0, 0} {
		if tr.age(); tr.lookUp(h) == 0 || tr.lookUp(h).clock() != want {
			t.Fatalf("aged to %#x, want clock %d", tr.lookUp(h), want)
		}
	}
}

func TestPinCoolsOnlyWhenUnused(t *testing.T) {
	tr := newTracker(1 << 20)
	used, unused := keyHash(1<<63|100<<3), keyHash(1<<63|200<<3) // They share a word.
	tr.pin(used)
	tr.pin(unused)
	for tick, want := range []int64{0, 0, 1, 0, 0} {
		tr.touch(used)
		if got := tr.age(); got != want {
			t.Fatalf("tick %d cooled %d pins, want %d", tick, got, want)
		}
	}
	if !tr.lookUp(used).pinned() || tr.lookUp(unused).pinned() {
		t.Fatalf("the entries are %#x and %#x", tr.lookUp(used), tr.lookUp(unused))
	}
}

func TestFloodOfNewKeysLeavesPinsAlone(t *testing.T) {
	tr := newTracker(0)
	var pinned []keyHash
	for key := range 500 {
		if h := tr.hashOf(-key); tr.pin(h) {
			pinned = append(pinned, h)
		}
	}
	var flood sync.WaitGroup
	for w := range 4 {
		flood.Go(func() {
			for key := range 50_000 {
				tr.touch(tr.hashOf(4*key + w + 1))
			}
		})
	}
	flood.Wait()
	for _, h := range pinned {
		if !tr.lookUp(h).pinned() {
			t.Fatal("a pin has lost its flag")
		}
	}
	if len(pinned) < 490 {
		t.Fatalf("only %d of 500 keys could be pinned in %d entries", len(pinned), tr.size())
	}
}

func TestSampleEstimatesTheHistogram(t *testing.T) {
	tr := newTracker(1 << 20)
	for key := range 90_000 {
		for range 1 + key%3 {
			tr.touch(tr.hashOf(key))
		}
	}
	h := tr.sample(5)
	for c, n := range h.unpinned[:3] {
		if math.Abs(n-30_000) > 12_000 {
			t.Errorf("clock %d has about %.0f keys, want 30,000", c, n)
		}
	}
}

// BenchmarkTracker is what a hot point read pays, with keys that miss every cache.
func BenchmarkTracker(b *testing.B) {
	s := NewStore(Config{TrackerMemory: 8 << 20, WakePlacer: func() {}})
	a, table, key := s.NewAccess(nil), &storage{store: s}, make([]byte, 16)
	for b.Loop() {
		binary.BigEndian.PutUint32(key, rand.Uint32N(1<<20))
		a.note(table, key, 100)
	}
}
