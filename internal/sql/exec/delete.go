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
	old   oldRow
	links *linkLog
}

func newDelete(r *run, n *plan.Delete) operator {
	d := &deletion{run: r, table: n.Table.Table, old: newOldRow(n.Table, n.Links.Columns, n.Input.Output()), links: newLinkLog(r, n.Table.Def, n.Links)}
	return d.links.enforcedAfter(newTarget(r, &n.Target, d, types.BatchRows))
}

func (d *deletion) apply(key []byte, row expr.Rows) (engine.Outcome, error) {
	outcome, err := d.statement.Delete(d.table, key)
	if err == nil && outcome == engine.Done {
		err = d.links.note(d.old.of(row), nil)
	}
	return outcome, err
}
