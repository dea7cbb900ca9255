package expr

import "github.com/firndb/firn/internal/types"

// bitFold is bit_and, bit_or or bit_xor.
type bitFold struct {
	perGroup[bitState]
	op func(x, y int64) int64
}

type bitState struct {
	bits  int64
	valid bool
}

func (a *bitFold) fold(group uint32, part bitState) {
	if s := &a.states[group]; !s.valid {
		*s = part
	} else if part.valid {
		s.bits = a.op(s.bits, part.bits)
	}
}

func (a *bitFold) Add(groups []uint32, arg *types.Column) error {
	for i, g := range groups {
		a.fold(g, bitState{arg.Ints[i], !arg.IsNull(i)})
	}
	return nil
}

func (a *bitFold) Merge(groups []uint32, other Accumulator) error {
	for i, part := range other.(*bitFold).states {
		a.fold(groups[i], part)
	}
	return nil
}

func (a *bitFold) Result(group int) (types.Value, error) {
	if s := a.states[group]; s.valid {
		return types.IntValue(s.bits), nil
	}
	return types.Value{}, nil
}

// intervalSum is sum and avg of intervals.
type intervalSum struct {
	perGroup[intervalTotal]
	result sumResult
	stored []byte
}

type intervalTotal struct {
	sum types.Duration
	n   int64
}

func newIntervalSum(result sumResult) func(types.Type) Accumulator {
	return func(types.Type) Accumulator { return &intervalSum{result: result} }
}

func (s *intervalTotal) add(part intervalTotal) (err error) {
	s.n += part.n
	s.sum, err = s.sum.Plus(part.sum)
	return err
}

func (a *intervalSum) Add(groups []uint32, arg *types.Column) (err error) {
	for i := 0; i < len(groups) && err == nil; i++ {
		if !arg.IsNull(i) {
			err = a.states[groups[i]].add(intervalTotal{types.DecodeDuration(arg.BytesAt(i)), 1})
		}
	}
	return err
}

func (a *intervalSum) Merge(groups []uint32, other Accumulator) error {
	for i, part := range other.(*intervalSum).states {
		if err := a.states[groups[i]].add(part); err != nil {
			return err
		}
	}
	return nil
}

func (a *intervalSum) Result(group int) (_ types.Value, err error) {
	s := a.states[group]
	if s.n > 0 && a.result == asMean {
		s.sum, err = s.sum.Scaled(func(f float64) float64 { return f / float64(s.n) })
	}
	if s.n == 0 || err != nil {
		return types.Value{}, err
	}
	a.stored, err = s.sum.Encode(a.stored[:0])
	return types.BytesValue(a.stored), err
}
