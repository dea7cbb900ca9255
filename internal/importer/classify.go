package importer

import (
	"bytes"
	"strconv"

	"github.com/firndb/firn/internal/types"
)

// kindSet is a set of types other than text, which holds anything.
type kindSet uint32

const (
	isBool        kindSet = 1 << types.Bool
	isInt         kindSet = 1 << types.Int8
	isFloat       kindSet = 1 << types.Float8
	isNumeric     kindSet = 1 << types.Numeric
	isDate        kindSet = 1 << types.Date
	isTimestamp   kindSet = 1 << types.Timestamp
	isTimestampTZ kindSet = 1 << types.TimestampTZ
	anyKind               = ^kindSet(0)

	isInteger = isInt | 1<<types.Int2 | 1<<types.Int4
	isNumber  = isInteger | isFloat | isNumeric | 1<<types.Float4
	isTime    = isDate | isTimestamp | isTimestampTZ
)

func (s kindSet) narrowest() types.Kind {
	for _, kind := range []types.Kind{types.Bool, types.Int8, types.Float8, types.Numeric, types.Date, types.Timestamp, types.TimestampTZ} {
		if s&(1<<kind) != 0 {
			return kind
		}
	}
	return types.Text
}

// exactDigits is how many decimal digits always survive a trip through a float64.
const exactDigits = 15

// classify returns the types that hold text without loss. It is stricter than
// the types' own input, which reads 007 as 7, "no" as false and "epoch" as a date.
func classify(text []byte) kindSet {
	if _, ok := smallInteger(text); ok {
		return isInt | isFloat | isNumeric
	}
	switch string(text) {
	case "":
		return 0
	case "NaN", "nan", "Infinity", "-Infinity", "Inf", "-Inf", "inf", "-inf":
		return isFloat
	}
	switch c := text[0]; {
	case len(text) >= 10 && hasShape(text[:5], "0000-"):
		return classifyTime(text)
	case isDigit(c) || c == '-' || c == '.':
		return classifyNumber(text)
	case bytes.EqualFold(text, []byte("true")) || bytes.EqualFold(text, []byte("false")):
		return isBool
	default:
		return 0
	}
}

// smallInteger reads the commonest kind of field: an integer of up to
// exactDigits digits, with no zero or plus sign in front.
func smallInteger(text []byte) (int64, bool) {
	sign := int64(1)
	if len(text) > 1 && text[0] == '-' {
		sign, text = -1, text[1:]
	}
	if len(text) == 0 || len(text) > exactDigits || text[0] == '0' && len(text) > 1 {
		return 0, false
	}
	var n int64
	for _, c := range text {
		if !isDigit(c) {
			return 0, false
		}
		n = 10*n + int64(c-'0')
	}
	return sign * n, true
}

func classifyNumber(text []byte) kindSet {
	whole, rest := cutDigits(bytes.TrimPrefix(text, []byte("-")))
	integer := len(rest) == 0
	var fraction []byte
	if len(rest) > 1 && rest[0] == '.' && isDigit(rest[1]) {
		fraction, rest = cutDigits(rest[1:])
	}
	switch {
	case len(whole)+len(fraction) == 0, len(whole) > 1 && whole[0] == '0':
		return 0
	case len(rest) > 0 && rest[0] != 'e' && rest[0] != 'E':
		return 0
	case len(rest) == 0 && len(whole)+len(fraction) <= exactDigits:
		return isFloat | isNumeric
	}
	if _, err := (types.Type{Kind: types.Numeric}).Parse(text); err != nil {
		return 0
	}
	fits := isNumeric
	if integer {
		if _, err := strconv.ParseInt(string(text), 10, 64); err != nil {
			return fits
		}
		fits |= isInt
	}
	if survivesFloat(text) {
		fits |= isFloat
	}
	return fits
}

// survivesFloat reports whether the nearest float64 prints as the same number.
func survivesFloat(text []byte) bool {
	f, err := strconv.ParseFloat(string(text), 64)
	if err != nil {
		return false
	}
	var printed, a, b [32]byte
	shortest := strconv.AppendFloat(printed[:0], f, 'e', -1, 64)
	return bytes.Equal(significantDigits(a[:0], text), significantDigits(b[:0], shortest))
}

func significantDigits(dst, number []byte) []byte {
	for _, c := range number {
		if c == 'e' || c == 'E' {
			break
		}
		if isDigit(c) {
			dst = append(dst, c)
		}
	}
	return bytes.Trim(dst, "0")
}

// classifyTime accepts ISO 8601. Times with and without a zone share no type,
// since mixing them would mean guessing a zone.
func classifyTime(text []byte) kindSet {
	fits := timeShape(text)
	if fits == 0 {
		return 0
	}
	if _, err := (types.Type{Kind: fits.narrowest()}).Parse(text); err != nil {
		return 0
	}
	return fits
}

func timeShape(text []byte) kindSet {
	const date, minute = len("2006-01-02"), len("2006-01-02 15:04")
	switch {
	case hasShape(text, "0000-00-00"):
		return isDate | isTimestamp
	case len(text) < minute || !hasShape(text[:date], "0000-00-00"):
		return 0
	case !hasShape(text[date:minute], " 00:00") && !hasShape(text[date:minute], "T00:00"):
		return 0
	}
	rest := text[minute:]
	if len(rest) >= 3 && hasShape(rest[:3], ":00") {
		if rest = rest[3:]; len(rest) > 1 && rest[0] == '.' {
			var fraction []byte
			if fraction, rest = cutDigits(rest[1:]); len(bytes.TrimRight(fraction, "0")) > 6 {
				return 0 // Finer than a microsecond.
			}
		}
	}
	switch {
	case len(rest) == 0:
		return isTimestamp
	case string(rest) == "Z":
		return isTimestampTZ
	case rest[0] != '+' && rest[0] != '-':
		return 0
	case hasShape(rest[1:], "00"), hasShape(rest[1:], "0000"), hasShape(rest[1:], "00:00"):
		return isTimestampTZ
	default:
		return 0
	}
}

// hasShape matches text against a pattern in which 0 stands for any digit.
func hasShape(text []byte, pattern string) bool {
	if len(text) != len(pattern) {
		return false
	}
	for i, c := range text {
		if c != pattern[i] && (pattern[i] != '0' || !isDigit(c)) {
			return false
		}
	}
	return true
}

func cutDigits(text []byte) (digits, rest []byte) {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return text[:n], text[n:]
}

func isDigit(c byte) bool { return c-'0' <= 9 }
