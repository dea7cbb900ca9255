package exec

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// nested is the run of a part of a plan that starts again with other arguments.
type nested struct {
	*run
	startedIn uint64 // The run of the statement.
}

func newNested(parent *run, repeated bool) nested {
	n := nested{run: newRun(parent.shared)}
	n.repeated = repeated
	return n
}

func (n *nested) restart(parent *run, args []types.Value) {
	if n.startedIn != n.epoch {
		n.startedIn, n.memory, n.Produced = n.epoch, 0, 0
	}
	parent.Produced += n.Produced
	n.startWithin(parent, args)
}

// arguments computes what a nested run sees as OpOuter.
type arguments struct {
	scalars []*expr.Scalar
	values  []types.Value
}

func newArguments(r *run, args []*expr.Expr) arguments {
	a := arguments{values: make([]types.Value, len(args))}
	for _, e := range args {
		a.scalars = append(a.scalars, r.scalar(e))
	}
	return a
}

func (a *arguments) compute() (err error) {
	for i := 0; i < len(a.scalars) && err == nil; i++ {
		a.values[i], err = a.scalars[i].Value()
	}
	return err
}

// sharedRows keeps what a shared query has yielded. The scan that is furthest
// ahead runs it, so that it goes no further than any of them reads.
type sharedRows struct {
	nested
	input operator
	args  []types.Value // Those that the rows are for.
	valid bool
	ended bool
	rows  buffer
	held  int
}

// sharedScan is one reader of them.
type sharedScan struct {
	*run
	source  *sharedRows
	args    arguments
	from    []int
	sent    int
	indexes []uint32
	out     buffer
}

func newSharedScan(r *run, n *plan.SharedScan) *sharedScan {
	if r.sharedRows == nil {
		r.sharedRows = map[*plan.Shared]*sharedRows{}
	}
	s := r.sharedRows[n.Shared]
	if s == nil {
		s = &sharedRows{nested: newNested(r, len(n.Args) > 0), args: make([]types.Value, len(n.Args)), rows: newBuffer(n.Shared.Input.Output())}
		s.input, r.sharedRows[n.Shared] = s.build(n.Shared.Input), s
	}
	return &sharedScan{run: r, source: s, args: newArguments(r, n.Args), from: n.From, out: newBuffer(n.Output())}
}

func (s *sharedScan) open() error {
	s.sent = 0
	if err := s.args.compute(); err != nil {
		return err
	}
	return s.source.prepare(s.run, s.args.values)
}

// prepare starts the query, unless it has been started with these very arguments.
func (s *sharedRows) prepare(reader *run, args []types.Value) error {
	identical := func(a, b types.Value) bool {
		return a.Valid == b.Valid && a.Int == b.Int && bytes.Equal(a.Bytes, b.Bytes)
	}
	if s.valid && s.startedIn == s.epoch && slices.EqualFunc(s.args, args, identical) {
		return nil
	}
	for i, v := range args {
		v.Bytes = append(s.args[i].Bytes[:0], v.Bytes...)
		s.args[i] = v
	}
	s.restart(reader, s.args)
	s.rows.reset()
	err := s.input.open()
	s.valid, s.ended, s.held = err == nil, false, 0
	return err
}

func (s *sharedRows) more() error {
	b, err := s.input.next()
	if s.valid, s.ended = err == nil, b == nil; b == nil || err != nil {
		return err
	}
	return s.keepRows(&s.rows, b, expr.Range(0, b.Len), &s.held, "a WITH query")
}

// keepRows appends rows of a batch to a buffer, and accounts for that.
func (r *run) keepRows(to *buffer, b *types.Batch, rows []uint16, held *int, operation string) (err error) {
	for len(rows) > 0 && err == nil {
		n := fitting(b, rows)
		appendRows(to, b, rows[:n])
		rows, err = rows[n:], r.hold(held, to.size(), operation)
	}
	return err
}

func (s *sharedScan) next() (*types.Batch, error) {
	rows := &s.source.rows
	if s.sent == rows.Len && !s.source.ended {
		if err := s.source.more(); err != nil {
			return nil, err
		}
	}
	s.indexes = nextRows(s.indexes, s.sent, rows.Len)
	s.sent += len(s.indexes)
	s.out.reset()
	s.out.Len = len(s.indexes)
	for i, from := range s.from {
		appendValues(&s.out.Columns[i], &rows.Columns[from], s.indexes)
	}
	s.produced(&s.out.Batch)
	return s.out.batch(), s.canceled()
}
