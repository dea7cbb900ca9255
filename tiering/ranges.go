package tiering

import (
	"bytes"
	"math"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// Demotion takes the key range with the best benefit for its cost, judged from a few
// probes that are spread evenly over the table's pages.
//
// The benefit is the bytes that can leave, weighed by how long they have lain unchanged
// and how little they are used: both say how long they will stay down. The cost is
// writing those bytes, and walking past the ones that stay. So ascending keys leave
// oldest first, and under random keys the ranges take turns, each when it is densest.
const (
	probes       = 32
	probeRecords = 64
	walkCost     = 0.25 // Of a byte, where writing it costs 1.
)

// probe is what was found at one place.
type probe struct {
	key     []byte
	leaving float64 // The share of the bytes that can leave.
	benefit float64 // For each byte.
}

// keyRange is a part of a table to demote. Nil bounds are its ends.
type keyRange struct {
	table *storage
	row.Span
	score float64
	bytes float64 // About how much of the hot tier it frees.
}

// bestRange returns where to demote about the given bytes of pages from. The caller
// holds the demotion mutex.
func (t *storage) bestRange(rule leaveRule, want int64) (best keyRange, err error) {
	var found [probes]probe
	now := types.StampThrough(t.store.Hot.Now())
	for i := range found {
		if found[i], err = t.probe(rule, (float64(i)+0.5)/probes, now); err != nil {
			return best, err
		}
	}
	each := float64(t.hotBytes()) / probes
	for first := range found {
		r, cost := keyRange{table: t}, 0.0
		for _, p := range found[first:] {
			if r.bytes >= float64(want) {
				r.High = p.key
				break
			}
			r.bytes, r.score, cost = r.bytes+p.leaving*each, r.score+p.benefit, cost+p.leaving+walkCost
		}
		// The table's end cuts later ranges short, which would make small runs.
		if r.score /= cost; r.score > best.score && (first == 0 || r.bytes >= float64(want)) {
			best = r
			best.Low = t.startBefore(found[:], first)
		}
	}
	return best, nil
}

// startBefore returns a start for the range whose first probe is given. Where the last
// demotion ended nearby, it goes on from there, which leaves no sliver between the runs.
func (t *storage) startBefore(found []probe, first int) []byte {
	low, high := found[max(first-2, 0)].key, found[min(first+1, len(found)-1)].key
	switch {
	case first == 0:
		return nil
	case bytes.Compare(low, t.hand) < 0 && bytes.Compare(t.hand, high) < 0:
		return t.hand
	default:
		return found[first].key
	}
}

func (t *storage) probe(rule leaveRule, fraction float64, now types.Stamp) (p probe, err error) {
	var total float64
	records := 0
	err = t.rows.Sample(fraction, func(key []byte, r mvcc.Summary, bytesInLeaf int) bool {
		if p.key == nil {
			p.key = bytes.Clone(key)
		}
		size := float64(bytesInLeaf)
		total += size
		if ok, level := rule.allows(key, r); ok {
			age := math.Max(float64(now)-float64(r.Stamp), 1)
			p.leaving, p.benefit = p.leaving+size, p.benefit+size*age/float64(1+level)
		}
		records++
		return records < probeRecords
	})
	if total > 0 {
		p.leaving, p.benefit = p.leaving/total, p.benefit/total
	}
	return p, err
}
