package exec

import (
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// action is what UPDATE, DELETE or FOR UPDATE does to one row.
type action interface {
	apply(key []byte, row expr.Rows) (engine.Outcome, error)
	// result returns an output column of the row that apply was just done with.
	// It returns false for a column that the action left as it was.
	result(column int) (types.Value, bool)
}

// target applies an action to each row of its input, and yields those it was done to.
//
// Under READ COMMITTED, a row may have changed since it was read. As in
// PostgreSQL, its newest version then takes its place if that still satisfies WHERE.
type target struct {
	*run
	node     *plan.Target
	input    operator
	action   action
	key      int   // Its position in the input.
	from     []int // That of each output column.
	stepRows int   // How many rows to yield at once.

	batch *types.Batch
	row   int
	done  bool
	out   buffer

	recheck *recheck // Made when first needed.
}

type recheck struct {
	columns []schema.ColumnID // Those of the input, and then the others that WHERE reads.
	where   *expr.Predicate
	latest  types.Batch
}

func newTarget(r *run, n *plan.Target, a action, stepRows int) *target {
	layout := n.Input.Output()
	return &target{
		run: r, node: n, input: r.build(n.Input), action: a, stepRows: stepRows,
		key: slices.Index(layout, n.Table.Key), from: positions(n.Output(), layout), out: newBuffer(n.Output()),
	}
}

func (t *target) open() error {
	t.batch, t.done = nil, false
	return t.input.open()
}

func (t *target) next() (_ *types.Batch, err error) {
	t.out.reset()
	for !t.done && t.out.Len < t.stepRows && batchBytes(&t.out.Batch) < maxAppendBytes {
		if t.batch == nil || t.row == t.batch.Len {
			t.batch, err = t.input.next()
			t.row, t.done = 0, t.batch == nil
		} else {
			err = t.change(t.batch, t.row)
			t.row++
		}
		if err != nil {
			return nil, err
		}
	}
	return t.out.batch(), nil
}

func (t *target) change(b *types.Batch, row int) error {
	// A row that was named by its key has counted as used when it was read. One that a scan found must not.
	defer t.statement.SetUntracked(t.statement.SetUntracked(true))
	key := b.Columns[t.key].BytesAt(row)
	for {
		outcome, err := t.action.apply(key, expr.Rows{Batch: b, Selected: expr.Range(row, row+1)})
		switch {
		case err != nil || outcome == engine.Gone:
			return err
		case outcome == engine.Done:
			t.yield(b, row)
			return nil
		}
		if b, err = t.reread(key); b == nil {
			return err
		}
		row = 0
	}
}

func (t *target) yield(b *types.Batch, row int) {
	for i, from := range t.from {
		v, changed := t.action.result(i)
		if !changed {
			v = b.Columns[from].Value(row)
		}
		t.out.Columns[i].Append(v)
	}
	t.out.Len++
}

// reread returns the newest version of a row, or nil if it no longer qualifies.
func (t *target) reread(key []byte) (*types.Batch, error) {
	if t.recheck == nil {
		t.recheck = newRecheck(t.run, t.node)
	}
	c := t.recheck
	if err := t.statement.Latest(t.node.Table.Table, key, c.columns, &c.latest); err != nil || c.latest.Len == 0 {
		return nil, err
	}
	if t.produced(&c.latest); c.where != nil {
		if passed, err := c.where.Select(expr.Rows{Batch: &c.latest}); len(passed) == 0 {
			return nil, err
		}
	}
	return &c.latest, nil
}

func newRecheck(r *run, n *plan.Target) *recheck {
	c, layout := new(recheck), n.Input.Output()
	if n.Where != nil {
		layout = n.Where.AppendColumns(slices.Clone(layout))
		c.where = expr.NewPredicate(n.Where, layout, &r.Env)
	}
	c.columns = n.Table.IDs(layout)
	return c
}

// unchanged is the result of the actions that change no column.
type unchanged struct{}

func (unchanged) result(int) (types.Value, bool) { return types.Value{}, false }
