package exec

import (
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// upsert inserts each row of its input or, if another is in its way, skips it or updates that one.
type upsert struct {
	*run
	node    *plan.Upsert
	checker *Checker
	links   *linkLog
	values  []types.Value
	columns []schema.ColumnID // Of the output.

	update *update // Nil for DO NOTHING.
	holder *latestRow
	from   []int // The position of each output column in the holder's row.

	rowByRow
}

func newUpsert(r *run, n *plan.Upsert) operator {
	def := n.Table.Def
	u := &upsert{
		run: r, node: n, checker: newChecker(r, n.Checks), links: newLinkLog(r, def, plan.InsertLinks(def)),
		values: make([]types.Value, len(def.Columns)), columns: n.Table.IDs(n.Output()),
	}
	u.rowByRow = rowByRow{input: r.build(n.Input), each: u.write, stepRows: types.BatchRows, out: newBuffer(n.Output())}
	c := n.Update
	if c == nil {
		return u.links.enforcedAfter(u)
	}
	u.update, u.from = newUpdateAction(r, n.Table, &c.Changes, c.Layout, n.Output()), positions(n.Output(), c.Layout)
	u.holder = newLatestRow(r, n.Table, c.Layout, c.Excluded, c.Where)
	return u.links.enforcedAfter(u.update.links.enforcedAfter(u))
}

func (u *upsert) write(b *types.Batch, row int) error {
	for id := range u.values {
		u.values[id] = b.Columns[id].Value(row)
	}
	if err := u.checker.Test(u.values); err != nil {
		return err
	}
	key, taken, err := u.statement.InsertUnlessTaken(u.node.Table.Table, u.values, &u.node.Arbiters)
	switch {
	case err != nil || taken && u.update == nil:
		return err
	case taken:
		return u.updateHolder(key, b, row)
	}
	for i, id := range u.columns {
		if id == schema.TierColumn {
			u.out.Columns[i].Append(hot)
		} else {
			u.out.Columns[i].Append(u.values[id])
		}
	}
	u.out.Len++
	return u.links.note(nil, u.values)
}

// updateHolder changes a row that the engine has locked, so that it cannot have changed again.
func (u *upsert) updateHolder(key []byte, proposed *types.Batch, row int) error {
	both, err := u.holder.read(key, proposed, row)
	if both == nil {
		return err
	}
	if _, err := u.update.apply(key, expr.Rows{Batch: both, Selected: expr.Range(0, 1)}); err != nil {
		return err
	}
	u.yield(u.update, u.from, both, 0)
	return nil
}
