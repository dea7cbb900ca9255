package expr

import (
	"errors"
	"slices"
	"time"

	"github.com/firndb/firn/internal/types"
)

// Env is what the expressions of one query share. A subquery has its own, and
// so has each goroutine.
type Env struct {
	// Produced counts the bytes of values made or read in this run. It tells
	// whether buffers have grown too large to keep for the next.
	Produced int

	// Subquery prepares an OpSubquery.
	Subquery func(*Expr) SubqueryFunc

	Budget   *Budget
	Session  Session
	draws    []*Expr // The calls of nextval compiled so far.
	rowByRow bool

	params []types.Value
	outer  []types.Value
	now    int64
	began  int64 // The time of the statement, once it is asked for.
	run    uint64
	nodes  int // Compiled so far. Each has buffers as long as the rows it is given.
}

// maxBufferedValues bounds the values in all the buffers of a statement's expressions.
const maxBufferedValues = 1 << 18

// MaxRows returns how many rows to evaluate at once. It is a whole batch unless
// the statement has a great many operators, or calls whose order shows.
func (env *Env) MaxRows() int {
	if env.rowByRow {
		return 1
	}
	if env.nodes <= maxBufferedValues/types.BatchRows {
		return types.BatchRows
	}
	return max(1, maxBufferedValues/env.nodes)
}

// Start begins a run. now is the transaction's time in microseconds, or zero
// for the time of its first use.
func (env *Env) Start(params []types.Value, now int64) {
	env.Produced, env.params, env.now, env.began = 0, params, now, 0
	env.run++
}

// StartWithin begins a run that is part of one of parent. outer is the values of OpOuter.
func (env *Env) StartWithin(parent *Env, outer []types.Value) {
	env.Start(parent.params, parent.Now())
	env.outer, env.began, env.Session = outer, parent.statementTime(), parent.Session
}

// Now returns the time of the run, which the first call settles.
func (env *Env) Now() int64 {
	if env.now == 0 {
		env.now = env.statementTime()
	}
	return env.now
}

func (env *Env) statementTime() int64 {
	if env.began == 0 {
		env.began = time.Now().UnixMicro()
	}
	return env.began
}

// Rows is one or more rows of a batch.
type Rows struct {
	Batch    *types.Batch
	Selected []uint16 // Ascending. Nil selects every row.
}

// Len returns the number of rows.
func (r Rows) Len() int {
	if r.Selected == nil {
		return r.Batch.Len
	}
	return len(r.Selected)
}

// indexes returns the rows' places in the batch.
func (r Rows) indexes() []uint16 {
	if r.Selected == nil {
		return Range(0, r.Batch.Len)
	}
	return r.Selected
}

// Read-only slices as long as any batch.
var (
	allRows = func() (rows [types.BatchRows]uint16) {
		for i := range rows {
			rows[i] = uint16(i)
		}
		return rows
	}()
	allNull   = slices.Repeat([]bool{true}, types.BatchRows)
	zeroCodes [types.BatchRows]uint16
)

// Range selects the rows in [from, to). The result must not be changed.
func Range(from, to int) []uint16 { return allRows[from:to:to] }

// Evaluator computes an expression.
type Evaluator interface {
	// Eval returns one value for each of the rows. The column must not be changed,
	// and is valid until the next call or until the batch is not.
	Eval(in Rows) (*types.Column, error)
}

// ErrTooManyRows asks for a call with fewer rows, because their values are
// large. It is never returned for one row.
var ErrTooManyRows = errors.New("the values of a batch are too large")

// maxColumnBytes is where a computed column stops taking rows.
const maxColumnBytes = 2 << 20

