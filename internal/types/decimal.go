package types

import (
	"bytes"
	"strconv"

	"github.com/cockroachdb/apd/v3"

	"github.com/firndb/firn/internal/dberr"
)

// ErrDivisionByZero is what dividing any kind of number by zero returns.
var ErrDivisionByZero = dberr.New(dberr.DivisionByZero, "division by zero")

// Decimal is a numeric unpacked for arithmetic, which is exact or else rounds to
// the scale that PostgreSQL would choose. Up to 38 digits need no allocation.
// The zero Decimal is 0. Operations change their receiver and may rescale their
// operand.
type Decimal struct {
	coeff apd.BigInt // The number times ten to the scale.
	scale int        // Digits after the point.
}

// Rounding says which way [Decimal.Round] goes.
type Rounding uint8

// The directions.
const (
	HalfUp Rounding = iota // To the nearest; halves away from zero.
	Truncate
	Floor
	Ceiling
)

// wordDigits is how many decimal digits always fit an int64.
const wordDigits = 18

var smallPowers = func() (powers [wordDigits + 1]apd.BigInt) {
	for i, p := 0, int64(1); i < len(powers); i, p = i+1, p*10 {
		powers[i].SetInt64(p)
	}
	return powers
}()

func powerOfTen(n int) *apd.BigInt {
	if n < len(smallPowers) {
		return &smallPowers[n]
	}
	return new(apd.BigInt).Exp(&smallPowers[1], apd.NewBigInt(int64(n)), nil)
}

// Set sets d to x.
func (d *Decimal) Set(x *Decimal) *Decimal {
	d.coeff.Set(&x.coeff)
	d.scale = x.scale
	return d
}

// Scale returns the number of digits after the point.
func (d *Decimal) Scale() int { return d.scale }

// SetInt sets d to an integer.
func (d *Decimal) SetInt(i int64) *Decimal { return d.SetScaled(i, 0) }

// SetScaled sets d to i with its last scale digits after the point.
func (d *Decimal) SetScaled(i int64, scale int) *Decimal {
	d.coeff.SetInt64(i)
	d.scale = scale
	return d
}

// SetInt128 sets d to high * 2^64 + low.
func (d *Decimal) SetInt128(high int64, low uint64) *Decimal {
	if high == int64(low)>>63 {
		return d.SetInt(int64(low))
	}
	var rest apd.BigInt
	d.SetInt(high).coeff.Lsh(&d.coeff, 64)
	d.coeff.Add(&d.coeff, rest.SetUint64(low))
	return d
}

// Int rounds d to an integer and reports whether that fits an int64.
func (d *Decimal) Int() (int64, bool) {
	d.Round(0, HalfUp)
	return d.coeff.Int64(), d.coeff.IsInt64()
}

// Sign returns -1, 0 or 1.
func (d *Decimal) Sign() int { return d.coeff.Sign() }

// Neg negates d.
func (d *Decimal) Neg() {
	if d.Sign() != 0 {
		d.coeff.Neg(&d.coeff)
	}
}

// Add adds x to d.
func (d *Decimal) Add(x *Decimal) {
	d.align(x)
	d.coeff.Add(&d.coeff, &x.coeff)
	d.normalizeZero()
}

// Mul multiplies d by x.
func (d *Decimal) Mul(x *Decimal) {
	d.coeff.Mul(&d.coeff, &x.coeff)
	d.scale += x.scale
	d.normalizeZero()
}

// Mod sets d to the remainder of dividing it by x, which has d's sign.
func (d *Decimal) Mod(x *Decimal) error {
	if x.Sign() == 0 {
		return ErrDivisionByZero
	}
	d.align(x)
	d.coeff.Rem(&d.coeff, &x.coeff)
	d.normalizeZero()
	return nil
}

// Quo divides d by x and drops the fraction.
func (d *Decimal) Quo(x *Decimal) error {
	if x.Sign() == 0 {
		return ErrDivisionByZero
	}
	d.align(x)
	d.coeff.Quo(&d.coeff, &x.coeff)
	d.scale = 0
	d.normalizeZero()
	return nil
}

// GCD sets d to the greatest number that divides both it and x.
func (d *Decimal) GCD(x *Decimal) {
	d.align(x)
	d.coeff.GCD(nil, nil, &d.coeff, &x.coeff)
}

