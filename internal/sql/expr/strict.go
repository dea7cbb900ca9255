package expr

import "slices"

// IsNullWith reports whether e is sure to be NULL while some columns all are.
func (e *Expr) IsNullWith(columns []*Column) bool {
	switch {
	case e.Op == OpColumn:
		return slices.Contains(columns, e.Column)
	case e.Op == OpIn:
		return e.Args[0].IsNullWith(columns)
	case e.Op == OpRelabel, e.Op == OpCompare, e.Op == OpCall && !e.Func.seesNulls:
		return slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.IsNullWith(columns) })
	default:
		return false
	}
}
