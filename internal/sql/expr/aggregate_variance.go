package expr

import (
	"math"

	"github.com/firndb/firn/internal/types"
)

// spread says which of the variance family an aggregate is.
type spread struct {
	lost int64 // Degrees of freedom: 1 for a sample, 0 for a population.
	root bool
}

func (t table) addVariances() {
	for names, s := range map[string]spread{
		"variance var_samp": {1, false}, "var_pop": {0, false}, "stddev stddev_samp": {1, true}, "stddev_pop": {0, true},
	} {
		t.aggregate(names, func(types.Type) Accumulator { return &floatVariance{spread: s} }, float8, float8)
		for _, k := range []types.Kind{smallint, integer, bigint, numeric} {
			t.aggregate(names, func(types.Type) Accumulator { return &exactVariance{spread: s} }, numeric, k)
		}
	}
}

// floatMoments holds squared distances from the mean, after Youngs and Cramer,
// since a plain sum of squares cancels.
type floatMoments struct{ n, sum, squares float64 }

type floatVariance struct {
	perGroup[floatMoments]
	spread
}

func (a *floatVariance) Add(groups []uint32, arg *types.Column) error {
	for i, g := range groups {
		if arg.IsNull(i) {
			continue
		}
		m, x := &a.states[g], arg.Floats[i]
		m.n, m.sum = m.n+1, m.sum+x
		if distance := float64(x*m.n) - m.sum; math.IsInf(x, 0) || math.IsNaN(x) {
			m.sum, m.squares = math.NaN(), math.NaN()
		} else if m.n > 1 {
			m.squares += distance * distance / (m.n * (m.n - 1))
		}
		if math.IsInf(m.sum, 0) || math.IsInf(m.squares, 0) {
			return errOverflow
		}
	}
	return nil
}

func (a *floatVariance) Merge(groups []uint32, other Accumulator) error {
	for i, part := range other.(*floatVariance).states {
		m := &a.states[groups[i]]
		if m.n > 0 && part.n > 0 {
			distance := m.sum/m.n - part.sum/part.n
			m.squares += m.n * part.n * distance * distance / (m.n + part.n)
		}
		if *m = (floatMoments{m.n + part.n, m.sum + part.sum, m.squares + part.squares}); math.IsInf(m.squares, 0) {
			return errOverflow
		}
	}
	return nil
}

func (a *floatVariance) Result(group int) (types.Value, error) {
	m := a.states[group]
	if m.n <= float64(a.lost) {
		return types.Value{}, nil
	}
	variance := m.squares / (m.n - float64(a.lost))
	if a.root {
		variance = math.Sqrt(variance)
	}
	return types.FloatValue(variance), nil
}

type exactMoments struct {
	n            int64
	sum, squares types.Decimal
}

type exactVariance struct {
	perGroup[exactMoments]
	spread
	x, y   types.Decimal
	stored []byte
}

func (a *exactVariance) Add(groups []uint32, arg *types.Column) error {
	for i, g := range groups {
		switch {
		case arg.IsNull(i):
			continue
		case arg.Class == types.ClassInt:
			a.x.SetInt(arg.Ints[i])
		default:
			a.x.Decode(arg.BytesAt(i))
		}
		m := &a.states[g]
		a.y.Set(&a.x).Mul(&a.x)
		m.n++
		m.sum.Add(&a.x)
		m.squares.Add(&a.y)
	}
	return nil
}

func (a *exactVariance) Merge(groups []uint32, other Accumulator) error {
	parts := other.(*exactVariance).states
	for i := range parts {
		m := &a.states[groups[i]]
		m.n += parts[i].n
		m.sum.Add(a.x.Set(&parts[i].sum))
		m.squares.Add(a.x.Set(&parts[i].squares))
	}
	return nil
}

func (a *exactVariance) Result(group int) (_ types.Value, err error) {
	m := &a.states[group]
	if m.n <= a.lost {
		return types.Value{}, nil
	}
	var n types.Decimal
	a.x.SetInt(m.n).Mul(&m.squares)
	a.y.Set(&m.sum).Mul(&m.sum)
	a.y.Neg()
	a.x.Add(&a.y)
	a.y.SetInt(m.n - a.lost).Mul(n.SetInt(m.n))
	if a.x.Sign() == 0 {
		a.x.SetInt(0)
	} else if err := a.x.Div(&a.y); err != nil {
		return types.Value{}, err
	} else if a.root {
		a.x.SqrtTo(a.x.Scale())
	}
	a.stored, err = a.x.Encode(a.stored[:0], numericType)
	return types.BytesValue(a.stored), err
}
