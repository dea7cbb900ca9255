package expr

import (
	"math"
	"math/rand/v2"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

var (
	errOverflow     = dberr.New(dberr.NumericOutOfRange, "value out of range: overflow")
	errUnderflow    = dberr.New(dberr.NumericOutOfRange, "value out of range: underflow")
	errDomain       = dberr.New(dberr.NumericOutOfRange, "input is out of range")
	errNegativeRoot = dberr.New(dberr.InvalidPowerArgument, "cannot take square root of a negative number")
)

func (c *call) floats() (out, xs, ys []float64) {
	return c.out.Floats[:c.n], c.args[0].Floats[:c.n], c.args[1].Floats[:c.n]
}

func addFloats(c *call) error {
	out, xs, ys := c.floats()
	for i, x := range xs {
		out[i] = x + ys[i]
	}
	return c.checkFloats(false)
}

func subtractFloats(c *call) error {
	out, xs, ys := c.floats()
	for i, x := range xs {
		out[i] = x - ys[i]
	}
	return c.checkFloats(false)
}

func multiplyFloats(c *call) error {
	out, xs, ys := c.floats()
	for i, x := range xs {
		out[i] = x * ys[i]
	}
	return c.checkFloats(true)
}

func divideFloats(c *call) error {
	out, xs, ys := c.floats()
	for i, x := range xs {
		if out[i] = x / ys[i]; ys[i] == 0 && !math.IsNaN(x) && !c.out.IsNull(i) {
			return types.ErrDivisionByZero
		}
	}
	return c.checkFloats(true)
}

// checkFloats rounds results that are reals, and refuses an infinity, or a
// product's zero, that the operands do not account for.
func (c *call) checkFloats(product bool) error {
	out, xs, ys := c.floats()
	single := c.expr.Type.Kind == types.Float4
	for i, f := range out {
		if single {
			f = float64(float32(f))
			out[i] = f
		}
		switch {
		case f != 0 && !math.IsInf(f, 0), c.out.IsNull(i), math.IsInf(xs[i], 0), math.IsInf(ys[i], 0):
		case f != 0:
			return errOverflow
		case product && xs[i] != 0 && ys[i] != 0:
			return errUnderflow
		}
	}
	return nil
}

func mapFloats(f func(float64) float64) kernel {
	return func(c *call) error {
		for i, x := range c.args[0].Floats[:c.n] {
			c.out.Floats[i] = f(x)
		}
		return nil
	}
}

// floatFunc is mapFloats for a function that can fail.
func floatFunc(f func(float64) (float64, error)) kernel {
	return func(c *call) (err error) {
		for i, x := range c.args[0].Floats[:c.n] {
			if c.out.Floats[i], err = f(x); err != nil && !c.out.IsNull(i) {
				return err
			}
		}
		return nil
	}
}

func signFloat(x float64) float64 { return float64(bit(x > 0) - bit(x < 0)) }

func sqrtFloat(x float64) (float64, error) {
	if x < 0 {
		return 0, errNegativeRoot
	}
	return math.Sqrt(x), nil
}

func expFloat(x float64) (float64, error) {
	if math.IsInf(x, 0) {
		return math.Exp(x), nil
	}
	return finiteNonzero(math.Exp(x))
}

func finiteNonzero(f float64) (float64, error) {
	switch {
	case math.IsInf(f, 0):
		return 0, errOverflow
	case f == 0:
		return 0, errUnderflow
	}
	return f, nil
}

func lnFloat(x float64) (float64, error) {
	if x <= 0 {
		return 0, types.ErrLogarithm
	}
	return math.Log(x), nil
}

func powerFloat(_ *call, args []types.Value) (types.Value, error) {
	x, y := args[0].Float(), args[1].Float()
	switch {
	case x == 0 && y < 0:
		return types.Value{}, types.ErrZeroPower
	case x < 0 && math.Floor(y) < y:
		return types.Value{}, types.ErrComplexPower
	case x == 0 || math.IsInf(x, 0) || math.IsInf(y, 0):
		return types.FloatValue(math.Pow(x, y)), nil
	}
	f, err := finiteNonzero(math.Pow(x, y))
	return types.FloatValue(f), err
}

func pi(*call, []types.Value) (types.Value, error) { return types.FloatValue(math.Pi), nil }

func random(*call, []types.Value) (types.Value, error) { return types.FloatValue(rand.Float64()), nil }
