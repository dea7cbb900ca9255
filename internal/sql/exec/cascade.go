package exec

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// cascade deletes or changes the children of lost keys. It finds all of them
// before it writes any: after SET id = id - 1, a child that has followed its
// parent would otherwise be taken for a child of the next.
func (e *enforcer) cascade(lost *linkList, action schema.Action, deleted bool) error {
	children := pairList{run: e.run} // A child's own key, and its parent's packed values.
	err := lost.drain(func(keys []pair) error {
		if err := lost.lock(keys, true); err != nil {
			return err
		}
		return lost.eachChild(keys, func(key int, rowKey []byte) error { return children.add(rowKey, keys[key].value) })
	})
	if err != nil || children.isEmpty() {
		return err
	}
	c, err := newCascade(lost, action, deleted)
	if err != nil {
		return err
	}
	if e.cascaded = true; c.log != nil {
		e.queue = append(e.queue, c.log)
	}
	return children.drain(func(rows []pair) (err error) {
		for i := 0; i < len(rows) && err == nil; i++ {
			err = c.apply(rows[i])
		}
		return err
	})
}

// cascade is one pass of writes to the children of lost keys.
type cascade struct {
	*run
	lost     *linkList
	action   schema.Action
	table    *engine.Table
	changes  []engine.Change  // By column of the link. Nil deletes.
	defaults []expr.Evaluator // Likewise, for SET DEFAULT.
	log      *linkLog
	checker  *Checker

	columns []schema.ColumnID // What the link, the log and the checker need of a child.
	latest  types.Batch
	old     []types.Value
}

func newCascade(lost *linkList, action schema.Action, deleted bool) (c *cascade, err error) {
	c = &cascade{run: lost.run, lost: lost, action: action}
	if _, c.table, err = c.current(lost.link.Child); err != nil {
		return nil, err
	}
	def, linked := c.table.Def, lost.link.Columns
	links := plan.DeleteLinks(def)
	var checks plan.Checks
	if !deleted || action != schema.Cascade {
		if checks, err = plan.BindChecks(c.statement, def, linked); err != nil {
			return nil, err
		}
		c.checker = newChecker(c.run, checks)
		links = plan.UpdateLinks(def, linked)
		for _, id := range linked {
			c.changes = append(c.changes, engine.Change{Column: id})
		}
	}
	for i := 0; i < len(linked) && action == schema.SetDefault; i++ {
		value, err := plan.Default(c.statement, def.Columns[linked[i]])
		if err != nil {
			return nil, err
		}
		c.defaults = append(c.defaults, expr.Compile(value, nil, &c.Env))
	}
	c.columns = slices.Compact(slices.Sorted(slices.Values(slices.Concat(linked, links.Columns, checks.Columns))))
	c.log, c.old = newLinkLog(c.run, def, links), make([]types.Value, len(def.Columns))
	return c, nil
}

// apply writes one child, if it still is one. It reads the latest state but writes
// through the statement's own view, so that a snapshot that lacks the row gets a conflict.
func (c *cascade) apply(child pair) error {
	for {
		if err := c.statement.Latest(c.table, child.key, c.columns, &c.latest); err != nil || c.latest.Len == 0 {
			return err
		}
		spread(c.old, c.columns, c.produced(&c.latest), 0)
		parent := c.lost.valuesOf(child)
		if !c.refersTo(parent, func(part int) types.Value { return c.old[c.lost.link.Columns[part]] }) {
			return nil
		}
		switch outcome, err := c.write(child, parent); {
		case err != nil || outcome == engine.Gone:
			return err
		case outcome == engine.Done:
			return c.log.noteChanges(c.old, c.changes)
		}
	}
}

func (c *cascade) refersTo(parent []types.Value, valueAt func(part int) types.Value) bool {
	for part, id := range c.lost.link.Columns {
		if v := valueAt(part); !v.Valid || c.table.Def.TypeOf(id).Compare(v, parent[part]) != 0 {
			return false
		}
	}
	return true
}

func (c *cascade) write(child pair, parent []types.Value) (_ engine.Outcome, err error) {
	if c.changes == nil {
		return c.statement.Delete(c.table, child.key)
	}
	for part := range c.changes {
		switch change := &c.changes[part]; c.action {
		case schema.Cascade:
			change.Value, err = fit(c.table.Def.TypeOf(change.Column), parent[len(c.changes)+part])
		case schema.SetDefault:
			change.Value, err = valueOf(c.defaults[part], noColumns)
		default: // NULL.
		}
		if err != nil {
			return engine.Gone, err
		}
	}
	if err := c.checker.testChanges(c.old, c.changes); err != nil {
		return engine.Gone, err
	}
	// A default, or a new key once rounded, can be the very key that was lost. The log
	// would see no change to check.
	if c.refersTo(parent, func(part int) types.Value { return c.changes[part].Value }) {
		if err := c.requireHeir(child); err != nil {
			return engine.Gone, err
		}
	}
	return c.statement.Update(c.table, child.key, c.changes)
}

// requireHeir fails unless another row of the parent has taken over a child's lost key.
func (c *cascade) requireHeir(child pair) error {
	lost := pair{value: child.value}
	for part, id := range c.lost.link.Columns {
		lost.key = c.lost.appendPart(lost.key, part, c.old[id])
	}
	orphaned, err := c.lost.withoutParent([]pair{lost})
	if len(orphaned) > 0 && err == nil {
		return c.lost.errReferenced(lost)
	}
	return err
}

// fit readies a parent's value for a child's column, whose type may be narrower.
func fit(t types.Type, v types.Value) (types.Value, error) {
	if t.Kind.IsInteger() && (v.Int > t.Kind.MaxInt() || v.Int < -t.Kind.MaxInt()-1) {
		return v, dberr.New(dberr.NumericOutOfRange, "%s out of range", t.Kind)
	}
	return t.Fit(v)
}
