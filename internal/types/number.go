package types

import (
	"bytes"
	"errors"
	"math"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
)

// BoolValue returns a boolean value.
func BoolValue(b bool) Value {
	if b {
		return IntValue(1)
	}
	return IntValue(0)
}

// boolWords may each be cut short, down to the given length.
var boolWords = []struct {
	word     string
	shortest int
	value    bool
}{
	{"true", 1, true}, {"yes", 1, true}, {"on", 2, true}, {"1", 1, true},
	{"false", 1, false}, {"no", 1, false}, {"off", 2, false}, {"0", 1, false},
}

func parseBool(k Kind, text []byte) (Value, error) {
	s := trimSpace(text)
	for _, w := range boolWords {
		if len(s) >= w.shortest && len(s) <= len(w.word) && isWord(s, w.word[:len(s)]) {
			return BoolValue(w.value), nil
		}
	}
	return Value{}, syntaxError(k, text)
}

func formatBool(dst []byte, _ Kind, v Value) []byte {
	if v.Int != 0 {
		return append(dst, 't')
	}
	return append(dst, 'f')
}

// MaxInt returns the greatest value of an integer kind. The least is -MaxInt-1.
func (k Kind) MaxInt() int64 {
	switch k {
	case Int2:
		return math.MaxInt16
	case Int4:
		return math.MaxInt32
	default:
		return math.MaxInt64
	}
}

func parseInt(k Kind, text []byte) (Value, error) {
	negative, s := cutSign(trimSpace(text))
	digits, rest := cutDigits(s)
	if len(digits) == 0 || len(rest) > 0 {
		return Value{}, syntaxError(k, text)
	}
	limit := uint64(k.MaxInt())
	if negative {
		limit++
	}
	var n uint64
	for _, c := range digits {
		next := n*10 + uint64(c-'0')
		if n > math.MaxInt64/10 || next > limit {
			return Value{}, dberr.New(dberr.NumericOutOfRange, "value %s is out of range for type %s", excerpt(text), k)
		}
		n = next
	}
	if negative {
		n = -n
	}
	return IntValue(int64(n)), nil
}

func formatInt(dst []byte, _ Kind, v Value) []byte { return strconv.AppendInt(dst, v.Int, 10) }

// floatFormat returns a float kind's width, and the decimal digits it always keeps.
func floatFormat(k Kind) (bits, digits int) {
	if k == Float8 {
		return 64, 15
	}
	return 32, 6
}

// readFloat is strconv.ParseFloat without Go's underscores and hexadecimal form.
func readFloat(s []byte, bits int) (float64, error) {
	for _, c := range s {
		if c == '_' || c|0x20 == 'x' {
			return 0, strconv.ErrSyntax
		}
	}
	return strconv.ParseFloat(string(s), bits)
}

func parseFloat(k Kind, text []byte) (Value, error) {
	bits, _ := floatFormat(k)
	f, err := readFloat(trimSpace(text), bits)
	switch {
	case errors.Is(err, strconv.ErrSyntax):
		return Value{}, syntaxError(k, text)
	case err != nil || f == 0 && hasNonzeroMantissa(text):
		return Value{}, rangeError(k, text)
	}
	return FloatValue(f), nil
}

func hasNonzeroMantissa(text []byte) bool {
	i := bytes.IndexAny(text, "123456789eE")
	return i >= 0 && isDigit(text[i])
}

func rangeError(k Kind, text []byte) error {
	return dberr.New(dberr.NumericOutOfRange, "%s is out of range for type %s", excerpt(text), k)
}

// formatFloat writes the shortest digits that read back exactly.
func formatFloat(dst []byte, k Kind, v Value) []byte {
	f := v.Float()
	switch {
	case math.IsInf(f, 1):
		return append(dst, "Infinity"...)
	case math.IsInf(f, -1):
		return append(dst, "-Infinity"...)
	}
	bits, digits := floatFormat(k)
	smallest := 1e-4
	if bits == 32 {
		smallest = float64(float32(smallest))
	}
	if size := math.Abs(f); size != 0 && (size < smallest || size >= math.Pow10(digits)) {
		return strconv.AppendFloat(dst, f, 'e', -1, bits)
	}
	return strconv.AppendFloat(dst, f, 'f', -1, bits)
}
