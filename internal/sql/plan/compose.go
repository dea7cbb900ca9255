package plan

import (
	"cmp"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// composer builds the expressions that the planner itself thinks up. It keeps the
// first error and goes on with a NULL, so that a formula can be written as one.
type composer struct{ err error }

func (c *composer) checked(e *expr.Expr, err error) *expr.Expr {
	if c.err = cmp.Or(c.err, err); err != nil {
		return expr.Null()
	}
	return e
}

func (c *composer) call(name string, args ...*expr.Expr) *expr.Expr {
	return c.checked(expr.Call(name, args...))
}

func (c *composer) operator(name string, args ...*expr.Expr) *expr.Expr {
	return c.checked(expr.Operator(name, args...))
}

func (c *composer) cast(e *expr.Expr, to types.Kind) *expr.Expr {
	return c.checked(expr.Cast(e, types.Type{Kind: to}, expr.Implicit))
}
