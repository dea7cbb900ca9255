package plan

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
)

// Rounds is joins below a sort and a limit, where one table has a key in the order of
// that sort. It runs them over one [Portion] of the table after another, and ends
// when they have yielded enough: all later rows would sort after those.
type Rounds struct {
	Input         Node
	Portion       *Portion
	Count, Offset *expr.Expr
}

// Output implements [Node].
func (n *Rounds) Output() []*expr.Column { return n.Input.Output() }

func (n *Rounds) prune(needed []*expr.Column) { n.Input.prune(needed) }

// Portion yields the next rows of an ordered scan, each time that it runs.
type Portion struct {
	Input Node
	rows  float64 // How many are expected to be read.
}

// Output implements [Node].
func (n *Portion) Output() []*expr.Column { return n.Input.Output() }

func (n *Portion) prune(needed []*expr.Column) { n.Input.prune(needed) }

// wanted returns about how many rows a query with a limit needs.
func (q *query) wanted() float64 {
	const usualLimit = 20
	return constantOr(q.count, usualLimit) + constantOr(q.offset, 0)
}

// joinInOrder returns rows that have the first of a query's order among them. It
// prefers [Rounds], unless other tables are expected to drop most rows of the ordered one.
func (q *query) joinInOrder(rows Node) Node {
	if len(q.orderBy) == 0 || q.ForUpdate != nil || !isRepeatable(rows) {
		return rows
	}
	var conjuncts []*expr.Expr
	joins, first := reopen(rows, &conjuncts), q.orderBy[0].Bare().Column
	place := placeOf(&joins, first)
	if place == nil || place == &joins {
		return rows
	}
	scan, _, _ := origin(rows, first)
	all, found := Estimate(scan), Estimate(rows)
	portion := &Portion{Input: *place, rows: all * min(q.wanted()/found, 1)}
	if portion.rows > 2*found {
		return rows
	}
	*place = portion
	if joins = pushDown(joins, conjuncts); !q.scanInOrder(portion.Input) {
		return rows
	}
	return &Rounds{joins, portion, q.count, q.offset}
}

// placeOf finds the scan of a column among reopened joins, unless they may pad it with NULLs.
func placeOf(place *Node, c *expr.Column) *Node {
	switch n := (*place).(type) {
	case *Scan:
		if slices.Contains(n.output, c) {
			return place
		}
	case *product:
		for i := range n.inputs {
			if found := placeOf(&n.inputs[i], c); found != nil {
				return found
			}
		}
	case *outerJoin:
		if i := sideWith(n.sides, c); !n.sides[1-i].Keep {
			return placeOf(&n.sides[i].Input, c)
		}
	}
	return nil
}

func (n *Rounds) describe(d *describer) {
	d.input(n.Input)
	d.Title = "Rounds"
}

func (n *Portion) describe(d *describer) { d.input(n.Input) }
