package exec

import (
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// latestRow puts the newest version of a stored row beside the values that it was joined
// with, or proposed against, and tests a condition on the two.
type latestRow struct {
	*run
	table *engine.Table
	where *expr.Predicate // May be nil.

	ids    []schema.ColumnID
	stored types.Batch
	from   []int // By column of the layout: its position in the source, or -1 if it is stored.
	beside buffer
	out    types.Batch
}

// newLatestRow makes rows of a layout. The columns that are not t's come from a source.
func newLatestRow(r *run, t *plan.Table, layout, source []*expr.Column, where *expr.Expr) *latestRow {
	l := &latestRow{run: r, table: t.Table, from: positions(layout, source), beside: newBuffer(layout)}
	l.out = types.Batch{Len: 1, Columns: slices.Clone(l.beside.Columns)}
	for i, c := range layout {
		if t.Has(c) {
			l.ids, l.from[i] = append(l.ids, t.ID(c)), -1
		}
	}
	if where != nil {
		l.where = expr.NewPredicate(where, layout, &r.Env)
	}
	return l
}

// read returns a batch of one row, or nil if the stored row is gone or fails the condition.
func (l *latestRow) read(key []byte, source *types.Batch, row int) (*types.Batch, error) {
	if err := l.statement.Latest(l.table, key, l.ids, &l.stored); err != nil || l.stored.Len == 0 {
		return nil, err
	}
	l.beside.reset()
	stored := l.stored.Columns
	for i, from := range l.from {
		if from < 0 {
			l.out.Columns[i], stored = stored[0], stored[1:]
		} else {
			l.beside.Columns[i].Append(source.Columns[from].Value(row))
			l.out.Columns[i] = l.beside.Columns[i]
		}
	}
	if l.produced(&l.out); l.where != nil {
		if passed, err := l.where.Select(expr.Rows{Batch: &l.out}); len(passed) == 0 {
			return nil, err
		}
	}
	return &l.out, nil
}
