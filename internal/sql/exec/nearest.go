package exec

import (
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// The bounds on the factor by which a search widens from one round to the next.
const minWidening, maxWidening = 4, 16

// nearest is ORDER BY a distance, under a limit. It runs its input over the k
// nearest rows of the searched table. Joins and subqueries may drop any of those, so
// while too few are left it starts again with a greater k, and at last with all rows.
type nearest struct {
	*sorter
	search *search
}

func newNearest(r *run, n *plan.Nearest) *nearest {
	s := newSearch(r, n.Search)
	if r.searches == nil {
		r.searches = map[*plan.Search]*search{}
	}
	r.searches[n.Search] = s
	return &nearest{newSorter(r, n.Sort), s}
}

func (n *nearest) open() error {
	// One row more shows whether a tie at the edge leaves the choice to later keys.
	n.search.k = n.wanted + min(len(n.keys)-1, 1)
	return n.sorter.open()
}

func (n *nearest) next() (*types.Batch, error) {
	for before := n.memory; !n.sorted; {
		if err := n.fill(); err != nil {
			return nil, err
		} else if n.settled() {
			break
		}
		n.search.widen(min(max(2*n.wanted/max(len(n.order), 1), minWidening), maxWidening))
		n.releaseTo(before)
		if err := n.sorter.open(); err != nil {
			return nil, err
		}
	}
	return n.sorter.next()
}

// settled reports whether no row that the search left out can belong in the result.
func (n *nearest) settled() bool {
	switch s := n.search; {
	case s.left == nothing:
		return true
	case len(n.order) < n.wanted:
		return false
	case s.left == unmeasured || len(n.keys) == 1:
		return true
	default:
		return n.rows.Columns[n.keys[0].position].Floats[n.order[n.wanted-1].row] < s.farthest()
	}
}
