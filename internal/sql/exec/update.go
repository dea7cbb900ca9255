package exec

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// update computes the new values row by row: beside a write that costs little,
// and a row that is read again needs it anyway.
type update struct {
	*run
	table   *engine.Table
	set     []assignment
	changes []engine.Change // By assignment.
	sources []int           // By output column: its assignment, or -1.
	tier    int             // The output column that is _tier, or -1.
	old     oldRow
	links   *linkLog
	checker *Checker
}

type assignment struct {
	value, start, count expr.Evaluator
	overlay             engine.Overlay
	width               int // As in [plan.Assignment].
	parts               []types.Value
}

func newUpdate(r *run, n *plan.Update) operator {
	u := newUpdateAction(r, n.Table, &n.Changes, n.Input.Output(), n.Output())
	return u.links.enforcedAfter(newTarget(r, &n.Target, u, types.BatchRows))
}

func newUpdateAction(r *run, t *plan.Table, c *plan.Changes, layout, output []*expr.Column) *update {
	compile := func(e *expr.Expr) expr.Evaluator {
		if e == nil {
			return nil
		}
		return expr.Compile(e, layout, &r.Env)
	}
	u := &update{
		run: r, table: t.Table, tier: slices.Index(output, t.Tier),
		old: newOldRow(t, c.Constrained(), layout), links: newLinkLog(r, t.Def, c.Links), checker: newChecker(r, c.Checks),
	}
	var assigned []*expr.Column
	for _, a := range c.Set {
		u.set = append(u.set, assignment{value: compile(a.Value), start: compile(a.Start), count: compile(a.Count), width: a.Width})
		u.changes = append(u.changes, engine.Change{Column: t.ID(a.Column)})
		assigned = append(assigned, a.Column)
	}
	u.sources = positions(output, assigned)
	return u
}

func (u *update) apply(key []byte, row expr.Rows) (outcome engine.Outcome, err error) {
	for i := range u.set {
		if a := &u.set[i]; a.width > 0 {
			err = a.computeAll(u.changes[i:i+a.width], row)
		} else if a.value != nil {
			err = a.compute(&u.changes[i], row)
		}
		if err != nil {
			return outcome, err
		}
	}
	old := u.old.of(row)
	if err := u.checker.testChanges(old, u.changes); err != nil {
		return outcome, err
	}
	if outcome, err = u.statement.UpdateOnce(u.table, key, u.changes); err == nil && outcome == engine.Done {
		err = u.links.noteChanges(old, u.changes)
	}
	return outcome, err
}

func (u *update) result(column int) (types.Value, bool) {
	if source := u.sources[column]; source >= 0 {
		return u.changes[source].Value, true
	}
	return hot, column == u.tier
}

func (a *assignment) compute(change *engine.Change, row expr.Rows) (err error) {
	change.Overlay = nil
	if change.Value, err = valueOf(a.value, row); err != nil || a.start == nil {
		return err
	}
	start, err := valueOf(a.start, row)
	count := types.IntValue(int64(len(change.Value.Bytes)))
	if a.count != nil && err == nil {
		count, err = valueOf(a.count, row)
	}
	switch {
	case err != nil || !change.Value.Valid || !start.Valid || !count.Valid:
		change.Value = types.Value{}
		return err
	case count.Int < 0:
		return dberr.Unsupported("a negative length in SET c = overlay(c ...)")
	}
	a.overlay = engine.Overlay{Offset: start.Int - 1, Count: count.Int}
	change.Overlay = &a.overlay
	return expr.CheckOverlay(a.overlay.Offset, a.overlay.Count)
}

// computeAll spreads a packed row over several changes. Without a row, all are NULL.
func (a *assignment) computeAll(changes []engine.Change, row expr.Rows) error {
	packed, err := valueOf(a.value, row)
	a.parts = unpack(a.parts, packed.Bytes)
	for i := range changes {
		if changes[i].Value = (types.Value{}); packed.Valid {
			changes[i].Value = a.parts[i]
		}
	}
	return err
}

func valueOf(e expr.Evaluator, row expr.Rows) (types.Value, error) {
	c, err := e.Eval(row)
	if err != nil {
		return types.Value{}, err
	}
	return c.Value(0), nil
}