// An inexact result gets at least this many significant digits, and no smaller
// a scale than its operands.
const significantDigits = 16

// Div divides d by x.
func (d *Decimal) Div(x *Decimal) error {
	if x.Sign() == 0 {
		return ErrDivisionByZero
	}
	weight, first := d.leadingGroup()
	xWeight, xFirst := x.leadingGroup()
	if weight -= xWeight; first <= xFirst {
		weight--
	}
	scale := min(max(significantDigits-4*weight, d.scale, x.scale), maxPrecision)
	d.rescale(scale + 1 + x.scale) // One digit more decides the rounding.
	d.coeff.Quo(&d.coeff, &x.coeff)
	d.scale = scale + 1
	d.Round(scale, HalfUp)
	return nil
}

// Sqrt sets d, which is not negative, to its square root.
func (d *Decimal) Sqrt() {
	weight, _ := d.leadingGroup()
	d.SqrtTo(resultScale(2*weight+1, d.scale))
}

// SqrtTo is [Decimal.Sqrt] with a given scale.
func (d *Decimal) SqrtTo(scale int) {
	d.rescale(2 * (scale + 1))
	d.coeff.Sqrt(&d.coeff)
	d.scale = scale + 1
	d.Round(scale, HalfUp)
}

// leadingGroup returns the position and value of d's first digit in base 10,000.
// PostgreSQL stores numbers in that base, and it shows in the scale of a quotient.
func (d *Decimal) leadingGroup() (weight, value int) {
	if d.Sign() == 0 {
		return 0, 0
	}
	var buf [48]byte
	digits := d.appendDigits(buf[:0])
	position := len(digits) - d.scale - 1
	for _, c := range append(digits, "000"...)[:position&3+1] {
		value = value*10 + int(c-'0')
	}
	return position >> 2, value
}

// Round leaves d with the given number of digits after the point. A negative
// scale rounds to tens, hundreds and so on.
func (d *Decimal) Round(scale int, mode Rounding) {
	scale = max(-maxIntegerDigits-1, min(scale, maxScale))
	if scale < d.scale {
		var rest, step apd.BigInt
		sign, unit := d.Sign(), powerOfTen(d.scale-scale)
		d.coeff.QuoRem(&d.coeff, unit, &rest)
		away := mode == Floor && sign < 0 || mode == Ceiling && sign > 0
		if mode == HalfUp {
			away = step.Add(&rest, &rest).CmpAbs(unit) >= 0
		}
		if away && rest.BitLen() > 0 {
			d.coeff.Add(&d.coeff, step.SetInt64(int64(sign)))
		}
		d.scale = scale
		d.normalizeZero()
	}
	d.rescale(max(scale, 0))
}

// normalizeZero clears the sign that apd's small integers can leave on a zero.
func (d *Decimal) normalizeZero() {
	if d.coeff.BitLen() == 0 {
		d.coeff.SetInt64(0)
	}
}

func (d *Decimal) align(x *Decimal) {
	scale := max(d.scale, x.scale)
	d.rescale(scale)
	x.rescale(scale)
}

// rescale changes the scale, and drops any digits that no longer fit.
func (d *Decimal) rescale(scale int) {
	d.shift(scale - d.scale)
	d.scale = scale
}

// shift multiplies the coefficient by ten to the n.
func (d *Decimal) shift(n int) {
	if n > 0 {
		d.coeff.Mul(&d.coeff, powerOfTen(n))
	} else if n < 0 {
		d.coeff.Quo(&d.coeff, powerOfTen(-n))
	}
}

// pushDigits writes the n digits of chunk after those of the coefficient.
func (d *Decimal) pushDigits(chunk int64, n int) {
	if d.Sign() == 0 {
		d.coeff.SetInt64(chunk)
		return
	}
	var low apd.BigInt
	d.shift(n)
	d.coeff.Add(&d.coeff, low.SetInt64(chunk))
}

// appendDigits appends the coefficient without its sign to an empty buffer.
func (d *Decimal) appendDigits(buf []byte) []byte {
	if d.coeff.IsInt64() {
		buf = strconv.AppendInt(buf, d.coeff.Int64(), 10)
	} else {
		buf = append(buf, d.coeff.String()...)
	}
	return bytes.TrimPrefix(buf, []byte("-"))
}
