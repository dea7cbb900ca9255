package types

import (
	"math"

	"github.com/cockroachdb/apd/v3"

	"github.com/firndb/firn/internal/dberr"
)

// The functions here choose the scale of their result as PostgreSQL 15 does, from
// an estimate of its size, and compute it with some digits to spare.

// Arguments outside a function's domain, for every kind of number.
var (
	ErrLogarithm    = dberr.New(dberr.InvalidLogarithmArgument, "cannot take logarithm of zero or a negative number")
	ErrZeroPower    = dberr.New(dberr.InvalidPowerArgument, "zero raised to a negative power is undefined")
	ErrComplexPower = dberr.New(dberr.InvalidPowerArgument, "a negative number raised to a non-integer power yields a complex result")
)

const (
	spareDigits = 12
	maxExponent = 6000 // Of e.
)

func (d *Decimal) big() *apd.Decimal { return apd.NewWithBigInt(&d.coeff, int32(-d.scale)) }

// log10 estimates the logarithm of d's size, also where that is beyond a float.
func (d *Decimal) log10() float64 {
	digits, lead := d.appendDigits(nil), 0.0
	n := min(len(digits), wordDigits)
	for _, c := range digits[:n] {
		lead = lead*10 + float64(c-'0')
	}
	return math.Log10(lead) + float64(len(digits)-n-d.scale)
}

func (d *Decimal) estimate() float64 { return float64(d.Sign()) * math.Pow(10, d.log10()) }

// lnWeight estimates the power of ten of ln(d).
func (d *Decimal) lnWeight() int {
	var distance Decimal
	distance.SetInt(-1).Add(d)
	if distance.Sign() == 0 {
		return 0
	} else if size := distance.log10(); size <= -1 {
		return int(math.Floor(size))
	}
	return int(math.Log10(math.Abs(d.log10() * math.Ln10)))
}

func resultScale(weight int, operandScale int) int {
	return min(max(significantDigits-weight, operandScale, 0), maxPrecision)
}

// compute sets d to the result of f, which is near ten to the weight.
func (d *Decimal) compute(weight, scale int, f func(e *apd.ErrDecimal, result *apd.Decimal)) error {
	if weight < -scale-spareDigits/2 {
		d.SetScaled(0, scale)
		return nil
	}
	var result apd.Decimal
	e := apd.MakeErrDecimal(apd.BaseContext.WithPrecision(uint32(max(weight+scale, 0) + spareDigits)))
	if f(&e, &result); e.Err() != nil {
		return errNumericOverflow
	}
	d.coeff.Set(&result.Coeff)
	if d.scale = int(-result.Exponent); result.Negative {
		d.Neg()
	}
	d.Round(scale, HalfUp)
	return nil
}

// Exp sets d to e to the power of d.
func (d *Decimal) Exp() error {
	x := d.estimate()
	if x >= maxExponent {
		return errNumericOverflow
	}
	weight := int(max(x, -maxExponent) * math.Log10E)
	return d.compute(weight, resultScale(weight, d.scale), func(e *apd.ErrDecimal, r *apd.Decimal) { e.Exp(r, d.big()) })
}

// ln first drops the digits of d that cannot show in the result, since each would cost time.
func (d *Decimal) ln(e *apd.ErrDecimal, result *apd.Decimal) *apd.Decimal {
	x := d.big()
	if extra := int(x.NumDigits()) - int(e.Ctx.Precision) - spareDigits + min(d.lnWeight(), 0); extra > 0 {
		var unit apd.BigInt
		x.Coeff.Quo(&x.Coeff, unit.Exp(apd.NewBigInt(10), apd.NewBigInt(int64(extra)), nil))
		x.Exponent += int32(extra)
	}
	return e.Ln(result, x)
}

// Ln sets d to its natural logarithm.
func (d *Decimal) Ln() error {
	if d.Sign() <= 0 {
		return ErrLogarithm
	}
	weight := d.lnWeight()
	return d.compute(weight, resultScale(weight, d.scale), func(e *apd.ErrDecimal, r *apd.Decimal) { d.ln(e, r) })
}

// Log sets d to the logarithm of x to the base d.
func (d *Decimal) Log(x *Decimal) error {
	if d.Sign() <= 0 || x.Sign() <= 0 {
		return ErrLogarithm
	} else if d.big().Cmp(apd.New(1, 0)) == 0 {
		return ErrDivisionByZero
	}
	weight := x.lnWeight() - d.lnWeight()
	return d.compute(weight, resultScale(weight, max(d.scale, x.scale)), func(e *apd.ErrDecimal, r *apd.Decimal) {
		e.Quo(r, x.ln(e, new(apd.Decimal)), d.ln(e, new(apd.Decimal)))
	})
}

// Pow sets d to the power of x.
func (d *Decimal) Pow(x *Decimal) error {
	var whole, rest Decimal
	whole.Set(x).Round(0, Truncate)
	rest.Set(&whole).Neg()
	rest.Add(x)
	n, fits := whole.Int()
	small, scale := rest.Sign() == 0 && fits && n == int64(int32(n)), resultScale(0, d.scale)
	switch {
	case d.Sign() == 0 && x.Sign() < 0:
		return ErrZeroPower
	case d.Sign() < 0 && rest.Sign() != 0:
		return ErrComplexPower
	case x.Sign() == 0 || d.Sign() == 0:
		d.SetInt(int64(1-x.Sign()*x.Sign())).Round(scale, HalfUp)
		return nil
	}
	size := max(d.log10()*max(-math.MaxFloat64, min(x.estimate(), math.MaxFloat64)), -2*maxPrecision)
	if size > apd.MaxExponent || !small && size > maxExponent*math.Log10E {
		return errNumericOverflow
	} else if !small {
		scale = resultScale(int(size), max(d.scale, x.scale))
	}
	return d.compute(int(size), scale, func(e *apd.ErrDecimal, r *apd.Decimal) { e.Pow(r, d.big(), x.big()) })
}
