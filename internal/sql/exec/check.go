package exec

import (
	"context"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// Checker tests rows against CHECK constraints before they are written. It is nil
// where there are none to test.
type Checker struct {
	*run
	checks     plan.Checks
	violations []*expr.Predicate
	row        buffer
	next       []types.Value
}

// NewChecker returns the Checker for new rows that do not come from a plan.
func NewChecker(ctx context.Context, st *engine.Statement, def *schema.Table) (*Checker, error) {
	checks, err := plan.BindChecks(st, def, nil)
	if err != nil {
		return nil, err
	}
	r := newRun(&shared{ctx: ctx, statement: st})
	r.Start(nil, 0)
	return newChecker(r, checks), nil
}

func newChecker(r *run, checks plan.Checks) *Checker {
	if len(checks.Names) == 0 {
		return nil
	}
	c := &Checker{run: r, checks: checks, row: newBuffer(checks.Layout)}
	for _, e := range checks.Violations {
		c.violations = append(c.violations, expr.NewPredicate(e, checks.Layout, &r.Env))
	}
	return c
}

// Test fails if a row, indexed by column, breaks a constraint. As in PostgreSQL, NOT NULL
// comes first: a row that breaks that passes, for the write to refuse.
func (c *Checker) Test(values []types.Value) error {
	if c == nil {
		return nil
	}
	err := c.test(values)
	for id := 0; err != nil && id < len(values); id++ {
		if c.isForbiddenNull(engine.Change{Column: schema.ColumnID(id), Value: values[id]}) {
			return nil
		}
	}
	return err
}

// testChanges is Test for an update of a row, of which only the checks' columns need be known.
func (c *Checker) testChanges(old []types.Value, changes []engine.Change) error {
	if c == nil || slices.ContainsFunc(changes, c.isForbiddenNull) {
		return nil
	}
	c.next = append(c.next[:0], old...)
	for _, change := range changes {
		c.next[change.Column] = change.Value
	}
	return c.test(c.next)
}

func (c *Checker) isForbiddenNull(change engine.Change) bool {
	return !change.Value.Valid && c.checks.Table.Columns[change.Column].NotNull
}

func (c *Checker) test(values []types.Value) error {
	c.row.reset()
	for i, id := range c.checks.Columns {
		c.row.Columns[i].Append(values[id])
	}
	c.row.Len = 1
	c.Produced = max(c.Produced, batchBytes(&c.row.Batch))
	for i, violation := range c.violations {
		if broken, err := violation.Select(expr.Rows{Batch: &c.row.Batch}); err != nil {
			return err
		} else if len(broken) > 0 {
			return dberr.New(dberr.CheckViolation, "new row for relation %q violates check constraint %q", c.checks.Table.Name, c.checks.Names[i])
		}
	}
	return nil
}

// checkRows tests the latest rows of a table that the statement has redefined.
func (d *ddl) checkRows(checks plan.Checks) error {
	c := newChecker(d.run, checks)
	now, t, err := d.current(checks.Table.Name)
	if c == nil || err != nil {
		return err
	}
	return eachBatch(now, t, engine.Scan{Columns: checks.Columns}, func(b *types.Batch) error {
		for i, violation := range c.violations {
			if broken, err := d.selectAll(nil, violation, b); err != nil {
				return err
			} else if len(broken) > 0 {
				return dberr.New(dberr.CheckViolation, "check constraint %q of relation %q is violated by some row", checks.Names[i], t.Def.Name)
			}
		}
		return d.canceled()
	})
}
