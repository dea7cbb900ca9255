package tiering

import (
	"bytes"
	"cmp"
	"slices"
	"sort"

	"github.com/firndb/firn/lsm"
)

// Once pickMerge finds nothing more, these hold for a table's swept runs:
//  1. None has more than the policy's share of dead rows.
//  2. At most its overlap cover any key, so a point read consults no more.
//  3. Fewer than maxStreak small ones follow each other in the order of least keys.
//
// A run that breaks none of them, as a full one of ascending keys, is never rewritten.
const (
	maxStreak  = 16
	minStreak  = 4 // Fewer small runs are not worth a merge.
	smallShare = 4 // A small run is below one part in this many of a full one.
)

// pickMerge returns runs that are worth rewriting together, or none. Where runs are
// sized for their graphs, it leaves the small ones to [storage.pickForGraphs]. The
// caller holds the merge mutex.
func (s *coldSet) pickMerge(p Policy, sizedForGraphs bool) []lsm.Member {
	for run := range s.All() {
		// Marks point into an unswept run, so it must stay.
		if float64(run.Dead.Len()) > p.DeadShare*float64(run.Rows) && !s.isUnswept(run.ID) {
			return []lsm.Member{run}
		}
	}
	if s.tidyFor == p.MaxOverlap {
		return nil
	}
	runs := s.swept()
	picked := pickOverlapping(runs, p.MaxOverlap)
	if picked == nil && !sizedForGraphs {
		picked = pickSmall(runs, s.runBytes)
	}
	if picked == nil && len(s.unswept) == 0 {
		s.tidyFor = p.MaxOverlap
	}
	return picked
}

func (s *coldSet) swept() []lsm.Member {
	return slices.DeleteFunc(slices.Collect(s.All()), func(run lsm.Member) bool { return s.isUnswept(run.ID) })
}

// pickOverlapping finds a key that too many runs cover, and picks the sparsest of
// those. Merging k runs of one density makes runs that are k times as dense, so a
// row is rewritten once for each such step, and dense runs wait for their equals.
func pickOverlapping(runs []lsm.Member, maxOverlap int) []lsm.Member {
	var open []lsm.Member // The runs that cover the least key of this one.
	for _, run := range runs {
		open = slices.DeleteFunc(open, func(m lsm.Member) bool { return bytes.Compare(m.MaxKey, run.MinKey) < 0 })
		if open = append(open, run); len(open) > maxOverlap {
			return sparsest(open, newKeyScale(runs))
		}
	}
	return nil
}

// sparsest returns half of the runs, and each further one that is no denser than
// those before it together.
func sparsest(runs []lsm.Member, scale keyScale) []lsm.Member {
	density := func(run lsm.Member) float64 { return float64(run.Rows) / scale.width(run) }
	slices.SortFunc(runs, func(a, b lsm.Member) int { return cmp.Compare(density(a), density(b)) })
	n, sum := 0, 0.0
	for ; n < len(runs) && (n < max(len(runs)/2, 2) || density(runs[n]) <= sum); n++ {
		sum += density(runs[n])
	}
	return runs[:n]
}

// keyScale measures key ranges in rows, as keys themselves have no distance. It
// takes half of each run to lie at either end.
type keyScale []scaleMark

type scaleMark struct {
	key   []byte
	below float64 // The rows before this mark.
}

func newKeyScale(runs []lsm.Member) keyScale {
	var scale keyScale
	for _, run := range runs {
		half := float64(run.Rows) / 2
		scale = append(scale, scaleMark{run.MinKey, half}, scaleMark{run.MaxKey, half})
	}
	slices.SortFunc(scale, func(a, b scaleMark) int { return bytes.Compare(a.key, b.key) })
	scale = append(scale, scaleMark{})
	var sum float64
	for i := range scale {
		scale[i].below, sum = sum, sum+scale[i].below
	}
	return scale
}

// width returns about how many of the table's rows lie in a run's range.
func (s keyScale) width(run lsm.Member) float64 {
	from := sort.Search(len(s)-1, func(i int) bool { return bytes.Compare(s[i].key, run.MinKey) >= 0 })
	to := sort.Search(len(s)-1, func(i int) bool { return bytes.Compare(s[i].key, run.MaxKey) > 0 })
	return s[to].below - s[from].below
}

// pickSmall picks small neighbours of which none is more than half. Each row thus
// lands in a run of twice the size, which bounds how often it is rewritten.
func pickSmall(runs []lsm.Member, runBytes int64) []lsm.Member {
	for start := range runs {
		var sum, largest int64
		best := 0
		for n, run := range runs[start:min(start+maxStreak, len(runs))] {
			if run.Full || run.Input == 0 || run.Input >= runBytes/smallShare || run.Rows >= maxRunRows/smallShare {
				break
			}
			sum, largest = sum+run.Input, max(largest, run.Input)
			if n+1 >= minStreak && 2*largest <= sum || n+1 == maxStreak {
				best = n + 1
			}
		}
		if best > 0 {
			return runs[start : start+best]
		}
	}
	return nil
}
