package firn

import (
	"cmp"
	"database/sql/driver"
	"fmt"
	"math"
	"math/big"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/firndb/firn/internal/dberr"
	firnsql "github.com/firndb/firn/internal/sql"
	"github.com/firndb/firn/internal/types"
)

// CheckNamedValue passes what bind knows untouched, since converting allocates.
// Anything else goes through the standard conversions.
func (*sqlConn) CheckNamedValue(arg *driver.NamedValue) (err error) {
	if arg.Name != "" {
		return dberr.New(dberr.FeatureNotSupported, "named arguments are not supported; use $1 or ? for %q", arg.Name)
	}
	switch arg.Value.(type) {
	case nil, bool, int, int32, int64, uint, uint64, float64, string, []byte, time.Time, []float32, Vector:
		return nil
	}
	if arg.Value, err = driver.DefaultParameterConverter.ConvertValue(arg.Value); err != nil {
		return dberr.New(cmp.Or(dberr.CodeOf(err), dberr.DatatypeMismatch), "%w", err)
	}
	return nil
}

// maxIdleArgBytes is the most that an argBuffer keeps between statements.
const maxIdleArgBytes = 64 << 10

// argBuffer turns Go values into SQL ones, in memory that it reuses.
type argBuffer struct {
	args  []firnsql.Arg
	bytes []byte
}

// bind's result is valid until reset.
func (b *argBuffer) bind(named []driver.NamedValue) ([]firnsql.Arg, error) {
	for _, arg := range named {
		kind, value, err := b.convert(arg.Value)
		if err != nil {
			return nil, err
		}
		b.args = append(b.args, firnsql.Arg{Type: types.Type{Kind: kind}, Value: value})
	}
	return b.args, nil
}

func (b *argBuffer) reset() {
	clear(b.args)
	b.args, b.bytes = b.args[:0], b.bytes[:0]
	if cap(b.bytes) > maxIdleArgBytes {
		b.bytes = nil
	}
}

func (b *argBuffer) convert(value driver.Value) (types.Kind, types.Value, error) {
	switch v := value.(type) {
	case nil:
		return types.Unknown, types.Value{}, nil
	case bool:
		return types.Bool, types.BoolValue(v), nil
	case int:
		return types.Int8, types.IntValue(int64(v)), nil
	case int32:
		return types.Int8, types.IntValue(int64(v)), nil
	case int64:
		return types.Int8, types.IntValue(v), nil
	case uint:
		return unsignedArg(uint64(v))
	case uint64:
		return unsignedArg(v)
	case float64:
		return types.Float8, types.FloatValue(v), nil
	case string: // Like a quoted literal, it takes the type that its place wants.
		return types.Unknown, b.keep(append(b.bytes, v...)), nil
	case []byte:
		return types.Bytea, types.Value{Valid: v != nil, Bytes: v}, nil
	case time.Time:
		return timeArg(v)
	case []float32:
		return b.vectorArg(v)
	case Vector:
		return b.vectorArg(v)
	case decimal:
		return decimalArg(v)
	default:
		return 0, types.Value{}, dberr.New(dberr.DatatypeMismatch, "an argument cannot be of type %T", v)
	}
}

// keep adopts b.bytes with a value appended, and returns that value.
func (b *argBuffer) keep(grown []byte) types.Value {
	value := slices.Clip(grown[len(b.bytes):])
	b.bytes = grown
	return types.BytesValue(value)
}

func (b *argBuffer) vectorArg(v Vector) (types.Kind, types.Value, error) {
	if v == nil {
		return types.Vector, types.Value{}, nil
	}
	return types.Vector, b.keep(v.appendStored(b.bytes)), nil
}

func unsignedArg(v uint64) (types.Kind, types.Value, error) {
	if v <= math.MaxInt64 {
		return types.Int8, types.IntValue(int64(v)), nil
	}
	value, err := types.Type{Kind: types.Numeric}.Parse(strconv.AppendUint(nil, v, 10))
	return types.Numeric, value, err
}

// decimal is what package database/sql takes for a decimal number. It passes such a value on
// as it is, even if that is a [driver.Valuer] too.
type decimal interface {
	Decompose(buf []byte) (form byte, negative bool, coefficient []byte, exponent int32)
}

func decimalArg(d decimal) (types.Kind, types.Value, error) {
	if v := reflect.ValueOf(d); v.Kind() == reflect.Pointer && v.IsNil() {
		return types.Numeric, types.Value{}, nil
	}
	const finite = 0
	form, negative, coefficient, exponent := d.Decompose(nil)
	if form != finite {
		return 0, types.Value{}, dberr.Unsupported("NaN or infinity as a numeric")
	}
	digits := new(big.Int).SetBytes(coefficient)
	if negative {
		digits.Neg(digits)
	}
	value, err := types.Type{Kind: types.Numeric}.Parse(fmt.Appendf(nil, "%de%d", digits, exponent))
	return types.Numeric, value, err
}

func timeArg(t time.Time) (types.Kind, types.Value, error) {
	const day = 24 * time.Hour
	if !types.TimestampTZ.HoldsDay(t.Truncate(day).Unix() / int64(day/time.Second)) {
		return 0, types.Value{}, dberr.New(dberr.DatetimeOverflow, "timestamp out of range: %s", t)
	}
	return types.TimestampTZ, types.IntValue(t.UnixMicro()), nil
}
