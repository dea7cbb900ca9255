package expr

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/firndb/firn/internal/types"
)

// Accumulator computes one aggregate for many groups, numbered from zero.
//
// It has at most one argument, and skips the rows where that is NULL. Several
// operands and ORDER BY make the argument a record, and FILTER makes it NULL.
//
// Most keep a few dozen bytes for a group, or a value or two. But string_agg, the
// JSON aggregates and any call with ORDER BY keep all of their input.
type Accumulator interface {
	// Grow raises the number of groups.
	Grow(groups int)
	// Reset lowers it to none.
	Reset()
	// Add adds row i of arg to group groups[i]. For count(*), arg has no rows.
	Add(groups []uint32, arg *types.Column) error
	// Merge adds group i of another accumulator of the same aggregate to group groups[i].
	// It leaves the other as it is.
	Merge(groups []uint32, other Accumulator) error
	// Result returns a group's value so far, valid until the next call.
	Result(group int) (types.Value, error)
	// Size returns the bytes in use, at no cost.
	Size() int
}

// NewAccumulator returns an accumulator for an OpAggregate. [Expr.Distinct] is left to the caller.
func NewAccumulator(e *Expr) Accumulator {
	switch {
	case e.packing != nil && len(e.packing.directions) > 0:
		return &ordered{packing: e.packing, bare: e.Func.ofRecords == nil, inner: e.unordered}
	case e.packing != nil:
		return e.unordered()
	case len(e.Args) > 0:
		return e.Func.accumulator(e.Args[0].Type)
	default:
		return e.Func.accumulator(types.Type{})
	}
}

func (e *Expr) unordered() Accumulator {
	if e.Func.ofRecords != nil {
		return e.Func.ofRecords(e.packing.fields)
	}
	return e.Func.accumulator(e.packing.fields[0])
}

// perGroup is the state of each group.
type perGroup[T any] struct{ states []T }

func (p *perGroup[T]) Grow(groups int) {
	p.states = append(p.states, make([]T, groups-len(p.states))...)
}

func (p *perGroup[T]) Reset() { p.states = p.states[:0] }

func (p *perGroup[T]) Size() int { return cap(p.states) * int(unsafe.Sizeof(*new(T))) }

type count struct{ perGroup[int64] }

func newCount(types.Type) Accumulator { return new(count) }

func (a *count) Add(groups []uint32, arg *types.Column) error {
	switch counts := a.states; {
	case len(arg.Nulls) > 0:
		for i, g := range groups {
			counts[g] += bit(!arg.Nulls[i])
		}
	case len(counts) == 1:
		counts[0] += int64(len(groups))
	default:
		for _, g := range groups {
			counts[g]++
		}
	}
	return nil
}

func (a *count) Merge(groups []uint32, other Accumulator) error {
	for i, n := range other.(*count).states {
		a.states[groups[i]] += n
	}
	return nil
}

func (a *count) Result(group int) (types.Value, error) { return types.IntValue(a.states[group]), nil }

// sumResult is what is made of a sum.
type sumResult uint8

const (
	asSum sumResult = iota
	asMean
	asInt // The sum of narrow integers is a bigint.
)

// decimalResult finishes the sums whose result is a numeric.
type decimalResult struct {
	result sumResult
	x, y   types.Decimal
	stored []byte
}

func (r *decimalResult) finish(sum *types.Decimal, n int64) (_ types.Value, err error) {
	if r.result == asMean {
		if err := sum.Div(r.y.SetInt(n)); err != nil {
			return types.Value{}, err
		}
	}
	r.stored, err = sum.Encode(r.stored[:0], numericType)
	return types.BytesValue(r.stored), err
}

// int128Sum cannot overflow.
type int128Sum struct {
	low  uint64
	high int64
	n    int64
}

func (s int128Sum) plus(v int64) int128Sum {
	low, carry := bits.Add64(s.low, uint64(v), 0)
	return int128Sum{low, s.high + v>>63 + int64(carry), s.n + 1}
}

type intSum struct {
	perGroup[int128Sum]
	decimalResult
}

func newIntSum(result sumResult) func(types.Type) Accumulator {
	return func(types.Type) Accumulator { return &intSum{decimalResult: decimalResult{result: result}} }
}

func (a *intSum) Add(groups []uint32, arg *types.Column) error {
	sums, values, nulls := a.states, arg.Ints[:len(groups)], arg.Nulls
	if len(sums) == 1 { // One sum stays in registers.
		sum := sums[0]
		for i, v := range values {
			if len(nulls) == 0 || !nulls[i] {
				sum = sum.plus(v)
			}
		}
		sums[0] = sum
		return nil
	}
	for i, g := range groups {
		if len(nulls) == 0 || !nulls[i] {
			sums[g] = sums[g].plus(values[i])
		}
	}
	return nil
}

func (a *intSum) Merge(groups []uint32, other Accumulator) error {
	for i, part := range other.(*intSum).states {
		s := &a.states[groups[i]]
		low, carry := bits.Add64(s.low, part.low, 0)
		*s = int128Sum{low, s.high + part.high + int64(carry), s.n + part.n}
	}
	return nil
}

