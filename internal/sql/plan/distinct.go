package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// DistinctOn passes the first of each run of rows with equal keys.
type DistinctOn struct {
	columns
	Input Node
	Keys  []*expr.Column
}

func (n *DistinctOn) prune(needed []*expr.Column) {
	n.keep(needed)
	n.loosen()
	n.Input.prune(slices.Concat(needed, n.Keys))
}

// bindDistinctOn makes the expressions of DISTINCT ON the first ones of ORDER BY.
func (q *query) bindDistinctOn(b *binder) error {
	if q.DistinctOn == nil {
		return nil
	}
	on := make([]*expr.Expr, len(q.DistinctOn))
	for i, item := range q.DistinctOn {
		var err error
		if on[i], err = q.sortExpr(b, item, "DISTINCT ON"); err != nil {
			return err
		}
	}
	for q.distinctOn < len(q.orderBy) && slices.ContainsFunc(on, q.orderBy[q.distinctOn].Equal) {
		q.distinctOn++
	}
	written := *q.Select // The tree is planned again when the schema changes.
	q.Select, written.OrderBy = &written, slices.Clip(written.OrderBy)
	for i, e := range on {
		if slices.ContainsFunc(q.orderBy[:q.distinctOn], e.Equal) {
			continue
		} else if q.distinctOn < len(q.orderBy) {
			return errorAt(q.DistinctOn[i], dberr.InvalidColumnReference, "SELECT DISTINCT ON expressions must match initial ORDER BY expressions")
		}
		q.orderBy, q.OrderBy = append(q.orderBy, e), append(q.OrderBy, parser.Order{Expr: q.DistinctOn[i]})
		q.distinctOn++
	}
	return nil
}

// firstOfEach sorts rows, and keeps the first for each value of the first n keys.
func firstOfEach(rows Node, visible columns, keys []SortKey, n int) Node {
	first := &DistinctOn{columns: visible, Input: &Sort{columns: columns{rows.Output()}, Input: rows, Keys: keys}}
	for _, key := range keys[:n] {
		first.Keys = append(first.Keys, key.Column)
	}
	return first
}
