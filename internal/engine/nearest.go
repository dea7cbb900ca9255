package engine

import (
	"cmp"
	"context"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// A search is described in the tiering layer's terms.
type (
	// Nearest asks for the rows whose vectors are nearest to a query.
	Nearest = tiering.Nearest
	// Filter is a condition that only the caller can test.
	Filter = tiering.Filter
)

// Nearest resets out to the K nearest of the rows that match in a period, nearest first,
// with their distance as one more column. Rows whose distance is NULL or NaN are left out.
func (st *Statement) Nearest(t *Table, n *Nearest, p Period, out *types.Batch) error {
	s, err := st.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	if column := t.Def.TypeOf(n.Column); column.Kind != types.Vector || int(column.Length) != len(n.Query) || n.K < 1 {
		return dberr.New(dberr.InternalError, "cannot search a column of type %v for %d rows near %d dimensions", column, n.K, len(n.Query))
	}
	rows := st.rows
	lifetimes, err := s.lifetimesOf(&rows, t, p)
	if err != nil {
		return err
	}
	err = rows.Nearest(t, n, lifetimes, out)
	return dberr.From(cmp.Or(checkPeriodKept(t, p, lifetimes), err))
}

// SettleVectors seals a table's hot vectors, merges its runs and builds their graphs now,
// which would otherwise happen in the background. No writer waits for it.
func (e *Engine) SettleVectors(ctx context.Context, table string) error {
	t := e.catalog.Load().tables.get(table)
	if t == nil || e.options.ReadOnly {
		return nil // It has been dropped meanwhile, or nothing can have changed.
	}
	return e.call(ctx, func(ctx context.Context) error {
		defer e.purger.wake()
		return e.store.SettleVectors(ctx, t)
	})
}
