package btree

import (
	"sync"

	"github.com/firndb/firn/internal/bufpool"
)

// Pattern describes where a tree's recent inserts went. It is zero until there have
// been enough to tell.
type Pattern struct {
	// Random says that most of them belonged to no stream, so that any leaf may be
	// written next. Streams that still share a leaf look like that too.
	Random bool
	// Ascending and Descending count the streams of a pattern that is not random. Each
	// writes one leaf at a time. Past a few dozen they are estimates.
	Ascending, Descending int
}

// String returns "unknown", "random", "ascending", "descending" or "both".
func (p Pattern) String() string {
	switch {
	case p.Random:
		return "random"
	case p.Ascending > 0 && p.Descending > 0:
		return "both"
	case p.Ascending > 0:
		return "ascending"
	case p.Descending > 0:
		return "descending"
	default:
		return "unknown"
	}
}

const (
	maxSamples  = 1024
	minSamples  = 16 // So many of a tree's first inserts are all taken.
	sampleEvery = 16 // Of the others; by chance, since streams often take turns.
)

// sampler remembers some recent inserts. A leaf knows whether a stream is passing
// through it, so the streams are counted by their leaves.
type sampler struct {
	mu      sync.Mutex // Taken under a leaf's latch.
	samples []sample
	oldest  int
}

type sample struct {
	leaf      bufpool.PageID // Where the stream is now.
	direction direction
}

// observe notes an insert into a leaf, if it is one of the sample.
func (t *Tree) observe(leaf bufpool.PageID, d direction) {
	if t.sampled.Load() && t.pool.World().Uint64()%sampleEvery != 0 {
		return
	}
	s := &t.inserts
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.samples) == maxSamples {
		s.samples[s.oldest], s.oldest = sample{leaf, d}, (s.oldest+1)%maxSamples
	} else if s.samples = append(s.samples, sample{leaf, d}); len(s.samples) == minSamples {
		t.sampled.Store(true)
	}
}

// follow notes that a split has carried a stream to another leaf.
func (s *sampler) follow(from, to bufpool.PageID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range s.samples {
		if s.samples[i].leaf == from {
			s.samples[i].leaf = to
		}
	}
}

// Pattern judges about the last 16,000 inserts since the tree was opened.
func (t *Tree) Pattern() Pattern {
	hits := map[direction]map[bufpool.PageID]int{ascending: {}, descending: {}}
	s := &t.inserts
	s.mu.Lock()
	total, inStreams := len(s.samples), 0
	for _, x := range s.samples {
		if x.direction != scattered {
			hits[x.direction][x.leaf]++
			inStreams++
		}
	}
	s.mu.Unlock()
	switch {
	case total < minSamples:
		return Pattern{}
	case inStreams < total/2:
		return Pattern{Random: true}
	}
	crowded := inStreams < 12*(len(hits[ascending])+len(hits[descending]))
	return Pattern{Ascending: countStreams(hits[ascending], crowded), Descending: countStreams(hits[descending], crowded)}
}

// countStreams turns the samples of each leaf into a number of streams. Among few
// streams, a leaf with a sample or two had late keys or a chance run. Among a crowd, it
// stands for others that the sample missed, and Chao's estimator says how many.
func countStreams(hits map[bufpool.PageID]int, crowded bool) int {
	var once, twice int
	for _, n := range hits {
		switch n {
		case 1:
			once++
		case 2:
			twice++
		}
	}
	if crowded {
		return len(hits) + once*(once-1)/(2*(twice+1))
	}
	return len(hits) - once - twice
}
