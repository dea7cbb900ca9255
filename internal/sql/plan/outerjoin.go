package plan

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
)

// tightened drops the rows without a match that conditions above the join would drop
// anyway. That may leave an inner join, which is then free to be reordered.
func (n *outerJoin) tightened(where []*expr.Expr) Node {
	sides, claims := n.sides, claimsOf(where)
	for i := range sides {
		padded := sides[1-i].Input.Output()
		if slices.ContainsFunc(claims, func(c claim) bool { return c.rejectsNulls(padded) }) {
			sides[i].Keep = false
		}
	}
	return joinOf(sides, n.on)
}

// rejectsNulls reports whether c cannot hold while some columns are all NULL.
func (c claim) rejectsNulls(columns []*expr.Column) bool {
	switch parts, all := c.parts(); {
	case parts != nil && all:
		return slices.ContainsFunc(parts, func(part claim) bool { return part.rejectsNulls(columns) })
	case parts != nil:
		return !slices.ContainsFunc(parts, func(part claim) bool { return !part.rejectsNulls(columns) })
	case c.Op == expr.OpIsNull:
		return c.negated && c.Args[0].IsNullWith(columns)
	default:
		return c.IsNullWith(columns)
	}
}

// settle takes the conjuncts of WHERE about a side that is never filled with
// NULLs, and those of ON about a side whose unmatched rows are dropped anyway.
func (n *outerJoin) settle(where *[]*expr.Expr) Node {
	if anti := n.asAntiJoin(where); anti != nil {
		return anti
	}
	for i := range n.sides {
		side := &n.sides[i]
		var below []*expr.Expr
		if !n.sides[1-i].Keep {
			below = take(where, within(side.Input))
		} else if !side.Keep {
			below = take(&n.on, within(side.Input))
		}
		side.Input = pushDown(side.Input, below)
	}
	return newJoin(n.sides, n.on)
}

// asAntiJoin plans a left or right join of which WHERE wants only the rows without a
// match, so that it does not form all the pairs first. It returns nil for any other.
func (n *outerJoin) asAntiJoin(where *[]*expr.Expr) Node {
	outer, inner := n.sides[0], n.sides[1]
	if inner.Keep {
		outer, inner = inner, outer
	}
	test := slices.IndexFunc(*where, func(c *expr.Expr) bool { return n.isUnmatched(c, inner.Input) })
	if inner.Keep || test < 0 || slices.ContainsFunc(n.on, isVolatile) {
		return nil
	}
	c := correlate(outer.Input, inner.Input, n.on)
	if c.matchesOnce() {
		return nil
	}
	var rows Node
	if summary, on := c.summary(); summary != nil {
		rows = antiJoin(outer.Input, summary, on, take(where, within(outer.Input)))
	} else if exists := c.asSubquery(); exists != nil {
		rows = pushDown(outer.Input, append(take(where, within(outer.Input)), expr.Not(exists)))
	} else {
		return nil
	}
	take(where, func(c *expr.Expr) bool { return n.isUnmatched(c, inner.Input) })
	padded := passOn(rows, outer.Input.Output())
	for _, c := range inner.Input.Output() {
		padded.output, padded.Exprs = append(padded.output, c), append(padded.Exprs, &expr.Expr{Op: expr.OpConst, Type: c.Type})
	}
	return padded
}

// isUnmatched reports whether c tests for NULL a column of one side that has none in a pair.
func (n *outerJoin) isUnmatched(c *expr.Expr, side Node) bool {
	if c.Op != expr.OpIsNull || !slices.Contains(side.Output(), c.Args[0].Column) {
		return false
	}
	tested := []*expr.Column{c.Args[0].Column}
	return neverNull(side, c.Args[0]) || slices.ContainsFunc(claimsOf(n.on), func(c claim) bool { return c.rejectsNulls(tested) })
}

// neverNull reports whether e is a column of n that is declared NOT NULL. Past
// versions may be older than that.
func neverNull(n Node, e *expr.Expr) bool {
	scan, stored, padded := origin(n, e.Bare().Column)
	if scan == nil || padded || scan.Period != nil {
		return false
	}
	id := scan.Table.ID(stored)
	return id >= 0 && scan.Table.Def.Columns[id].NotNull
}
