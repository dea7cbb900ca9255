package plan

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

const anyOrder = expr.Less | expr.Equal | expr.Greater

// Set is the values of a column for which a condition is true: those in All of
// some sets, or in Any, or else those that compare with Value in a way that is in
// Accept. Without a Value it is NULL alone, or with anyOrder everything else.
//
// There is no complement, because NOT of NULL is not true. A negation is moved
// down to the comparisons instead, and they accept the other orders.
type Set struct {
	All, Any []*Set
	Accept   expr.Orders
	Value    *expr.Expr // It reads no column. If it is NULL, the set is empty.
}

// Restriction confines a column to a set.
type Restriction struct {
	Column *expr.Column
	Set    *Set
}

// points returns the most values that s can hold, or 0 if it holds ranges.
func (s *Set) points() (n int) {
	for _, part := range s.All {
		if p := part.points(); p > 0 && (n == 0 || p < n) {
			n = p
		}
	}
	for _, part := range s.Any {
		p := part.points()
		if n += p; p == 0 {
			return 0
		}
	}
	if s.Accept == expr.Equal {
		return 1
	}
	return n
}

// mayHoldNull errs on the side of true.
func (s *Set) mayHoldNull() bool {
	return s.Accept == expr.Equal && s.Value == nil ||
		slices.ContainsFunc(s.All, (*Set).mayHoldNull) || slices.ContainsFunc(s.Any, (*Set).mayHoldNull)
}

// isWide reports whether s leaves out only single values, and so probably few rows.
func (s *Set) isWide() bool {
	if s.All != nil {
		return !slices.ContainsFunc(s.All, func(part *Set) bool { return !part.isWide() })
	}
	return s.Accept|expr.Equal == anyOrder || slices.ContainsFunc(s.Any, (*Set).isWide)
}

// claim says that a condition is true or, if negated, that it is false.
type claim struct {
	*expr.Expr
	negated bool
}

func claimOf(e *expr.Expr, negated bool) claim {
	for e.Calls("NOT") {
		e, negated = e.Args[0], !negated
	}
	return claim{e, negated}
}

// claimsOf returns the claims that must all hold for some conditions to.
func claimsOf(conditions []*expr.Expr) (claims []claim) {
	for _, c := range conditions {
		claims = append(claims, claimOf(c, false).conjuncts()...)
	}
	return claims
}

// parts splits an AND or an OR by De Morgan's laws, and says whether all parts must hold.
func (c claim) parts() (parts []claim, all bool) {
	if c.Op != expr.OpAnd && c.Op != expr.OpOr {
		return nil, false
	}
	for _, arg := range c.Args {
		parts = append(parts, claimOf(arg, c.negated))
	}
	return parts, (c.Op == expr.OpAnd) != c.negated
}

// conjuncts returns the claims that must all hold for c to.
func (c claim) conjuncts() (flat []claim) {
	parts, all := c.parts()
	if !all {
		return []claim{c}
	}
	for _, part := range parts {
		flat = append(flat, part.conjuncts()...)
	}
	return flat
}

func (c claim) condition() *expr.Expr {
	if c.negated {
		return expr.Not(c.Expr)
	}
	return c.Expr
}

// restriction converts a claim that compares one declared column with values
// known before the scan.
func (t *Table) restriction(c claim) (r Restriction, ok bool) {
	parts, all := c.parts()
	if parts == nil {
		r = c.comparison()
		return r, r.Column != nil && r.Column.Type.Kind != types.Vector && t.ID(r.Column) >= 0
	}
	var sets []*Set
	for _, part := range parts {
		next, ok := t.restriction(part)
		if !ok || r.Column != nil && next.Column != r.Column {
			return r, false
		}
		r.Column, sets = next.Column, append(sets, next.Set)
	}
	r.Set = combined(sets, all)
	return r, true
}

func combined(sets []*Set, all bool) *Set {
	switch {
	case len(sets) == 1:
		return sets[0]
	case all:
		return &Set{All: sets}
	default:
		return &Set{Any: sets}
	}
}

// comparison returns a restriction without a column if c is not a simple comparison.
func (c claim) comparison() Restriction {
	accept, values := expr.Equal, c.Args
	switch c.Op {
	case expr.OpColumn:
		return Restriction{c.Column, &Set{Accept: expr.Equal, Value: expr.Const(c.Type, types.BoolValue(!c.negated))}}
	case expr.OpIsNull:
		if c.negated {
			accept = anyOrder
		}
		return Restriction{values[0].Bare().Column, &Set{Accept: accept}}
	case expr.OpCompare:
		if accept = c.Accept; values[0].IsScalar() {
			accept, values = accept.Mirror(), []*expr.Expr{values[1], values[0]}
		}
	case expr.OpIn:
	default:
		return Restriction{}
	}
	if c.negated {
		accept ^= anyOrder
	}
	var sets []*Set
	for _, v := range values[1:] {
		if !v.IsScalar() {
			return Restriction{}
		}
		sets = append(sets, &Set{Accept: accept, Value: v})
	}
	return Restriction{values[0].Bare().Column, combined(sets, c.negated)}
}

// restrictions has at most one entry for each column.
type restrictions []Restriction

func (rs restrictions) on(c *expr.Column) *Set {
	if i := slices.IndexFunc(rs, func(r Restriction) bool { return r.Column == c }); i >= 0 {
		return rs[i].Set
	}
	return nil
}

// restrictions takes the claims that restrict one column.
func (t *Table) restrictions(claims *[]claim) (rs restrictions) {
	sets := map[*expr.Column][]*Set{}
	take(claims, func(c claim) bool {
		r, ok := t.restriction(c)
		if !ok {
			return false
		}
		if sets[r.Column] == nil {
			rs = append(rs, r)
		}
		sets[r.Column] = append(sets[r.Column], r.Set)
		return true
	})
	for i, r := range rs {
		rs[i].Set = combined(sets[r.Column], true)
	}
	return rs
}
