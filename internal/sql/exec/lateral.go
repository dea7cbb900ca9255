package exec

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// lateral runs its right input for each row of the left. It gathers what several
// of those runs yield into one batch.
type lateral struct {
	feed
	args  []expr.Evaluator
	inner nested
	right operator
	keep  bool

	left      expr.Rows
	argValues []*types.Column // For the rows of left.
	values    []types.Value   // For the current one.
	row       int             // The current one, counted in left.
	running   bool
	matched   bool
	batch     *types.Batch // Of the right input.
	taken     int          // Of its rows.

	leftRows  []uint16
	leftAt    []int
	gathered  []types.Column
	rightAt   []int
	rightRows buffer
	out       types.Batch // The left columns come first.
}

func newLateral(r *run, n *plan.Lateral) *lateral {
	l := &lateral{
		feed: feed{run: r, input: r.build(n.Left)}, inner: newNested(r, true), keep: n.Keep,
		argValues: make([]*types.Column, len(n.Args)), values: make([]types.Value, len(n.Args)),
	}
	l.right = l.inner.build(n.Right)
	for _, e := range n.Args {
		l.args = append(l.args, expr.Compile(e, n.Left.Output(), &r.Env))
	}
	output := n.Output()
	split := len(output)
	for split > 0 && slices.Contains(n.Right.Output(), output[split-1]) {
		split--
	}
	l.leftAt, l.gathered = positions(output[:split], n.Left.Output()), make([]types.Column, split)
	l.rightAt, l.rightRows = positions(output[split:], n.Right.Output()), newBuffer(output[split:])
	l.out.Columns = make([]types.Column, len(output))
	return l
}

func (l *lateral) open() error {
	l.left, l.running, l.batch = expr.Rows{}, false, nil
	return l.feed.open()
}

func (l *lateral) next() (*types.Batch, error) {
	l.leftRows = l.leftRows[:0]
	l.rightRows.reset()
	for len(l.leftRows) == 0 {
		if l.left.Batch == nil || l.row == l.left.Len() {
			if err := l.nextLeft(); l.left.Batch == nil || err != nil {
				return nil, err
			}
		}
		for l.row < l.left.Len() && len(l.leftRows) < types.BatchRows && batchBytes(&l.rightRows.Batch) < maxAppendBytes {
			if err := l.advance(); err != nil {
				return nil, err
			}
		}
	}
	for i, at := range l.leftAt {
		expr.Gather(&l.gathered[i], &l.left.Batch.Columns[at], l.leftRows)
	}
	copy(l.out.Columns[copy(l.out.Columns, l.gathered):], l.rightRows.Columns)
	l.out.Len = len(l.leftRows)
	return l.produced(&l.out), nil
}

func (l *lateral) nextLeft() (err error) {
	for l.row = 0; ; {
		if l.left, err = l.rows(); l.left.Batch == nil {
			return err
		}
		for i := 0; i < len(l.args) && err == nil; i++ {
			l.argValues[i], err = l.args[i].Eval(l.left)
		}
		if !l.retry(err) {
			return err
		}
	}
}

// advance takes one step of the run for the current row.
func (l *lateral) advance() (err error) {
	switch {
	case !l.running:
		for i, c := range l.argValues {
			l.values[i] = c.Value(l.row)
		}
		l.inner.restart(l.run, l.values)
		l.running, l.matched = true, false
		if err := l.canceled(); err != nil {
			return err
		}
		return l.right.open()
	case l.batch != nil && l.taken < l.batch.Len:
		l.take()
		return nil
	}
	l.taken = 0
	if l.batch, err = l.right.next(); l.batch != nil || err != nil {
		return err
	}
	if l.keep && !l.matched {
		for i := range l.rightRows.Columns {
			l.rightRows.Columns[i].Append(types.Value{})
		}
		l.leftRows = append(l.leftRows, l.left.Selected[l.row])
	}
	l.running = false
	l.row++
	return nil
}

func (l *lateral) take() {
	rows := expr.Range(l.taken, min(l.batch.Len, l.taken+types.BatchRows-len(l.leftRows)))
	rows = rows[:fitting(l.batch, rows)]
	for i, at := range l.rightAt {
		appendValues(&l.rightRows.Columns[i], &l.batch.Columns[at], rows)
	}
	for range rows {
		l.leftRows = append(l.leftRows, l.left.Selected[l.row])
	}
	l.taken, l.matched = l.taken+len(rows), true
}
