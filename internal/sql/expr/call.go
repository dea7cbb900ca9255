package expr

import (
	"slices"

	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/types"
)

// kernel computes c.n rows of c.out from c.args, which may be longer. Unless its
// function sees NULLs, c.out already has them, and the kernel must not fail on
// those rows or read their bytes.
type kernel func(c *call) error

// call evaluates a node that needs all of its operands for all of its rows.
type call struct {
	expr      *Expr
	env       *Env
	kernel    kernel
	seesNulls bool
	operands  []Evaluator
	// sole is the only operand that differs from row to row, if the result
	// depends on nothing else. Otherwise it is -1.
	sole int

	n    int
	args []*types.Column
	out  types.Column

	charged int // See [call.charge].

	values []types.Value // The arguments of one row.
	*scratch
}

// scratch is the memory that only some calls need.
type scratch struct {
	entries, spread types.Column
	x, y            types.Decimal
	bytes           [2][]byte
	ruler           ann.Ruler
	regexp          regexpCache
	template        templateCache
}

func newCall(e *Expr, operands []Evaluator, env *Env) *call {
	c := &call{expr: e, env: env, sole: -1}
	switch {
	case e.Op == OpCompare:
		c.kernel = compare
	case e.Op == OpSubquery:
		c.kernel, c.seesNulls = subqueryKernel(env.Subquery(e)), true
	case e.Op == OpIsNull:
		c.kernel, c.seesNulls = isNull, true
	case e.Op == OpIn && slices.ContainsFunc(operands[1:], isVarying):
		c.kernel, c.seesNulls = inColumns, true
	case e.Op == OpIn:
		c.kernel, operands = newValueSet(operands[1:]).contains, operands[:1]
	default:
		c.kernel, c.seesNulls = e.Func.kernel, e.Func.seesNulls
	}
	c.operands, c.args = operands, make([]*types.Column, len(operands))
	first := slices.IndexFunc(operands, isVarying)
	if !c.seesNulls && !e.varies() && !slices.ContainsFunc(operands[first+1:], isVarying) {
		c.sole = first
	}
	return c
}

func (c *call) work() *scratch {
	if c.scratch == nil {
		c.scratch = new(scratch)
	}
	return c.scratch
}

func (c *call) argType(i int) types.Type { return c.expr.Args[i].Type }

func (c *call) Eval(in Rows) (_ *types.Column, err error) {
	for i, operand := range c.operands {
		if c.args[i], err = operand.Eval(in); err != nil {
			return nil, err
		}
	}
	if c.sole >= 0 && c.computeByEntry() {
		return &c.spread, nil
	}
	if err := c.compute(in.Len()); err != nil {
		return nil, Locate(err, c.expr.Position)
	}
	return &c.out, nil
}

func (c *call) compute(n int) error {
	c.n = n
	prepare(&c.out, c.expr.Type.Class(), n)
	if !c.seesNulls {
		for _, arg := range c.args {
			addNulls(&c.out, arg.Nulls, n)
		}
	}
	err := c.kernel(c)
	if c.env.Produced += len(c.out.Data); err == nil && cap(c.out.Data) > c.charged {
		return c.charge()
	}
	return err
}

// computeByEntry computes the function over a dictionary and spreads the results
// over the rows. A dictionary may hold entries that none of the rows has, so an
// error proves nothing: the rows are then computed one by one.
func (c *call) computeByEntry() (done bool) {
	arg := c.args[c.sole]
	entries := len(arg.Offsets) - 1
	if entries < 1 || entries >= len(arg.Codes) {
		return false
	}
	w := c.work()
	w.entries.Data, w.entries.Offsets = arg.Data, arg.Offsets
	c.args[c.sole] = &w.entries
	err := c.compute(entries)
	if c.args[c.sole] = arg; err != nil {
		return false
	}
	Gather(&w.spread, &c.out, arg.Codes)
	addNulls(&w.spread, arg.Nulls, len(arg.Codes))
	return true
}

func addNulls(c *types.Column, nulls []bool, n int) {
	switch {
	case len(nulls) == 0:
	case len(c.Nulls) == 0:
		c.Nulls = append(c.Nulls, nulls[:n]...)
	default:
		for i, null := range nulls[:n] {
			c.Nulls[i] = c.Nulls[i] || null
		}
	}
}

func (c *call) row(i int) []types.Value {
	c.values = Resize(c.values, len(c.args))
	for a, arg := range c.args {
		c.values[a] = arg.Value(i)
	}
	return c.values
}

// rowwise makes a kernel of a function that computes one value.
func rowwise(f func(c *call, args []types.Value) (types.Value, error)) kernel {
	return func(c *call) (err error) {
		for i := 0; i < c.n && err == nil; i++ {
			if err := c.canceledAt(i); err != nil {
				return err
			}
			var v types.Value
			if !c.out.IsNull(i) {
				if v, err = f(c, c.row(i)); err != nil {
					return err
				}
			}
			err = put(&c.out, i, c.n, v)
		}
		return err
	}
}

// put sets row i of a prepared column of n rows. Bytes must be put in order.
func put(c *types.Column, i, n int, v types.Value) error {
	if !v.Valid {
		setNull(c, i, n)
	}
	switch c.Class {
	case types.ClassInt:
		c.Ints[i] = v.Int
	case types.ClassFloat:
		c.Floats[i] = v.Float()
	default:
		c.Data = append(c.Data, v.Bytes...)
		return endEntry(c, n)
	}
	return nil
}

// appender computes one ClassBytes value at the end of dst.
type appender func(c *call, dst []byte, args []types.Value) ([]byte, error)

// appending makes a kernel that builds each value in its final place.
func appending(f appender) kernel {
	return func(c *call) error {
		for i := range c.n {
			if err := c.canceledAt(i); err != nil {
				return err
			}
			if !c.out.IsNull(i) {
				data, err := f(c, c.out.Data, c.row(i))
				if err != nil {
					return err
				}
				c.out.Data = data
			}
			if err := endEntry(&c.out, c.n); err != nil {
				return err
			}
		}
		return nil
	}
}

var identity = rowwise(func(_ *call, args []types.Value) (types.Value, error) { return args[0], nil })
