package expr

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Orders is a set of the ways in which two values can compare.
type Orders uint8

// The orders. Bit i stands for a comparison that returned i-1.
const (
	Less Orders = 1 << iota
	Equal
	Greater
)

// Mirror returns the orders that hold with the operands exchanged.
func (o Orders) Mirror() Orders { return o&Equal | o&Less<<2 | o&Greater>>2 }

var comparisons = map[string]Orders{
	"=": Equal, "<>": Less | Greater, "<": Less, "<=": Less | Equal, ">": Greater, ">=": Greater | Equal,
}

// Operator applies an operator, named as in the parser's trees.
func Operator(name string, args ...*Expr) (*Expr, error) {
	if accept, ok := comparisons[name]; ok {
		args, err := forComparison(name, integerBound(args[0], args[1], accept.Mirror()), integerBound(args[1], args[0], accept))
		return &Expr{Op: OpCompare, Type: boolType, Accept: accept, Args: args}, err
	}
	switch name {
	case "IS NULL":
		arg, err := Typed(args[0])
		return &Expr{Op: OpIsNull, Type: boolType, Args: []*Expr{arg}}, err
	case "IS DISTINCT FROM":
		args, err := forComparison("=", args[0], args[1])
		return &Expr{Op: OpCall, Type: boolType, Func: distinctFunc, Args: args}, err
	case "NOT", "IS TRUE", "IS FALSE", "IS UNKNOWN":
		arg, err := Condition(args[0], name)
		if err != nil {
			return nil, err
		}
		args = []*Expr{arg}
	case "!~", "!~*", "!~~", "!~~*":
		match, err := resolve(name[1:], args, true)
		if err != nil {
			return nil, err
		}
		return Not(match), nil
	case "||":
		args = concatenable(args)
	}
	return resolve(name, args, true)
}

// integerBound returns the integer that can replace a numeric constant on the
// right of a comparison with an integer, as n > 1.5 is n > 1. That spares every
// row a cast and lets an index serve. Any other operand is returned as it is.
func integerBound(right, left *Expr, accept Orders) *Expr {
	if right.Op != OpConst || right.Type.Kind != types.Numeric || !right.Value.Valid || !left.Type.Kind.IsInteger() {
		return right
	}
	var d types.Decimal
	d.Decode(right.Value.Bytes).Round(0, types.Floor)
	floor, floorFits := d.Int()
	d.Decode(right.Value.Bytes).Round(0, types.Ceiling)
	ceiling, ceilingFits := d.Int()
	switch {
	case !floorFits || !ceilingFits:
	case floor == ceiling || accept == Greater || accept == Less|Equal:
		return Const(types.Type{Kind: types.Int8}, types.IntValue(floor))
	case accept == Less || accept == Greater|Equal:
		return Const(types.Type{Kind: types.Int8}, types.IntValue(ceiling))
	}
	return right
}

// concatenable lets anything be joined to a string by making text of it.
func concatenable(args []*Expr) []*Expr {
	isText := func(e *Expr) bool { return e.Type.Kind.Category() == types.CategoryString }
	isBytes := func(e *Expr) bool { return e.Type.Kind == bytea || e.Type.Kind == vec || e.Type.Kind == jsonb }
	isUnknown := func(e *Expr) bool { return e.Type.Kind == types.Unknown }
	if !slices.ContainsFunc(args, isText) && (!slices.ContainsFunc(args, isUnknown) || slices.ContainsFunc(args, isBytes)) {
		return args
	}
	args = slices.Clone(args)
	for i, arg := range args {
		if text, err := Cast(arg, textType, Explicit); err == nil {
			args[i] = text
		}
	}
	return args
}

