package plan

import (
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
)

// reopen undoes [restrict], so that it can be done again with more conditions. It
// returns bare scans and unordered joins, and puts the conditions that they had before
// the given ones. The nodes that it is given may be in another plan, and stay as they are.
func reopen(node Node, conjuncts *[]*expr.Expr) Node {
	switch n := node.(type) {
	case *Filter:
		*conjuncts = slices.Concat(n.Condition.Conjuncts(), *conjuncts)
		return reopen(n.Input, conjuncts)
	case *Scan:
		if n.whole != nil && n.Order == engine.Unordered {
			*conjuncts = slices.Concat(n.absorbed, *conjuncts)
			return n.bare()
		}
	case *Join:
		if w := n.written; w != nil {
			return reopenJoin(w.sides, w.on)
		}
	}
	return node
}

// bare returns a scan of all rows and columns of the same table, at the same time.
func (n *Scan) bare() *Scan {
	return &Scan{columns: columns{n.whole}, Table: n.Table, Period: n.Period}
}

func reopenJoin(sides [2]JoinSide, on []*expr.Expr) Node {
	for i := range sides {
		p := new(product)
		var below []*expr.Expr
		p.add(reopen(sides[i].Input, &below))
		if p.conjuncts = append(p.conjuncts, below...); len(p.conjuncts) == 0 && len(p.inputs) == 1 {
			sides[i].Input = p.inputs[0]
		} else {
			sides[i].Input = p
		}
	}
	return joinOf(sides, on)
}

// joinOf returns a join that has yet to pass through [restrict].
func joinOf(sides [2]JoinSide, on []*expr.Expr) Node {
	left, right := sides[0].Input, sides[1].Input
	if sides[0].Keep || sides[1].Keep {
		return &outerJoin{columns{slices.Concat(left.Output(), right.Output())}, sides, slices.Clone(on)}
	}
	p := new(product)
	p.add(left)
	p.add(right)
	p.conjuncts = append(p.conjuncts, on...)
	return p
}
