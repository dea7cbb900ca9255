package exec

import (
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
)

type locking struct {
	*run
	unchanged
	table *engine.Table
}

// newLock yields one row at a time, so that a limit above it locks no more than it returns.
func newLock(r *run, n *plan.Lock) operator {
	return newTarget(r, &n.Target, &locking{run: r, table: n.Table.Table}, 1)
}

func (l *locking) apply(key []byte, _ expr.Rows) (engine.Outcome, error) {
	return l.statement.Lock(l.table, key)
}