// Compile prepares e for batches with the given columns.
func Compile(e *Expr, layout []*Column, env *Env) Evaluator {
	switch e.Op {
	case OpConst, OpParam, OpOuter:
		return &Scalar{expr: e, env: env}
	case OpColumn:
		return &columnRef{index: slices.Index(layout, e.Column)}
	case OpRelabel:
		return Compile(e.Args[0], layout, env)
	}
	if e.isConcatenation() {
		e = &Expr{Op: OpCall, Type: e.Type, Func: e.Func, Position: e.Position, Args: e.appendConcatenated(nil)}
	}
	args := make([]Evaluator, len(e.Args))
	for i, arg := range e.Args {
		args[i] = Compile(arg, layout, env)
	}
	if nullFrom(e, args, isNullConst) {
		return &Scalar{expr: Const(e.Type, types.Value{}), env: env} // As in PostgreSQL, the others cannot fail.
	}
	if env.nodes++; e.Op == OpCall && e.Func.usesSession {
		env.noteSessionCall(e)
	}
	var ev Evaluator
	switch e.Op {
	case OpAnd, OpOr:
		ev = &logic{args: args, decisive: bit(e.Op == OpOr)}
	case OpCase, OpSwitch, OpCoalesce:
		ev = newChoice(e, args)
	default:
		ev = newCall(e, args, env)
	}
	if e.varies() || slices.ContainsFunc(args, isVarying) {
		return ev
	}
	return &Scalar{expr: e, env: env, source: ev}
}

func isVarying(ev Evaluator) bool {
	_, scalar := ev.(*Scalar)
	return !scalar
}

func isNullConst(ev Evaluator) bool {
	s, ok := ev.(*Scalar)
	return ok && s.expr.Op == OpConst && !s.expr.Value.Valid
}

type columnRef struct {
	index    int
	selected types.Column
}

func (r *columnRef) Eval(in Rows) (*types.Column, error) {
	c := &in.Batch.Columns[r.index]
	if in.Len() == in.Batch.Len {
		return c, nil
	}
	Gather(&r.selected, c, in.Selected)
	return &r.selected, nil
}

// Gather sets dst to some rows of src. It copies no bytes: dst becomes a
// dictionary over those of src, and so must never be appended to.
func Gather(dst, src *types.Column, rows []uint16) {
	dst.Class, dst.Nulls = src.Class, dst.Nulls[:0]
	if len(src.Nulls) > 0 {
		dst.Nulls = pick(dst.Nulls, src.Nulls, rows)
	}
	switch {
	case src.Class == types.ClassInt:
		dst.Ints = pick(dst.Ints, src.Ints, rows)
	case src.Class == types.ClassFloat:
		dst.Floats = pick(dst.Floats, src.Floats, rows)
	case len(src.Codes) > 0:
		dst.Data, dst.Offsets, dst.Codes = src.Data, src.Offsets, pick(dst.Codes, src.Codes, rows)
	default:
		dst.Data, dst.Offsets, dst.Codes = src.Data, src.Offsets, append(dst.Codes[:0], rows...)
	}
}

func pick[T any](dst, src []T, rows []uint16) []T {
	dst = Resize(dst, len(rows))
	for i, row := range rows {
		dst[i] = src[row]
	}
	return dst
}

// Resize returns a slice of n elements, in the memory of s if that is enough.
// What they hold is not defined.
func Resize[T any](s []T, n int) []T {
	if n <= cap(s) {
		return s[:n]
	}
	return make([]T, n, max(n, 2*cap(s)))
}

// prepare empties a column for n rows, none of them NULL. Numbers are then set
// in place, and bytes appended.
func prepare(c *types.Column, class types.Class, n int) {
	switch c.Reset(class); class {
	case types.ClassInt:
		c.Ints = Resize(c.Ints, n)
	case types.ClassFloat:
		c.Floats = Resize(c.Floats, n)
	}
}

// setNull marks row i of a column that will have n.
func setNull(c *types.Column, i, n int) {
	allowNulls(c, n)
	c.Nulls[i] = true
}

func allowNulls(c *types.Column, n int) {
	if len(c.Nulls) == 0 {
		c.Nulls = Resize(c.Nulls, n)
		clear(c.Nulls)
	}
}

// endEntry closes the entry whose bytes were just appended to a column that will have n.
func endEntry(c *types.Column, n int) error {
	if len(c.Data) > maxColumnBytes {
		if len(c.Data)-int(c.Offsets[len(c.Offsets)-1]) > types.MaxValueSize {
			return types.ErrValueSize
		} else if n > 1 {
			return ErrTooManyRows
		}
	}
	c.Offsets = append(c.Offsets, uint32(len(c.Data)))
	return nil
}

// bit compiles to a flag-setting instruction, which keeps loops free of branches.
func bit(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
