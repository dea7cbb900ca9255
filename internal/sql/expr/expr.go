// Package expr holds typed expressions and evaluates them a batch at a time.
//
// The constructors apply PostgreSQL's rules for choosing functions and casts, so
// an [Expr] is always well typed. It is immutable and can be shared. [Compile]
// turns one into an [Evaluator], which owns the buffers that its results live in.
//
// A selection of rows is applied where a column is read, so every kernel above
// that loops over dense slices. Two things keep kernels from doing work per row:
// what reads no column is computed once per run, and a function of a
// dictionary-coded column is computed once per entry.
package expr

import (
	"bytes"
	"errors"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Column is a column that flows through a plan. Its address is its identity, so
// plans can add, drop and reorder columns without renumbering expressions.
type Column struct {
	Name string
	Type types.Type
}

// Op is what an [Expr] does.
type Op uint8

// The operations, with the fields that each uses.
const (
	OpConst     Op = iota // Value.
	OpParam               // Param.
	OpColumn              // Column.
	OpRelabel             // Args[0] as a type that holds it in the same bits.
	OpCall                // Func of Args.
	OpAggregate           // Func of Args over a group, Distinct or not. See [Expr.With].
	OpCompare             // Args[0] against Args[1], true for the orders in Accept.
	OpIn                  // Args[0] among the other Args.
	OpIsNull              // Args[0].
	OpAnd                 // Args.
	OpOr                  // Args.
	OpCase                // Args are pairs of a condition and a result, then the ELSE.
	OpSwitch              // Args are a subject, pairs of a value and a result, then the ELSE.
	OpCoalesce            // Args.
	OpSubquery            // Subquery of Args.
	OpOuter               // Argument Param of the subquery that this is in.
	OpSeries              // generate_series of Args. The planner replaces it with a column.
	OpWindow              // Call number Param, of Args, among a query's window functions. Likewise.
)

// Expr is a typed expression.
type Expr struct {
	Op       Op
	Accept   Orders
	Distinct bool
	fromText bool // The parameter arrives as text, and is parsed as Type.
	Type     types.Type
	Param    int
	Position int // As in dberr.Error.
	Args     []*Expr
	Value    types.Value
	Column   *Column
	Func     *Func
	Subquery *Subquery
	packing  *packing // Of an aggregate whose argument is a record.
}

var boolType = types.Type{Kind: types.Bool}

// Const returns a constant. One of kind Unknown takes its type from its use.
func Const(t types.Type, v types.Value) *Expr { return &Expr{Op: OpConst, Type: t, Value: v} }

// Null returns an untyped NULL.
func Null() *Expr { return &Expr{Op: OpConst} }

// Param returns a parameter whose argument is of the given kind.
func Param(index int, k types.Kind) *Expr {
	return &Expr{Op: OpParam, Type: types.Type{Kind: k}, Param: index}
}

// Ref returns an expression that reads c.
func (c *Column) Ref() *Expr { return &Expr{Op: OpColumn, Type: c.Type, Column: c} }

// Bare returns e without the relabelling around it.
func (e *Expr) Bare() *Expr {
	for e.Op == OpRelabel {
		e = e.Args[0]
	}
	return e
}

// Find returns the first node of e that matches, or nil.
func (e *Expr) Find(match func(*Expr) bool) *Expr {
	if match(e) {
		return e
	}
	for _, arg := range e.Args {
		if found := arg.Find(match); found != nil {
			return found
		}
	}
	return nil
}

// IsScalar reports whether e has one value throughout a run.
func (e *Expr) IsScalar() bool { return e.Find((*Expr).varies) == nil }

func (e *Expr) varies() bool {
	return e.Op == OpColumn || e.Op == OpAggregate || e.Op == OpSeries || e.Op == OpWindow || e.IsVolatile()
}

// IsVolatile reports whether e itself may give different results for equal arguments.
func (e *Expr) IsVolatile() bool {
	return e.Op == OpCall && e.Func.volatile || e.Op == OpSubquery && e.Subquery.Volatile
}

// AppendColumns adds the columns that e reads to a set of columns.
func (e *Expr) AppendColumns(set []*Column) []*Column {
	if e.Op == OpColumn && !slices.Contains(set, e.Column) {
		set = append(set, e.Column)
	}
	for _, arg := range e.Args {
		set = arg.AppendColumns(set)
	}
	return set
}

// Equal reports whether two expressions compute the same in the same way.
func (e *Expr) Equal(other *Expr) bool {
	return e.Op == other.Op && e.Type == other.Type && e.Column == other.Column && e.Func == other.Func &&
		e.Param == other.Param && e.Accept == other.Accept && e.Distinct == other.Distinct && e.Subquery == other.Subquery &&
		e.packing.equal(other.packing) && e.Value.Valid == other.Value.Valid && e.Value.Int == other.Value.Int &&
		bytes.Equal(e.Value.Bytes, other.Value.Bytes) && equalArgs(e.Args, other.Args)
}

// equalArgs starts from the right, since a + b + c + ... is deep on the left.
func equalArgs(a, b []*Expr) bool {
	equal := len(a) == len(b)
	for i := len(a) - 1; i >= 0 && equal; i-- {
		equal = a[i].Equal(b[i])
	}
	return equal
}

// Replace returns a copy of e with some nodes replaced. It offers each node to
// with, from the top, and descends where that returns nil.
func (e *Expr) Replace(with func(*Expr) (*Expr, error)) (*Expr, error) {
	if replaced, err := with(e); replaced != nil || err != nil {
		return replaced, err
	}
	changed := *e
	changed.Args = slices.Clone(e.Args)
	for i, arg := range e.Args {
		var err error
		if changed.Args[i], err = arg.Replace(with); err != nil {
			return nil, err
		}
	}
	return &changed, nil
}

// Errorf returns an error that points at e.
func (e *Expr) Errorf(code dberr.Code, format string, args ...any) error {
	return Locate(dberr.New(code, format, args...), e.Position)
}

// Locate gives a position to a database error that has none.
func Locate(err error, position int) error {
	if e, ok := errors.AsType[*dberr.Error](err); ok && e.Position == 0 && position > 0 {
		return e.At(position - 1)
	}
	return err
}
