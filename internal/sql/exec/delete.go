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
	table  *engine.Table
	linked linkedRow
}

func newDelete(r *run, n *plan.Delete) operator {
	d := &deletion{run: r, table: n.Table.Table, linked: newLinkedRow(r, &n.Target, n.Links)}
	return d.linked.log.enforcedAfter(newTarget(r, &n.Target, d, types.BatchRows))
}

func (d *deletion) apply(key []byte, row expr.Rows) (engine.Outcome, error) {
	outcome, err := d.statement.Delete(d.table, key)
	if err == nil && outcome == engine.Done {
		err = d.linked.note(row, nil)
	}
	return outcome, err
}
