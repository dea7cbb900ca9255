package exec

import (
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

type deletion struct {
	*run
	unchanged
	table *engine.Table
}

func newDelete(r *run, n *plan.Delete) operator {
	return newTarget(r, &n.Target, &deletion{run: r, table: n.Table.Table}, types.BatchRows)
}

func (d *deletion) apply(key []byte, _ expr.Rows) (engine.Outcome, error) {
	return d.statement.Delete(d.table, key)
}
