package tiering

import (
	"bytes"
	"slices"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/lsm"
)

// Runs that overlap cost a look-up little while their filters are in memory, and a read
// of the device each once they are not. No fixed bound suits both, so a table keeps an
// account: when look-ups have lost as much time as a merge would take, it gets one.

// overlapAccount is in nanoseconds.
type overlapAccount struct {
	lost  atomic.Int64 // On runs beside the one that a look-up needed.
	price atomic.Int64 // Of the last merge that this could not pay for.
	next  []byte       // Merges go round the keys, and the last reached here. Guarded by the merge mutex.
}

// timedEvery is how many look-ups each timed one stands for.
const timedEvery = 16

// loseToOverlap takes what one timed look-up lost.
func (t *storage) loseToOverlap(d time.Duration) {
	if a := &t.overlap; a.lost.Add(timedEvery*int64(d)) > a.price.Load() {
		t.store.WakeMerger()
	}
}

// maxTangle bounds the disk space that one such merge needs, in runs.
const maxTangle = 64

// tangles cuts runs, in the order of their least keys, into groups that overlap within.
// It leaves out those that stand alone.
func tangles(runs []lsm.Member) (groups [][]lsm.Member) {
	for len(runs) > 0 {
		n, reach := 1, runs[0].MaxKey
		for ; n < min(len(runs), maxTangle) && bytes.Compare(runs[n].MinKey, reach) <= 0; n++ {
			if bytes.Compare(runs[n].MaxKey, reach) > 0 {
				reach = runs[n].MaxKey
			}
		}
		if n > 1 {
			groups = append(groups, runs[:n])
		}
		runs = runs[n:]
	}
	return groups
}

// pickCostly returns overlapping runs if look-ups have paid for merging them.
func (t *storage) pickCostly(p Policy) []lsm.Member {
	a := &t.overlap
	if a.lost.Load() <= a.price.Load() {
		return nil
	}
	groups := tangles(t.set.Load().swept())
	if len(groups) == 0 {
		a.lost.Store(0)
		return nil
	}
	group := groups[max(slices.IndexFunc(groups, func(g []lsm.Member) bool { return bytes.Compare(g[len(g)-1].MinKey, a.next) > 0 }), 0)]
	const leastBytes = 1 << 20 // Any merge syncs some files.
	size := int64(leastBytes)
	for _, run := range group {
		size += run.Input
	}
	price := size * int64(p.RewriteCost)
	if a.lost.Load() < price {
		a.price.Store(price)
		return nil
	}
	a.lost.Add(-price)
	a.price.Store(0)
	a.next = group[len(group)-1].MinKey
	return group
}

// pickInterleaved returns runs that share their key ranges with each other in earnest.
// A few rows across the range of many are not worth rewriting those for.
func (t *storage) pickInterleaved(Policy) []lsm.Member {
	for _, group := range tangles(t.set.Load().swept()) {
		// apart[i] is the most rows in runs that do not overlap and end with run i.
		apart, all := make([]uint64, len(group)), uint64(0)
		for i, run := range group {
			for j, before := range group[:i] {
				if bytes.Compare(before.MaxKey, run.MinKey) < 0 {
					apart[i] = max(apart[i], apart[j])
				}
			}
			apart[i], all = apart[i]+uint64(run.Rows), all+uint64(run.Rows)
		}
		if 16*slices.Max(apart) < 15*all {
			return group
		}
	}
	return nil
}
