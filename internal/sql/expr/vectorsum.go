package expr

import (
	"math"

	"github.com/firndb/firn/internal/types"
)

// vectorSum is sum and avg of vectors, which it adds up in double precision.
type vectorSum struct {
	perGroup[vectorTotal]
	result   sumResult
	elements int // In all totals.
	stored   []byte
}

type vectorTotal struct {
	sums []float64
	n    int64
}

func newVectorSum(result sumResult) func(types.Type) Accumulator {
	return func(types.Type) Accumulator { return &vectorSum{result: result} }
}

// addVectors adds the sum of n vectors to a group.
func addVectors[F float32 | float64](a *vectorSum, group uint32, sum []F, n int64) error {
	total := &a.states[group]
	switch {
	case n == 0:
		return nil
	case total.n == 0:
		total.sums, a.elements = make([]float64, len(sum)), a.elements+len(sum)
	case len(sum) != len(total.sums) && a.result == asMean:
		return types.WrongDimensions(len(total.sums), len(sum))
	case len(sum) != len(total.sums):
		return errDifferentDimensions(len(total.sums), len(sum))
	}
	for i, f := range sum {
		total.sums[i] += float64(f)
	}
	total.n += n
	return nil
}

func (a *vectorSum) Add(groups []uint32, arg *types.Column) (err error) {
	for i := 0; i < len(groups) && err == nil; i++ {
		if !arg.IsNull(i) {
			err = addVectors(a, groups[i], types.Floats(arg.BytesAt(i)), 1)
		}
	}
	return err
}

func (a *vectorSum) Merge(groups []uint32, other Accumulator) error {
	for i, part := range other.(*vectorSum).states {
		if err := addVectors(a, groups[i], part.sums, part.n); err != nil {
			return err
		}
	}
	return nil
}

func (a *vectorSum) Result(group int) (types.Value, error) {
	total := a.states[group]
	a.stored = a.stored[:0]
	for _, sum := range total.sums {
		if a.result == asMean {
			sum /= float64(total.n)
		}
		if math.IsInf(float64(float32(sum)), 0) {
			return types.Value{}, errOverflow
		}
		a.stored = appendElement(a.stored, float32(sum))
	}
	return types.Value{Valid: total.n > 0, Bytes: a.stored}, nil
}

func (a *vectorSum) Reset() { a.states, a.elements = a.states[:0], 0 }

func (a *vectorSum) Size() int { return a.perGroup.Size() + 8*a.elements }
