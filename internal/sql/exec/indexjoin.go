package exec

import (
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// indexJoin runs a hash join of one batch of its first input after another with the
// rows that a key has for that batch. Once looking up has cost about as much as reading
// the table would, it runs it for the last time, over all that is left of both.
type indexJoin struct {
	join   operator
	outer  portion
	lookup *lookup
	joins  bool // The hash join is under way.
}

func buildJoin(r *run, n *plan.Join) operator {
	if n.Lookup == nil {
		return newJoin(r, n)
	}
	outer := n.Sides[0].Input
	j := &indexJoin{outer: portion{input: r.build(outer)}, lookup: newLookup(r, n.Lookup, outer.Output())}
	batches, hashed := &plan.Portion{Input: outer}, *n
	hashed.Sides[0].Input = batches
	r.provide(batches, &j.outer)
	r.provide(n.Lookup, j.lookup)
	j.join = newJoin(r, &hashed)
	return j
}

func (j *indexJoin) open() error {
	j.joins = false
	j.lookup.reset()
	return j.outer.start()
}

func (j *indexJoin) next() (*types.Batch, error) {
	for {
		if !j.joins {
			b, err := j.outer.peek()
			if b == nil || err != nil {
				return nil, err
			} else if err := j.lookup.aim(b); err != nil {
				return nil, err
			}
			if j.joins, j.outer.left = true, b.Len; j.lookup.readsAll {
				j.outer.left = wholeInput
			}
			if err := j.join.open(); err != nil {
				return nil, err
			}
		}
		if b, err := j.join.next(); b != nil || err != nil || j.lookup.readsAll {
			return b, err
		}
		j.joins, j.outer.ahead = false, nil // A join may end without a look at one input.
	}
}
