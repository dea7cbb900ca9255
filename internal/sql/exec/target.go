package exec

import (
	"slices"

	"github.com/firndb/firn/internal/engine"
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

// rowByRow is the operator that writes for each row of its input, and yields what that adds to out.
type rowByRow struct {
	input    operator
	each     func(b *types.Batch, row int) error
	stepRows int // How many rows to yield at once.

	batch *types.Batch
	row   int
	done  bool
	out   buffer
}

func (r *rowByRow) open() error {
	r.batch, r.done = nil, false
	return r.input.open()
}

func (r *rowByRow) next() (_ *types.Batch, err error) {
	r.out.reset()
	for !r.done && r.out.Len < r.stepRows && batchBytes(&r.out.Batch) < maxAppendBytes {
		if r.batch == nil || r.row == r.batch.Len {
			r.batch, err = r.input.next()
			r.row, r.done = 0, r.batch == nil
		} else {
			err = r.each(r.batch, r.row)
			r.row++
		}
		if err != nil {
			return nil, err
		}
	}
	return r.out.batch(), nil
}

// yield adds a row that an action is done with. from is the position in b of each output column.
func (r *rowByRow) yield(a action, from []int, b *types.Batch, row int) {
	for i := range from {
		v, changed := a.result(i)
		if !changed {
			v = b.Columns[from[i]].Value(row)
		}
		r.out.Columns[i].Append(v)
	}
	r.out.Len++
}

// target applies an action to each row of its input, and yields those it was done to.
//
// Under READ COMMITTED, a row may have changed since it was read. As in PostgreSQL, its
// newest version then takes its place if that, with the same joined rows, still satisfies WHERE.
type target struct {
	*run
	rowByRow
	node   *plan.Target
	action action
	key    int   // Its position in the input.
	from   []int // That of each output column.

	latest *latestRow // Made when first needed.
	// stale has the keys of joined rows that were found changed. Those are locked since,
	// so the engine would not tell again when the input brings their old versions once more.
	stale            map[string]bool
	staleBytes, held int
}

func newTarget(r *run, n *plan.Target, a action, stepRows int) *target {
	layout := n.Input.Output()
	t := &target{run: r, node: n, action: a, key: slices.Index(layout, n.Table.Key), from: positions(n.Output(), layout)}
	t.rowByRow = rowByRow{input: r.build(n.Input), each: t.change, stepRows: stepRows, out: newBuffer(n.Output())}
	return t
}

func (t *target) open() error {
	t.stale, t.staleBytes, t.held = nil, 0, 0
	return t.rowByRow.open()
}

func (t *target) change(read *types.Batch, readRow int) (err error) {
	// A row that was named by its key has counted as used when it was read. One that a scan found must not.
	defer t.statement.SetUntracked(t.statement.SetUntracked(true))
	key := read.Columns[t.key].BytesAt(readRow)
	b, row := read, readRow
	for changed := t.stale[string(key)]; ; changed = true {
		if changed {
			if b, err = t.reread(key, read, readRow); b == nil {
				return err
			}
			row = 0
		}
		if outcome, err := t.action.apply(key, expr.Rows{Batch: b, Selected: expr.Range(row, row+1)}); err != nil || outcome == engine.Gone {
			return err
		} else if outcome == engine.Done {
			t.yield(t.action, t.from, b, row)
			return nil
		}
	}
}

// reread returns the newest version of a row, or nil if it no longer qualifies.
func (t *target) reread(key []byte, read *types.Batch, row int) (*types.Batch, error) {
	if n := t.node; t.latest == nil {
		source := n.Input.Output()
		layout := slices.Clone(source)
		if n.Where != nil {
			layout = n.Where.AppendColumns(layout)
		}
		t.latest = newLatestRow(t.run, n.Table, layout, source, n.Where)
	}
	if err := t.noteStale(key); err != nil {
		return nil, err
	}
	return t.latest.read(key, read, row)
}

func (t *target) noteStale(key []byte) error {
	if !t.node.Joined || t.stale[string(key)] {
		return nil
	} else if t.stale == nil {
		t.stale = map[string]bool{}
	}
	const entryOverhead = 48
	t.stale[string(key)], t.staleBytes = true, t.staleBytes+len(key)+entryOverhead
	return t.hold(&t.held, t.staleBytes, "keeping track of rows that changed during the statement")
}

// unchanged is the result of the actions that change no column.
type unchanged struct{}

func (unchanged) result(int) (types.Value, bool) { return types.Value{}, false }
