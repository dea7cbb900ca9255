package exec

import (
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// hot is the tier of a row that has just been written.
var hot = types.TextValue("hot")

// insert adds its input to a table and passes it on.
type insert struct {
	*run
	input   operator
	table   *engine.Table
	row     []types.Value
	columns []schema.ColumnID
	tier    expr.Evaluator
	links   *linkLog
	checker *Checker
	out     types.Batch
}

func newInsert(r *run, n *plan.Insert) operator {
	in := &insert{
		links: newLinkLog(r, n.Table.Def, plan.InsertLinks(n.Table.Def)),
		run:   r, input: r.build(n.Input), table: n.Table.Table,
		checker: newChecker(r, n.Checks),
		row:     make([]types.Value, len(n.Table.Def.Columns)),
		columns: n.Table.IDs(n.Output()),
		tier:    r.scalar(expr.Const(n.Table.Tier.Type, hot)),
		out:     types.Batch{Columns: make([]types.Column, len(n.Output()))},
	}
	return in.links.enforcedAfter(in)
}

func (in *insert) open() error { return in.input.open() }

func (in *insert) next() (*types.Batch, error) {
	b, err := in.input.next()
	if b == nil || err != nil {
		return nil, err
	}
	for i := range b.Len {
		for id := range in.row {
			in.row[id] = b.Columns[id].Value(i)
		}
		if err := in.checker.Test(in.row); err != nil {
			return nil, err
		}
		if err := in.statement.Insert(in.table, in.row); err != nil {
			return nil, err
		}
		if err := in.links.note(nil, in.row); err != nil {
			return nil, err
		}
	}
	for i, id := range in.columns {
		var c *types.Column
		if id != schema.TierColumn {
			c = &b.Columns[id]
		} else if c, err = in.tier.Eval(expr.Rows{Batch: b}); err != nil {
			return nil, err
		}
		in.out.Columns[i] = *c
	}
	in.out.Len = b.Len
	return &in.out, nil
}