func (a *intSum) Result(group int) (types.Value, error) {
	switch s := a.states[group]; {
	case s.n == 0:
		return types.Value{}, nil
	case a.result != asInt:
		return a.finish(a.x.SetInt128(s.high, s.low), s.n)
	case s.high != int64(s.low)>>63:
		return types.Value{}, errBigintRange
	default:
		return types.IntValue(int64(s.low)), nil
	}
}

type floatState struct {
	sum float64
	n   int64
}

type floatSum struct {
	perGroup[floatState]
	result sumResult
	single bool // The sum of reals is rounded to a real at every step.
}

func newFloatSum(result sumResult) func(types.Type) Accumulator {
	return func(arg types.Type) Accumulator { return &floatSum{result: result, single: arg.Kind == types.Float4} }
}

func (a *floatSum) Add(groups []uint32, arg *types.Column) error {
	for i, g := range groups {
		if !arg.IsNull(i) && !a.states[g].add(floatState{arg.Floats[i], 1}, a.single) {
			return errOverflow
		}
	}
	return nil
}

func (a *floatSum) Merge(groups []uint32, other Accumulator) error {
	for i, part := range other.(*floatSum).states {
		if !a.states[groups[i]].add(part, a.single) {
			return errOverflow
		}
	}
	return nil
}

// add reports whether the sum did not overflow.
func (s *floatState) add(part floatState, single bool) bool {
	before := s.sum
	if s.sum, s.n = before+part.sum, s.n+part.n; single {
		s.sum = float64(float32(s.sum))
	}
	return !math.IsInf(s.sum, 0) || math.IsInf(before, 0) || math.IsInf(part.sum, 0)
}

func (a *floatSum) Result(group int) (types.Value, error) {
	switch s := a.states[group]; {
	case s.n == 0:
		return types.Value{}, nil
	case a.result == asMean:
		return types.FloatValue(s.sum / float64(s.n)), nil
	default:
		return types.FloatValue(s.sum), nil
	}
}

type decimalState struct {
	sum types.Decimal
	n   int64
}

type decimalSum struct {
	perGroup[decimalState]
	decimalResult
}

func newDecimalSum(result sumResult) func(types.Type) Accumulator {
	return func(types.Type) Accumulator { return &decimalSum{decimalResult: decimalResult{result: result}} }
}

func (a *decimalSum) Add(groups []uint32, arg *types.Column) error {
	for i, g := range groups {
		if !arg.IsNull(i) {
			a.states[g].sum.Add(a.x.Decode(arg.BytesAt(i)))
			a.states[g].n++
		}
	}
	return nil
}

func (a *decimalSum) Merge(groups []uint32, other Accumulator) error {
	parts := other.(*decimalSum).states
	for i, g := range groups {
		a.states[g].sum.Add(a.x.Set(&parts[i].sum)) // Add may change the scale of its operand.
		a.states[g].n += parts[i].n
	}
	return nil
}

func (a *decimalSum) Result(group int) (types.Value, error) {
	s := &a.states[group]
	if s.n == 0 {
		return types.Value{}, nil
	}
	return a.finish(a.x.Set(&s.sum), s.n)
}

// extreme is min or max.
type extreme struct {
	perGroup[types.Value]
	typ    types.Type
	sign   int // Of the comparison that makes a value the new extreme.
	merged types.Column
	bytes  int
}

func newExtreme(sign int) func(types.Type) Accumulator {
	return func(arg types.Type) Accumulator { return &extreme{typ: arg, sign: sign} }
}

func (a *extreme) Add(groups []uint32, arg *types.Column) error {
	switch arg.Class {
	case types.ClassInt:
		invert := -bit(a.sign < 0) // Inverting both sides turns min into max.
		for i, g := range groups {
			if best, v := &a.states[g], arg.Ints[i]; (v^invert > best.Int^invert || !best.Valid) && !arg.IsNull(i) {
				best.Valid, best.Int = true, v
			}
		}
	case types.ClassFloat:
		for i, g := range groups {
			if best, v := &a.states[g], arg.Floats[i]; (types.CompareFloats(v, best.Float()) != -a.sign || !best.Valid) && !arg.IsNull(i) {
				*best = types.FloatValue(v)
			}
		}
	default:
		a.addBytes(groups, arg)
	}
	return nil
}

// addBytes lets the last of equal values win, as PostgreSQL does: 1.0 or 1.00.
func (a *extreme) addBytes(groups []uint32, arg *types.Column) {
	for i, g := range groups {
		if arg.IsNull(i) {
			continue
		}
		if best, v := &a.states[g], arg.BytesAt(i); !best.Valid || a.typ.CompareBytes(v, best.Bytes) != -a.sign {
			a.bytes -= cap(best.Bytes)
			*best = types.BytesValue(append(best.Bytes[:0], v...))
			a.bytes += cap(best.Bytes)
		}
	}
}

func (a *extreme) Merge(groups []uint32, other Accumulator) error {
	parts := &a.merged
	parts.Reset(a.typ.Class())
	for _, v := range other.(*extreme).states {
		parts.Append(v)
	}
	return a.Add(groups, parts)
}

func (a *extreme) Result(group int) (types.Value, error) { return a.states[group], nil }

func (a *extreme) Reset() { a.states, a.bytes = a.states[:0], 0 }

func (a *extreme) Size() int { return a.perGroup.Size() + a.bytes }
