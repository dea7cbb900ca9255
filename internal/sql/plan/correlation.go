package plan

import (
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// correlation is the conditions under which a row of inner matches one of outer.
type correlation struct {
	outer, inner Node
	all          []*expr.Expr

	local, foreign []*expr.Expr    // About only inner; about only outer.
	keys           [][2]*expr.Expr // The outer and the inner operand of each equality.
	others         []*expr.Expr
}

func correlate(outer, inner Node, conjuncts []*expr.Expr) *correlation {
	c := &correlation{outer: outer, inner: inner, all: slices.Clone(conjuncts), others: slices.Clone(conjuncts)}
	c.local, c.foreign = take(&c.others, within(inner)), take(&c.others, within(outer))
	take(&c.others, func(e *expr.Expr) bool {
		pair, ok := keyPair(e, outer, inner)
		if ok {
			c.keys = append(c.keys, pair)
		}
		return ok
	})
	return c
}

func (c *correlation) innerColumns() (columns []*expr.Column) {
	for _, pair := range c.keys {
		if column := pair[1].Bare().Column; column != nil {
			columns = append(columns, column)
		}
	}
	return columns
}

// matchesOnce reports whether an outer row can have no more than one match.
func (c *correlation) matchesOnce() bool {
	return len(c.keys)+len(c.others) > 0 && isUniqueOn(c.inner, c.innerColumns())
}

// isUniqueOn reports whether no two rows of a node are equal, and not NULL, in some columns.
func isUniqueOn(node Node, columns []*expr.Column) bool {
	outside := func(c *expr.Column) bool { return !slices.Contains(columns, c) }
	switch n := node.(type) {
	case *Scan:
		return n.Period == nil && slices.ContainsFunc(n.Table.keys(), func(k key) bool {
			return k.isUnique() && !slices.ContainsFunc(k.columns, func(c schema.IndexColumn) bool { return outside(n.Table.declared[c.Column]) })
		})
	case *Filter:
		return isUniqueOn(n.Input, columns)
	case *Project:
		var sources []*expr.Column
		for _, c := range columns {
			sources = append(sources, n.source(c))
		}
		return isUniqueOn(n.Input, sources)
	case *product:
		return len(n.inputs) == 1 && isUniqueOn(n.inputs[0], columns)
	case *Aggregate:
		return !slices.ContainsFunc(n.output[:n.Keys], outside)
	default:
		return false
	}
}

// groups returns the inner rows grouped by their keys, and the conditions that join them
// to the outer ones. The caller adds the calls, and their arguments to the projection.
func (c *correlation) groups() (_ *Aggregate, input *Project, on []*expr.Expr) {
	input, on = &Project{Input: restrict(c.inner, expr.And(c.local...))}, slices.Clone(c.foreign)
	for _, pair := range c.keys {
		on = append(on, comparison(pair[0], expr.Equal, input.column(pair[1]).Ref()))
	}
	return &Aggregate{columns: columns{slices.Clone(input.output)}, Input: input, Keys: len(input.output)}, input, on
}

// summary returns rows of which an outer row matches one if it matches any inner row, and
// else none, with the conditions for that. Their last column is not NULL in a match.
// Beside equalities it allows one comparison: some y is above x if the greatest is.
func (c *correlation) summary() (_ Node, on []*expr.Expr) {
	if len(c.others) == 0 && len(c.keys) > 0 {
		groups, _, on := c.groups()
		return groups, on
	} else if len(c.others) != 1 || c.others[0].Op != expr.OpCompare {
		return nil, nil
	}
	x, accept, y := c.others[0].Args[0], c.others[0].Accept, c.others[0].Args[1]
	if !within(c.outer)(x) {
		x, accept, y = y, accept.Mirror(), x
	}
	extremes := extremesOf(y, accept)
	if !within(c.outer)(x) || !within(c.inner)(y) || extremes == nil {
		return nil, nil
	}
	groups, input, on := c.groups()
	var either []*expr.Expr
	for _, call := range extremes {
		result := &expr.Column{Type: call.Type}
		call.Args = []*expr.Expr{input.column(call.Args[0]).Ref()}
		groups.output, groups.Calls = append(groups.output, result), append(groups.Calls, call)
		either = append(either, comparison(x, accept, result.Ref()))
	}
	return groups, append(on, expr.Or(either...))
}

// extremesOf returns the calls of min and max that settle whether a value is in some order
// with any y, or nil if y's type has none.
func extremesOf(y *expr.Expr, accept expr.Orders) (calls []*expr.Expr) {
	for i, order := range [...]expr.Orders{expr.Less, expr.Greater} {
		if accept&order == 0 {
			continue
		}
		call, err := expr.Call([...]string{"max", "min"}[i], y)
		if err != nil || call.Args[0].Bare() != y.Bare() {
			return nil
		}
		calls = append(calls, call)
	}
	return calls
}

// asSubquery returns EXISTS of the matches, which stops at the first ones. It returns
// nil unless each outer row is expected to have enough for that to pay.
func (c *correlation) asSubquery() *expr.Expr {
	const manyRows = 16
	scan, ok := c.inner.(*Scan)
	if !ok || scan.whole != nil || scan.Period != nil || len(c.keys) == 0 {
		return nil
	} else if values := distinct(scan, c.keys[0][1].Bare().Column); values*manyRows > scan.Table.rows() {
		return nil
	}
	var around enclosing
	condition := substitute(expr.And(c.all...), func(e *expr.Expr) *expr.Expr {
		if isOuter(e) || slices.Contains(c.outer.Output(), e.Column) {
			return around.capture(e)
		}
		return nil
	})
	rows := &Project{Input: pushDown(&Scan{columns: scan.columns, Table: scan.Table}, conjunctsOf(condition))}
	rows.prune(nil)
	return &expr.Expr{Op: expr.OpSubquery, Type: boolType, Subquery: &expr.Subquery{Kind: expr.Exists, Plan: rows}, Args: around.args}
}

var boolType = types.Type{Kind: types.Bool}

// comparison compares two values that are known to need no cast for it.
func comparison(left *expr.Expr, accept expr.Orders, right *expr.Expr) *expr.Expr {
	return &expr.Expr{Op: expr.OpCompare, Type: boolType, Accept: accept, Args: []*expr.Expr{left, right}}
}

func isNull(e *expr.Expr) *expr.Expr {
	return &expr.Expr{Op: expr.OpIsNull, Type: boolType, Args: []*expr.Expr{e}}
}

// antiJoin returns the outer rows that pass some conditions and match no row of a summary.
func antiJoin(outer, summary Node, on, where []*expr.Expr) Node {
	last := summary.Output()[len(summary.Output())-1]
	return pushDown(joinOf([2]JoinSide{{Input: outer, Keep: true}, {Input: summary}}, on), append(where, isNull(last.Ref())))
}
