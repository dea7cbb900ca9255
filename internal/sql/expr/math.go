package expr

import (
	"math"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

func (t table) addMath() {
	t.add("round", mapFloats(math.RoundToEven), float8, float8)
	t.add("trunc", mapFloats(math.Trunc), float8, float8)
	t.add("floor", mapFloats(math.Floor), float8, float8)
	t.add("ceil ceiling", mapFloats(math.Ceil), float8, float8)
	t.add("sign", mapFloats(signFloat), float8, float8)
	t.add("sqrt", floatFunc(sqrtFloat), float8, float8)
	t.add("exp", floatFunc(expFloat), float8, float8)
	t.add("ln", floatFunc(lnFloat), float8, float8)
	t.add("^ power pow", rowwise(powerFloat), float8, float8, float8)
	t.add("pi", rowwise(pi), float8)
	t.add("random", rowwise(random), float8).volatile = true

	t.add("round", roundDecimals(types.HalfUp), numeric, numeric)
	t.add("round", roundDecimals(types.HalfUp), numeric, numeric, integer)
	t.add("trunc", roundDecimals(types.Truncate), numeric, numeric)
	t.add("trunc", roundDecimals(types.Truncate), numeric, numeric, integer)
	t.add("floor", roundDecimals(types.Floor), numeric, numeric)
	t.add("ceil ceiling", roundDecimals(types.Ceiling), numeric, numeric)
	t.add("sign", decimals(signDecimal), numeric, numeric)
	t.add("sqrt", decimals(sqrtDecimal), numeric, numeric)
	t.add("exp", decimals(func(x, _ *types.Decimal) error { return x.Exp() }), numeric, numeric)
	t.add("ln", decimals(func(x, _ *types.Decimal) error { return x.Ln() }), numeric, numeric)
	t.add("log log10", decimals(log10Decimal), numeric, numeric)
	t.add("log", decimals((*types.Decimal).Log), numeric, numeric, numeric)
	t.add("^ power pow", decimals((*types.Decimal).Pow), numeric, numeric, numeric)
	t.add("div", decimals((*types.Decimal).Quo), numeric, numeric, numeric)
	t.add("gcd", decimals(gcdDecimals), numeric, numeric, numeric)
	t.add("lcm", decimals(lcmDecimals), numeric, numeric, numeric)
	t.add("scale", rowwise(scaleOf), integer, numeric)
	t.add("width_bucket", rowwise(widthBucket), integer, numeric, numeric, numeric, integer)

	t.add("width_bucket", rowwise(widthBucket), integer, float8, float8, float8, integer)
	for _, k := range []types.Kind{integer, bigint} {
		t.add("gcd", divisors(false), k, k, k)
		t.add("lcm", divisors(true), k, k, k)
	}
	for _, f := range t["abs"] {
		t.add("@", f.kernel, f.result, f.args...)
	}
	t.add("|/", floatFunc(sqrtFloat), float8, float8)
	t.add("log log10", floatFunc(log10Float), float8, float8)
	t.add("cbrt", mapFloats(math.Cbrt), float8, float8)
	t.add("||/", mapFloats(math.Cbrt), float8, float8)
}

func (t table) addTrigonometry() {
	const degree = math.Pi / 180
	for name, f := range map[string]func(float64) float64{
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "cot": func(x float64) float64 { return 1 / math.Tan(x) },
		"asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh, "asinh": math.Asinh, "acosh": math.Acosh, "atanh": math.Atanh,
	} {
		t.add(name, floatFunc(withinDomain(f)), float8, float8)
	}
	t.add("atan2", rowwise(atan2), float8, float8, float8)
	t.add("degrees", floatFunc(scaling(func(x float64) float64 { return x / degree })), float8, float8)
	t.add("radians", floatFunc(scaling(func(x float64) float64 { return x * degree })), float8, float8)
}

// withinDomain refuses the arguments for which f is not a number.
func withinDomain(f func(float64) float64) func(float64) (float64, error) {
	return func(x float64) (float64, error) {
		y := f(x)
		if math.IsNaN(y) && !math.IsNaN(x) {
			return 0, errDomain
		}
		return y, nil
	}
}

// scaling refuses an infinity or a zero that f makes of another number.
func scaling(f func(float64) float64) func(float64) (float64, error) {
	return func(x float64) (float64, error) {
		if x == 0 || math.IsInf(x, 0) {
			return x, nil
		}
		return finiteNonzero(f(x))
	}
}

func atan2(_ *call, args []types.Value) (types.Value, error) {
	return types.FloatValue(math.Atan2(args[0].Float(), args[1].Float())), nil
}

// log10Float is exact for powers of ten, which math.Log10 is not.
func log10Float(x float64) (float64, error) {
	if x <= 0 {
		return 0, types.ErrLogarithm
	}
	y := math.Log10(x)
	if whole := math.Round(y); math.Pow10(int(whole)) == x && !math.IsInf(x, 0) {
		return whole, nil
	}
	return y, nil
}

func log10Decimal(x, y *types.Decimal) error {
	y.Set(x)
	return x.SetInt(10).Log(y)
}

func gcdDecimals(x, y *types.Decimal) error {
	x.GCD(y)
	return nil
}

func lcmDecimals(x, y *types.Decimal) error {
	var divisor types.Decimal
	if divisor.Set(x).GCD(y); divisor.Sign() != 0 {
		_ = x.Quo(&divisor) // It fails only for zero.
	}
	x.Mul(y)
	x.Round(y.Scale(), types.HalfUp)
	return absDecimal(x, nil)
}

func scaleOf(c *call, args []types.Value) (types.Value, error) {
	return types.IntValue(int64(c.work().x.Decode(args[0].Bytes).Scale())), nil
}

// divisors is gcd or lcm. The size of the least bigint fits only a uint64.
func divisors(multiple bool) kernel {
	return rowwise(func(c *call, args []types.Value) (types.Value, error) {
		x, y := uint64(max(args[0].Int, -args[0].Int)), uint64(max(args[1].Int, -args[1].Int))
		result, most := x, uint64(c.expr.Type.Kind.MaxInt())
		for rest := y; rest != 0; {
			result, rest = rest, result%rest
		}
		fits := result <= most
		if multiple && result != 0 {
			x /= result
			result, fits = x*y, x == 0 || y <= most/x
		}
		if !fits {
			return types.Value{}, errOutOfRange(c.expr.Type.Kind)
		}
		return types.IntValue(int64(result)), nil
	})
}

func widthBucket(c *call, args []types.Value) (_ types.Value, err error) {
	t, x, from, to, count := c.argType(0), args[0], args[1], args[2], args[3].Int
	direction, bucket := t.Compare(to, from), int64(0)
	switch {
	case count <= 0:
		err = dberr.New(dberr.InvalidBucketArgument, "count must be greater than zero")
	case t.Kind == float8 && (math.IsNaN(x.Float()) || math.IsNaN(from.Float()*0+to.Float()*0)):
		err = dberr.New(dberr.InvalidBucketArgument, "the bounds must be finite, and the operand cannot be NaN")
	case direction == 0:
		err = dberr.New(dberr.InvalidBucketArgument, "lower bound cannot equal upper bound")
	case t.Compare(from, x) == direction:
	case t.Compare(to, x) != direction:
		if bucket = count + 1; bucket > math.MaxInt32 {
			err = errOutOfRange(integer)
		}
	case t.Kind == float8: // Halves cannot overflow.
		share := (x.Float()/2 - from.Float()/2) / (to.Float()/2 - from.Float()/2)
		bucket = min(int64(float64(count)*share)+1, count)
	default:
		var start types.Decimal
		w := c.work()
		start.Decode(from.Bytes).Neg()
		w.x.Decode(x.Bytes).Add(&start)
		w.y.Decode(to.Bytes).Add(&start)
		w.x.Mul(start.SetInt(count))
		err = w.x.Quo(&w.y)
		bucket, _ = w.x.Int()
		bucket++
	}
	return types.IntValue(bucket), err
}
