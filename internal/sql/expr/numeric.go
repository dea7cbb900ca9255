package expr

import "github.com/firndb/firn/internal/types"

var numericType = types.Type{Kind: types.Numeric}

// decimals makes a kernel of a function of one or two numerics, which leaves its result in x.
func decimals(f func(x, y *types.Decimal) error) kernel {
	return appending(func(c *call, dst []byte, args []types.Value) ([]byte, error) {
		w := c.work()
		if w.x.Decode(args[0].Bytes); len(args) > 1 {
			w.y.Decode(args[1].Bytes)
		}
		if err := f(&w.x, &w.y); err != nil {
			return nil, err
		}
		return w.x.Encode(dst, numericType)
	})
}

func addDecimals(x, y *types.Decimal) error {
	x.Add(y)
	return nil
}

func subtractDecimals(x, y *types.Decimal) error {
	y.Neg()
	x.Add(y)
	return nil
}

func multiplyDecimals(x, y *types.Decimal) error {
	x.Mul(y)
	return nil
}

func negateDecimal(x, _ *types.Decimal) error {
	x.Neg()
	return nil
}

func absDecimal(x, _ *types.Decimal) error {
	if x.Sign() < 0 {
		x.Neg()
	}
	return nil
}

func signDecimal(x, _ *types.Decimal) error {
	x.SetInt(int64(x.Sign()))
	return nil
}

func sqrtDecimal(x, _ *types.Decimal) error {
	if x.Sign() < 0 {
		return errNegativeRoot
	}
	x.Sqrt()
	return nil
}

func roundDecimals(mode types.Rounding) kernel {
	return appending(func(c *call, dst []byte, args []types.Value) ([]byte, error) {
		x, scale := c.work().x.Decode(args[0].Bytes), 0
		if len(args) > 1 {
			scale = int(args[1].Int)
		}
		x.Round(scale, mode)
		return x.Encode(dst, numericType)
	})
}
