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
	rows  *rowStore
}

// sharedScan is one reader of them.
type sharedScan struct {
	*run
	source *sharedRows
	args   arguments
	from   []int
	cursor *rowCursor
	out    types.Batch
}

func newSharedScan(r *run, n *plan.SharedScan) *sharedScan {
	if r.sharedRows == nil {
		r.sharedRows = map[*plan.Shared]*sharedRows{}
	}
	s := r.sharedRows[n.Shared]
	if s == nil {
		s = &sharedRows{nested: newNested(r, len(n.Args) > 0), args: make([]types.Value, len(n.Args)), rows: r.newStore(n.Shared.Input.Output())}
		s.input, r.sharedRows[n.Shared] = s.build(n.Shared.Input), s
	}
	return &sharedScan{
		run: r, source: s, args: newArguments(r, n.Args), from: n.From,
		cursor: s.rows.newCursor(), out: types.Batch{Columns: make([]types.Column, len(n.From))},
	}
}

func (s *sharedScan) open() error {
	s.cursor.rewind()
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
	s.valid, s.ended = err == nil, false
	return err
}

func (s *sharedRows) more() error {
	b, err := s.input.next()
	if s.valid, s.ended = err == nil, b == nil; b == nil || err != nil {
		return err
	}
	return s.rows.add(b)
}

func (s *sharedScan) next() (*types.Batch, error) {
	if s.cursor.row == s.source.rows.rows && !s.source.ended {
		if err := s.source.more(); err != nil {
			return nil, err
		}
	}
	b, err := s.cursor.next()
	if b == nil {
		return nil, err
	}
	for i, from := range s.from {
		s.out.Columns[i] = b.Columns[from]
	}
	s.out.Len = b.Len
	return s.produced(&s.out), s.canceled()
}
