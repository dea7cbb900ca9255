package expr

import (
	"math"
	"math/bits"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Integers of every width are computed in 64 bits. The kernels catch what
// overflows those, and checkRange what does not fit a narrower result.

func errOutOfRange(k types.Kind) error {
	return dberr.New(dberr.NumericOutOfRange, "%s out of range", k)
}

var errBigintRange = errOutOfRange(types.Int8)

func (c *call) checkRange() error {
	most := c.expr.Type.Kind.MaxInt()
	if most == math.MaxInt64 {
		return nil
	}
	for i, v := range c.out.Ints {
		if uint64(v+most+1) > uint64(2*most+1) && !c.out.IsNull(i) {
			return errOutOfRange(c.expr.Type.Kind)
		}
	}
	return nil
}

func (c *call) ints() (out, xs, ys []int64) {
	return c.out.Ints[:c.n], c.args[0].Ints[:c.n], c.args[1].Ints[:c.n]
}

func addInts(c *call) error {
	out, xs, ys := c.ints()
	for i, x := range xs {
		if out[i] = x + ys[i]; (x^out[i])&(ys[i]^out[i]) < 0 && !c.out.IsNull(i) {
			return errBigintRange
		}
	}
	return c.checkRange()
}

func subtractInts(c *call) error {
	out, xs, ys := c.ints()
	for i, x := range xs {
		if out[i] = x - ys[i]; (x^ys[i])&(x^out[i]) < 0 && !c.out.IsNull(i) {
			return errBigintRange
		}
	}
	return c.checkRange()
}

func multiplyInts(c *call) error {
	out, xs, ys := c.ints()
	for i, x := range xs {
		y := ys[i]
		high, low := bits.Mul64(uint64(x), uint64(y))
		signedHigh := int64(high) - x>>63&y - y>>63&x
		if out[i] = int64(low); signedHigh != out[i]>>63 && !c.out.IsNull(i) {
			return errBigintRange
		}
	}
	return c.checkRange()
}

func divideInts(c *call) error {
	out, xs, ys := c.ints()
	for i, x := range xs {
		switch {
		case c.out.IsNull(i):
			out[i] = 0
		case ys[i] == 0:
			return types.ErrDivisionByZero
		case ys[i] == -1 && x == math.MinInt64:
			return errBigintRange
		default:
			out[i] = x / ys[i]
		}
	}
	return c.checkRange()
}

func modInts(c *call) error {
	out, xs, ys := c.ints()
	for i, x := range xs {
		switch {
		case c.out.IsNull(i):
			out[i] = 0
		case ys[i] == 0:
			return types.ErrDivisionByZero
		default:
			out[i] = x % ys[i]
		}
	}
	return nil
}

func negateInts(c *call) error {
	for i, x := range c.args[0].Ints[:c.n] {
		if c.out.Ints[i] = -x; x == math.MinInt64 && !c.out.IsNull(i) {
			return errBigintRange
		}
	}
	return c.checkRange()
}

func absInts(c *call) error {
	for i, x := range c.args[0].Ints[:c.n] {
		if c.out.Ints[i] = max(x, -x); x == math.MinInt64 && !c.out.IsNull(i) {
			return errBigintRange
		}
	}
	return c.checkRange()
}
