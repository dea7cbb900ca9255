package expr

import (
	"math"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// The casts. Each finds its two types in the expression.
var (
	intToIntFunc    = &Func{kernel: intToInt}
	intToFloatFunc  = &Func{kernel: intToFloat}
	floatToIntFunc  = &Func{kernel: floatToInt}
	narrowFloatFunc = &Func{kernel: floatFunc(narrowFloat)}
	toNumericFunc   = &Func{kernel: appending(toNumeric)}
	fromNumericFunc = &Func{kernel: rowwise(fromNumeric)}
	toTextFunc      = &Func{kernel: appending(toText)}
	fromTextFunc    = &Func{kernel: rowwise(fromText)}
	convertTimeFunc = &Func{kernel: rowwise(convertTime)}
	fitFunc         = &Func{kernel: rowwise(fit)}
	unpadFunc       = &Func{kernel: rowwise(unpad)}
	reparseFunc     = &Func{kernel: rowwise(reparse)}
	fromJSONBFunc   = &Func{kernel: rowwise(fromJSONB)}
	truncateFunc    = &Func{kernel: rowwise(truncate)}
)

// conversion returns the cast between two kinds that [castContext] allows.
func conversion(from, to types.Kind) *Func {
	switch {
	case from == types.Char && related(from, to):
		return unpadFunc
	case to.Category() == types.CategoryString:
		return toTextFunc
	case from.Category() == types.CategoryString:
		return fromTextFunc
	case isJSON(to):
		return reparseFunc
	case from == types.JSONB:
		return fromJSONBFunc
	case to.Category() == types.CategoryTime:
		return convertTimeFunc
	case to == types.Numeric:
		return toNumericFunc
	case from == types.Numeric:
		return fromNumericFunc
	case isFloat(from) && isFloat(to):
		return narrowFloatFunc
	case isFloat(from):
		return floatToIntFunc
	case isFloat(to):
		return intToFloatFunc
	default:
		return intToIntFunc
	}
}

func intToInt(c *call) error {
	copy(c.out.Ints, c.args[0].Ints)
	if c.expr.Type.Kind == types.Bool {
		for i, v := range c.out.Ints {
			c.out.Ints[i] = bit(v != 0)
		}
	}
	return c.checkRange()
}

func intToFloat(c *call) error {
	single := c.expr.Type.Kind == types.Float4
	for i, v := range c.args[0].Ints[:c.n] {
		if c.out.Floats[i] = float64(v); single {
			c.out.Floats[i] = float64(float32(v))
		}
	}
	return nil
}

func floatToInt(c *call) error {
	for i, f := range c.args[0].Floats[:c.n] {
		f = math.RoundToEven(f)
		if fits := f >= math.MinInt64 && f < -math.MinInt64; !fits && !c.out.IsNull(i) {
			return errOutOfRange(c.expr.Type.Kind)
		}
		c.out.Ints[i] = int64(f)
	}
	return c.checkRange()
}

func narrowFloat(f float64) (float64, error) {
	narrow := float64(float32(f))
	switch {
	case math.IsInf(narrow, 0) && !math.IsInf(f, 0):
		return 0, errOverflow
	case narrow == 0 && f != 0:
		return 0, errUnderflow
	}
	return narrow, nil
}

func toNumeric(c *call, dst []byte, args []types.Value) ([]byte, error) {
	d := &c.work().x
	if from := c.argType(0).Kind; !isFloat(from) {
		d.SetInt(args[0].Int)
	} else if err := d.SetFloat(from, args[0].Float()); err != nil {
		return nil, err
	}
	return d.Encode(dst, c.expr.Type)
}

func fromNumeric(c *call, args []types.Value) (types.Value, error) {
	return fromDecimal(c.work().x.Decode(args[0].Bytes), c.expr.Type.Kind)
}

func fromDecimal(d *types.Decimal, to types.Kind) (types.Value, error) {
	if isFloat(to) {
		return d.Float(to)
	}
	i, ok := d.Int()
	if !ok || i > to.MaxInt() || i < -to.MaxInt()-1 {
		return types.Value{}, errOutOfRange(to)
	}
	return types.IntValue(i), nil
}

func toText(c *call, dst []byte, args []types.Value) ([]byte, error) {
	switch t := c.argType(0); {
	case t.Kind == types.Bool:
		return strconv.AppendBool(dst, args[0].Int != 0), nil
	case t.Kind == types.Bytea && 2*len(args[0].Bytes) >= types.MaxValueSize:
		return nil, types.ErrValueSize
	default:
		return t.AppendText(dst, args[0]), nil
	}
}

func fromText(c *call, args []types.Value) (types.Value, error) {
	return c.expr.Type.Parse(args[0].Bytes)
}

func unpad(c *call, args []types.Value) (types.Value, error) {
	return types.BytesValue(c.argType(0).SortKey(args[0].Bytes)), nil
}

// reparse converts by way of text.
func reparse(c *call, args []types.Value) (types.Value, error) {
	text := &c.work().bytes[0]
	*text = c.argType(0).AppendText((*text)[:0], args[0])
	return c.expr.Type.Parse(*text)
}

func fromJSONB(c *call, args []types.Value) (types.Value, error) {
	switch shape, to := jsonb.Document(args[0].Bytes).Shape(), c.expr.Type.Kind; {
	case to == boolean && (shape == types.ShapeFalse || shape == types.ShapeTrue), to == numeric && shape == types.ShapeNumber:
		return reparse(c, args)
	case to == boolean || shape != types.ShapeNumber:
		return types.Value{}, dberr.New(dberr.InvalidParameterValue, "cannot cast jsonb %s to type %s", shape, to)
	default:
		v, err := numericType.Parse(c.argType(0).AppendText(nil, args[0]))
		if err != nil {
			return v, err
		}
		return fromDecimal(c.work().x.Decode(v.Bytes), to)
	}
}

func convertTime(c *call, args []types.Value) (types.Value, error) {
	switch to := c.expr.Type.Kind; {
	case to == types.Date:
		return types.IntValue(dayOf(args[0].Int)), nil
	case !to.HoldsDay(args[0].Int):
		return types.Value{}, errTimeRange
	default:
		return types.IntValue(args[0].Int * types.MicrosPerDay), nil
	}
}

func fit(c *call, args []types.Value) (types.Value, error) { return c.expr.Type.Fit(args[0]) }

// truncate is the explicit cast to varchar(n) or char(n), which cuts where storing would fail.
func truncate(c *call, args []types.Value) (types.Value, error) {
	head, _ := types.CutChars(args[0].Bytes, int64(c.expr.Type.Length))
	return c.expr.Type.Fit(types.BytesValue(head))
}
