package expr

import "github.com/firndb/firn/internal/types"

// SubqueryKind says what is made of a subquery's rows.
type SubqueryKind uint8

// The kinds of subquery.
const (
	SoleValue SubqueryKind = iota // The value of its only row, or NULL without one.
	Exists                        // Whether it has a row.
	Contains                      // Whether the first argument is IN its only column.
)

// Subquery is a query inside an expression. What it reads of the queries around
// it are the expression's arguments, which it sees as OpOuter. So it is a function
// like any other to whoever moves or rewrites expressions.
type Subquery struct {
	Kind SubqueryKind
	Plan interface{ Output() []*Column }
	// Volatile is set if equal arguments may give different results.
	Volatile bool
}

// SubqueryFunc computes a subquery for one row of its arguments. The value is
// valid until the next call.
type SubqueryFunc func(args []*types.Column, row int) (types.Value, error)

// Outer returns argument i of the subquery that it is used in.
func Outer(i int, t types.Type) *Expr { return &Expr{Op: OpOuter, Type: t, Param: i} }

// HasSubquery reports whether computing e may run a query.
func (e *Expr) HasSubquery() bool {
	return e.Find(func(e *Expr) bool { return e.Op == OpSubquery }) != nil
}

func subqueryKernel(compute SubqueryFunc) kernel {
	return func(c *call) error {
		for i := range c.n {
			v, err := compute(c.args, i)
			if err == nil {
				err = put(&c.out, i, c.n, v)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
}
