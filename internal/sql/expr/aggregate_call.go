package expr

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Direction is how an item of ORDER BY sorts.
type Direction struct{ Descending, NullsFirst bool }

// Clauses is what may be written in and after the call of an aggregate.
type Clauses struct {
	Distinct   bool
	Filter     *Expr // Nil for every row.
	OrderBy    []*Expr
	Directions []Direction // Of OrderBy.
}

// packing describes the records of an aggregate: its operands, and then one field
// for each direction.
type packing struct {
	fields     []types.Type
	directions []Direction
	distinct   bool // Records with equal sort keys count once.
}

func (p *packing) equal(other *packing) bool {
	if p == nil || other == nil {
		return p == other
	}
	return p.distinct == other.distinct && slices.Equal(p.fields, other.fields) && slices.Equal(p.directions, other.directions)
}

// packed returns e with one argument in place of its operands and some sort keys.
func (e *Expr) packed(operands []*Expr, c Clauses) *Expr {
	fields, call := slices.Concat(operands, c.OrderBy), *e
	call.Args, call.packing = []*Expr{recordOf(fields)}, &packing{typesOf(fields), c.Directions, c.Distinct}
	return &call
}

// Operands returns what an aggregate was called with, such as the x and y of
// max_by. With a FILTER, it is one expression that is NULL for the other rows.
func (e *Expr) Operands() []*Expr {
	if e.packing == nil || e.Args[0].Func != recordFunc {
		return e.Args
	}
	return e.Args[0].Args[:len(e.packing.fields)-len(e.packing.directions)]
}

// With applies clauses to an OpAggregate. They all become part of its one
// argument, so whoever computes it has only [Expr.Distinct] to see to.
func (e *Expr) With(c Clauses) (*Expr, error) {
	call, operands := *e, e.Operands()
	for _, key := range c.OrderBy {
		if c.Distinct && !slices.ContainsFunc(operands, func(e *Expr) bool { return e.Bare().Equal(key.Bare()) }) {
			return nil, key.Errorf(dberr.InvalidColumnReference, "in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list")
		}
	}
	if c.Distinct { // As in PostgreSQL, distinct values come sorted.
		c.OrderBy = slices.Concat(c.OrderBy, operands)
		c.Directions = slices.Concat(c.Directions, make([]Direction, len(operands)))
	}
	if err := CheckComparable(c.OrderBy...); err != nil {
		return nil, err
	}
	if c.Distinct && e.packing == nil && len(c.OrderBy) == len(operands) {
		call.Distinct = true
	} else if len(c.OrderBy) > 0 {
		call = *e.packed(operands, c)
	}
	if c.Filter == nil {
		return &call, nil
	}
	arg := Const(boolType, types.BoolValue(true))
	if len(call.Args) > 0 {
		arg = call.Args[0]
	} else {
		call.Func = functions["count"][1]
	}
	call.Args = []*Expr{{Op: OpCase, Type: arg.Type, Args: []*Expr{c.Filter, arg, Const(arg.Type, types.Value{})}}}
	return &call, nil
}

// CheckComparable refuses values that can be neither sorted nor grouped.
func CheckComparable(exprs ...*Expr) error {
	for _, e := range exprs {
		if !e.Type.Kind.IsComparable() {
			return e.Errorf(dberr.UndefinedFunction, "could not identify an equality or ordering operator for type %s (cast it to jsonb)", e.Type.Kind)
		}
	}
	return nil
}