// Call applies a function or an aggregate.
func Call(name string, args ...*Expr) (*Expr, error) {
	switch {
	case name == "nullif" && len(args) == 2:
		args, err := forComparison("=", args[0], args[1])
		if err != nil {
			return nil, err
		}
		if args[0].Type.Kind == types.Varchar {
			args[0] = relabeled(args[0], textType)
		}
		return &Expr{Op: OpCall, Type: args[0].Type, Func: nullIfFunc, Args: args}, nil
	case len(args) == 0:
	case name == "coalesce":
		t, args, err := Unify("COALESCE", args)
		return &Expr{Op: OpCoalesce, Type: t, Args: args}, err
	case name == "greatest":
		t, args, err := Unify("GREATEST", args)
		return &Expr{Op: OpCall, Type: t, Func: greatestFunc, Args: args}, cmp.Or(err, CheckComparable(args...))
	case name == "least":
		t, args, err := Unify("LEAST", args)
		return &Expr{Op: OpCall, Type: t, Func: leastFunc, Args: args}, cmp.Or(err, CheckComparable(args...))
	case name == "pg_typeof" && len(args) == 1:
		return typeOf(args[0]), nil
	}
	return resolve(name, args, false)
}

// Condition makes a boolean of the argument of a clause or an operator.
func Condition(e *Expr, of string) (*Expr, error) {
	if !CanCast(e, types.Bool, Implicit) {
		return nil, e.Errorf(dberr.DatatypeMismatch, "argument of %s must be type boolean, not type %s", of, e.Type.Kind)
	}
	return Cast(e, boolType, Implicit)
}

// Not negates a condition.
func Not(condition *Expr) *Expr {
	return &Expr{Op: OpCall, Type: boolType, Func: functions["NOT"][0], Args: []*Expr{condition}}
}

// And joins conditions. It returns nil, for "always", if there are none.
func And(conditions ...*Expr) *Expr { return join(OpAnd, conditions) }

// Or joins one or more conditions.
func Or(conditions ...*Expr) *Expr { return join(OpOr, conditions) }

func join(op Op, conditions []*Expr) *Expr {
	var args []*Expr
	for _, c := range conditions {
		if c.Op == op {
			args = append(args, c.Args...)
		} else {
			args = append(args, c)
		}
	}
	switch len(args) {
	case 0:
		return nil
	case 1:
		return args[0]
	default:
		return &Expr{Op: op, Type: boolType, Args: args}
	}
}

// Conjuncts returns the conditions that must all hold for e to.
func (e *Expr) Conjuncts() []*Expr {
	if e.Op == OpAnd {
		return e.Args
	}
	return []*Expr{e}
}

// In tests whether arg equals an item of a list.
func In(arg *Expr, list []*Expr) (*Expr, error) {
	if len(list) == 1 {
		return Operator("=", arg, list[0])
	}
	args := append([]*Expr{arg}, list...)
	// PostgreSQL gives a list of constants one type with arg, so that the real 0.1
	// is IN (0.1, 0.2) though it is not = 0.1.
	if kind, misfit := commonKind(args); misfit == nil && kind.IsComparable() && !slices.ContainsFunc(list, func(e *Expr) bool { return !e.IsScalar() }) {
		args, err := inBitsOf(kind, args)
		return &Expr{Op: OpIn, Type: boolType, Args: args}, err
	}
	args, err := forComparison("=", args...)
	return &Expr{Op: OpIn, Type: boolType, Args: args}, err
}

// Case chooses the result that belongs to the first condition that holds or,
// with a subject, to the first value that equals it. The last result is the ELSE.
func Case(subject *Expr, when, results []*Expr) (*Expr, error) {
	// PostgreSQL lets the ELSE speak first about the type.
	t, results, err := Unify("CASE", slices.Concat(results[len(when):], results[:len(when)]))
	if err != nil {
		return nil, err
	}
	c := &Expr{Op: OpCase, Type: t}
	if subject != nil {
		if subject, err = Typed(subject); err != nil {
			return nil, err
		}
		if when, err = forComparison("=", append([]*Expr{subject}, when...)...); err != nil {
			return nil, err
		}
		c.Op, c.Args, when = OpSwitch, when[:1:1], when[1:]
	}
	for i, w := range when {
		if subject == nil {
			if w, err = Condition(w, "CASE/WHEN"); err != nil {
				return nil, err
			}
		}
		c.Args = append(c.Args, w, results[i+1])
	}
	c.Args = append(c.Args, results[0])
	return c, nil
}
