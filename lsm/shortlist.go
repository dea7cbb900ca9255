package lsm

import (
	"cmp"
	"math"
)

// hit is a row of a search, with its distance or a bound on that.
type hit struct {
	distance float64
	source   uint32 // The position of its run among the candidates.
	rid      uint32
}

func (h hit) position() uint64 { return uint64(h.source)<<32 | uint64(h.rid) }

// nearer is the order of a search's result. It is total, so the result does not
// depend on the order in which rows are met.
func (h hit) nearer(other hit) bool {
	return h.distance < other.distance || h.distance == other.distance && h.position() < other.position()
}

func compareHits(a, b hit) int {
	switch {
	case a.nearer(b):
		return -1
	case b.nearer(a):
		return 1
	default:
		return 0
	}
}

func comparePositions(a, b hit) int { return cmp.Compare(a.position(), b.position()) }

// nearest keeps the k nearest hits that it is offered, in a heap with the farthest on top.
type nearest struct {
	k    int
	hits []hit
}

func (n *nearest) reset(k int) { n.k, n.hits = k, n.hits[:0] }

// limit returns the distance beyond which a hit is refused.
func (n *nearest) limit() float64 {
	if len(n.hits) < n.k {
		return math.Inf(1)
	}
	return n.hits[0].distance
}

func (n *nearest) offer(h hit) {
	i := len(n.hits)
	switch {
	case i < n.k:
		n.hits = append(n.hits, h)
		for ; i > 0 && n.hits[(i-1)/2].nearer(h); i = (i - 1) / 2 {
			n.hits[i] = n.hits[(i-1)/2]
		}
	case h.nearer(n.hits[0]):
		i = 0
		for child := 1; child < n.k; i, child = child, 2*child+1 {
			if child+1 < n.k && n.hits[child].nearer(n.hits[child+1]) {
				child++
			}
			if !h.nearer(n.hits[child]) {
				break
			}
			n.hits[i] = n.hits[child]
		}
	default:
		return
	}
	n.hits[i] = h
}

// shortlist is the rows that may still be among the k nearest. Each row is offered
// once, with its distance or with bounds on it.
type shortlist struct {
	best    nearest // By distance.
	highs   nearest // By upper bound.
	pending []hit   // By lower bound: the rows whose distance is not known yet.

	// At least k rows are no farther than cutoff, so a row beyond it is out. One
	// exactly there may still win the tie.
	cutoff float64
}

func (l *shortlist) reset(k int) {
	l.best.reset(k)
	l.highs.reset(k)
	l.pending, l.cutoff = l.pending[:0], math.Inf(1)
}

func (l *shortlist) addExact(h hit) {
	l.best.offer(h)
	l.cutoff = min(l.cutoff, l.best.limit())
}

func (l *shortlist) addBounded(source, rid uint32, low, high float32) {
	l.pending = append(l.pending, hit{float64(low), source, rid})
	if float64(high) < l.cutoff {
		l.addHigh(hit{float64(high), source, rid})
	}
}

func (l *shortlist) addHigh(h hit) {
	l.highs.offer(h)
	l.cutoff = min(l.cutoff, l.highs.limit())
}

// prune drops the pending rows that the cutoff has since ruled out.
func (l *shortlist) prune() {
	kept := l.pending[:0]
	for _, h := range l.pending {
		if h.distance <= l.cutoff {
			kept = append(kept, h)
		}
	}
	l.pending = kept
}

// absorb adds a list of other rows.
func (l *shortlist) absorb(other *shortlist) {
	for _, h := range other.best.hits {
		l.addExact(h)
	}
	for _, h := range other.highs.hits {
		l.addHigh(h)
	}
	l.pending = append(l.pending, other.pending...)
}
