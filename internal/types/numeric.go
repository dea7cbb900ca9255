package types

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
)

// A stored numeric is 0.DIGITS times ten to the exponent. The first and last
// digits are not zero, so equal numbers differ only in the display scale.
//
//	zero      | 80 |                                     scale 2 |
//	positive  | 81 | exponent 3 | digit pairs |          scale 2 |
//	negative  | 7f | the same two fields, inverted | ff | scale 2 |
//
// The exponent is big-endian and biased. A pair is one byte, 1 + its value, so
// that an inverted pair is below the ff that makes -0.1 sort above -0.1001.
const (
	tagNegative  = 0x7f
	tagZero      = 0x80
	tagPositive  = 0x81
	exponentBias = 1 << 23
)

// PostgreSQL's limits.
const (
	maxPrecision     = 1000   // Of a declared numeric(p,s).
	maxIntegerDigits = 131072 // Before the point.
	maxScale         = 16383  // After it.
)

var (
	errNumericOverflow = dberr.New(dberr.NumericOutOfRange, "value overflows numeric format")
	errNotFinite       = dberr.Unsupported("NaN or infinity as a numeric")
)

// Encode rounds d to the numeric type t and appends its stored form.
func (d *Decimal) Encode(dst []byte, t Type) ([]byte, error) {
	if t.Length > 0 {
		d.Round(int(t.Scale), HalfUp)
	} else if d.scale > maxScale {
		d.Round(maxScale, HalfUp)
	}
	if d.Sign() == 0 {
		return binary.BigEndian.AppendUint16(append(dst, tagZero), uint16(d.scale)), nil
	}
	var buf [40]byte
	digits := d.appendDigits(buf[:0])
	exponent := len(digits) - d.scale
	if limit := int(t.Length - t.Scale); t.Length > 0 && exponent > limit {
		return dst, dberr.New(dberr.NumericOutOfRange, "numeric field overflow: a %s must be below 10^%d", t, limit)
	} else if exponent > maxIntegerDigits {
		return dst, errNumericOverflow
	}
	tag, invert := byte(tagPositive), byte(0)
	if d.Sign() < 0 {
		tag, invert = tagNegative, 0xff
	}
	exponent += exponentBias
	dst = append(dst, tag, byte(exponent>>16)^invert, byte(exponent>>8)^invert, byte(exponent)^invert)
	digits = append(bytes.TrimRight(digits, "0"), '0')
	for i := 0; i+1 < len(digits); i += 2 {
		dst = append(dst, (1+(digits[i]-'0')*10+digits[i+1]-'0')^invert)
	}
	if tag == tagNegative {
		dst = append(dst, 0xff)
	}
	return binary.BigEndian.AppendUint16(dst, uint16(d.scale)), nil
}

// Decode sets d to a stored numeric. Bytes that are none give some number.
func (d *Decimal) Decode(stored []byte) *Decimal {
	d.SetInt(0)
	if len(stored) < 3 {
		return d
	}
	body := stored[1 : len(stored)-2]
	d.scale = int(binary.BigEndian.Uint16(stored[len(stored)-2:]))
	if len(body) < 4 {
		return d
	}
	var invert byte
	if stored[0] == tagNegative {
		body, invert = body[:len(body)-1], 0xff
	}
	exponent := int(body[0]^invert)<<16 + int(body[1]^invert)<<8 + int(body[2]^invert) - exponentBias
	exponent = max(-maxScale, min(exponent, maxIntegerDigits))
	pairs := body[3:]
	for rest := pairs; len(rest) > 0; {
		n, chunk := min(len(rest), wordDigits/2), int64(0)
		for _, pair := range rest[:n] {
			chunk = chunk*100 + int64(pair^invert) - 1
		}
		d.pushDigits(chunk, 2*n)
		rest = rest[n:]
	}
	d.shift(exponent - 2*len(pairs) + d.scale)
	if invert != 0 {
		d.Neg()
	}
	return d
}

// SetFloat sets d to a value of a float kind, to the digits that the kind always keeps.
func (d *Decimal) SetFloat(k Kind, f float64) error {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return errNotFinite
	}
	var buf [32]byte
	_, digits := floatFormat(k)
	return d.parse(strconv.AppendFloat(buf[:0], f, 'g', digits, 64))
}

// Float returns the nearest value of a float kind.
func (d *Decimal) Float(k Kind) (Value, error) {
	var buf [48]byte
	return parseFloat(k, d.appendText(buf[:0]))
}

func parseNumeric(_ Kind, text []byte) (Value, error) {
	var d Decimal
	if err := d.parse(text); err != nil {
		return Value{}, err
	}
	stored, err := d.Encode(make([]byte, 0, 16), Type{Kind: Numeric})
	return BytesValue(stored), err
}

func (d *Decimal) parse(text []byte) error {
	negative, s := cutSign(trimSpace(text))
	whole, rest := cutDigits(s)
	var fraction []byte
	if len(rest) > 0 && rest[0] == '.' {
		fraction, rest = cutDigits(rest[1:])
	}
	exponent := int64(0)
	if len(rest) > 1 && rest[0]|0x20 == 'e' {
		if e, err := strconv.ParseInt(string(rest[1:]), 10, 32); err == nil {
			exponent, rest = e, nil
		}
	}
	scale := int64(len(fraction)) - exponent
	whole = bytes.TrimLeft(whole, "0")
	switch {
	case isWord(s, "nan") || isWord(s, "inf") || isWord(s, "infinity"):
		return errNotFinite
	case len(rest) > 0 || len(s) == 0 || !isDigit(s[0]) && len(fraction) == 0:
		return syntaxError(Numeric, text)
	case scale > maxScale || int64(len(whole))+exponent > maxIntegerDigits:
		return errNumericOverflow
	}
	d.SetInt(0)
	d.pushText(whole)
	d.pushText(fraction)
	if d.scale = int(scale); scale < 0 {
		d.rescale(0)
	}
	if negative {
		d.Neg()
	}
	return nil
}

func (d *Decimal) pushText(digits []byte) {
	for len(digits) > 0 {
		n, chunk := min(len(digits), wordDigits), int64(0)
		for _, c := range digits[:n] {
			chunk = chunk*10 + int64(c-'0')
		}
		d.pushDigits(chunk, n)
		digits = digits[n:]
	}
}

func formatNumeric(dst []byte, _ Kind, v Value) []byte {
	var d Decimal
	return d.Decode(v.Bytes).appendText(dst)
}

func (d *Decimal) appendText(dst []byte) []byte {
	var buf [40]byte
	digits := d.appendDigits(buf[:0])
	if d.Sign() < 0 {
		dst = append(dst, '-')
	}
	whole := max(len(digits)-d.scale, 0)
	if dst = append(dst, digits[:whole]...); whole == 0 {
		dst = append(dst, '0')
	}
	if d.scale > 0 {
		dst = append(dst, '.')
	}
	for range d.scale - len(digits) {
		dst = append(dst, '0')
	}
	return append(dst, digits[whole:]...)
}
