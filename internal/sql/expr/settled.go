package expr

import "slices"

// PostgreSQL works out what a constant NULL makes of the expression around it before
// it reads a row, so the other operands cannot fail: NULL + 1/n is NULL for any n.

// nullFrom reports whether e is NULL whatever else it reads, if the arguments for
// which isNull holds are.
func nullFrom[T any](e *Expr, args []T, isNull func(T) bool) bool {
	switch {
	case e.Op == OpIn || e.Func == nullIfFunc:
		return isNull(args[0])
	case e.Op == OpCompare || e.Op == OpRelabel || e.Op == OpCall && !e.Func.seesNulls:
		return slices.ContainsFunc(args, isNull)
	default:
		return e.Op == OpConst && !e.Value.Valid
	}
}

func alwaysNull(e *Expr) bool { return nullFrom(e, e.Args, alwaysNull) }

// NeverHolds reports whether NULL constants keep a condition from ever being true, as
// they do x BETWEEN y AND NULL.
func (e *Expr) NeverHolds() bool { return e.never(true) }

func (e *Expr) never(truth bool) bool {
	switch {
	case e.Op == OpCall && e.Func == functions["NOT"][0]:
		return e.Args[0].never(!truth)
	case e.Op == OpAnd && truth || e.Op == OpOr && !truth:
		return slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.never(truth) })
	case e.Op == OpAnd || e.Op == OpOr:
		return !slices.ContainsFunc(e.Args, func(arg *Expr) bool { return !arg.never(truth) })
	case (e.Op == OpIn || e.Op == OpIsNull) && !truth:
		return slices.ContainsFunc(e.Args, alwaysNull)
	default:
		return alwaysNull(e)
	}
}
