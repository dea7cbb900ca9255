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
}

func newUpdate(r *run, n *plan.Update) operator {
	compile := func(e *expr.Expr) expr.Evaluator {
		if e == nil {
			return nil
		}
		return expr.Compile(e, n.Input.Output(), &r.Env)
	}
	u := &update{
		run: r, table: n.Table.Table, tier: slices.Index(n.Output(), n.Table.Tier),
		old: newOldRow(n.Table, n.Constrained(), n.Input.Output()), links: newLinkLog(r, n.Table.Def, n.Links), checker: newChecker(r, n.Checks),
	}
	var assigned []*expr.Column
	for _, a := range n.Set {
		u.set = append(u.set, assignment{value: compile(a.Value), start: compile(a.Start), count: compile(a.Count)})
		u.changes = append(u.changes, engine.Change{Column: n.Table.ID(a.Column)})
		assigned = append(assigned, a.Column)
	}
	u.sources = positions(n.Output(), assigned)
	return u.links.enforcedAfter(newTarget(r, &n.Target, u, types.BatchRows))
}

func (u *update) apply(key []byte, row expr.Rows) (outcome engine.Outcome, err error) {
	for i := range u.set {
		if err := u.set[i].compute(&u.changes[i], row); err != nil {
			return outcome, err
		}
	}
	old := u.old.of(row)
	if err := u.checker.testChanges(old, u.changes); err != nil {
		return outcome, err
	}
	if outcome, err = u.statement.Update(u.table, key, u.changes); err == nil && outcome == engine.Done {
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

func valueOf(e expr.Evaluator, row expr.Rows) (types.Value, error) {
	c, err := e.Eval(row)
	if err != nil {
		return types.Value{}, err
	}
	return c.Value(0), nil
}
