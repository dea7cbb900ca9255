package expr

import (
	"slices"

	"github.com/firndb/firn/internal/types"
)

// compare serves all six operators without a branch: the order of two values
// picks a bit of the accepted set.
func compare(c *call) error {
	a, b, out, accept := c.args[0], c.args[1], c.out.Ints, int64(c.expr.Accept)
	switch t := c.argType(0); a.Class {
	case types.ClassInt:
		xs, ys := a.Ints[:len(out)], b.Ints[:len(out)]
		for i := range out {
			out[i] = accept >> ((bit(xs[i] >= ys[i]) + bit(xs[i] > ys[i])) & 3) & 1
		}
	case types.ClassFloat:
		xs, ys := a.Floats[:len(out)], b.Floats[:len(out)]
		for i := range out {
			order := bit(xs[i] >= ys[i]) + bit(xs[i] > ys[i])
			if order == bit(xs[i] < ys[i]) { // Neither holds: there is a NaN.
				order = int64(types.CompareFloats(xs[i], ys[i]) + 1)
			}
			out[i] = accept >> (order & 3) & 1
		}
	default:
		for i := range out {
			if out[i] = 0; !c.out.IsNull(i) {
				out[i] = accept >> (t.CompareBytes(a.BytesAt(i), b.BytesAt(i)) + 1) & 1
			}
		}
	}
	return nil
}

// valueSet is the list of an IN whose items read no column. It is sorted once a run.
type valueSet struct {
	items   []Evaluator
	validIn uint64
	sorted  []types.Value
	ints    []int64 // The same, for ClassInt.
	hasNull bool
}

func newValueSet(items []Evaluator) *valueSet { return &valueSet{items: items} }

func (s *valueSet) load(c *call) error {
	s.sorted, s.ints, s.hasNull = s.sorted[:0], s.ints[:0], false
	for _, item := range s.items {
		v, err := item.(*Scalar).Value()
		if err != nil {
			return err
		}
		if s.hasNull = s.hasNull || !v.Valid; v.Valid {
			s.sorted, s.ints = append(s.sorted, v), append(s.ints, v.Int)
		}
	}
	slices.SortFunc(s.sorted, c.argType(0).Compare)
	slices.Sort(s.ints)
	s.validIn = c.env.run + 1
	return nil
}

func (s *valueSet) contains(c *call) error {
	if s.validIn != c.env.run+1 {
		if err := s.load(c); err != nil {
			return err
		}
	}
	arg, order := c.args[0], c.argType(0).Compare
	for i := range c.n {
		found := false
		if arg.Class == types.ClassInt {
			found = hasInt(s.ints, arg.Ints[i])
		} else if !arg.IsNull(i) {
			_, found = slices.BinarySearchFunc(s.sorted, arg.Value(i), order)
		}
		if c.out.Ints[i] = bit(found); s.hasNull && !found {
			setNull(&c.out, i, c.n)
		}
	}
	return nil
}

// hasInt is a binary search whose branches do not depend on v, so that none is mispredicted.
func hasInt(sorted []int64, v int64) bool {
	at := 0
	for n := len(sorted); n > 1; n -= n / 2 {
		at += n / 2 * int(bit(sorted[at+n/2] <= v))
	}
	return len(sorted) > 0 && sorted[at] == v
}

var inColumns = rowwise(func(c *call, args []types.Value) (types.Value, error) {
	if !args[0].Valid {
		return types.Value{}, nil
	}
	result := types.BoolValue(false)
	for _, item := range args[1:] {
		if !item.Valid {
			result = types.Value{}
		} else if c.argType(0).Compare(args[0], item) == 0 {
			return types.BoolValue(true), nil
		}
	}
	return result, nil
})

// The functions that take any type, and so are not in the table.
var (
	distinctFunc = &Func{seesNulls: true, kernel: rowwise(isDistinct)}
	nullIfFunc   = &Func{seesNulls: true, kernel: rowwise(nullIf)}
	greatestFunc = &Func{seesNulls: true, kernel: extremeArg(+1)}
	leastFunc    = &Func{seesNulls: true, kernel: extremeArg(-1)}
)

func isDistinct(c *call, args []types.Value) (types.Value, error) {
	a, b := args[0], args[1]
	return types.BoolValue(a.Valid != b.Valid || a.Valid && c.argType(0).Compare(a, b) != 0), nil
}

func nullIf(c *call, args []types.Value) (types.Value, error) {
	if a, b := args[0], args[1]; a.Valid && b.Valid && c.argType(0).Compare(a, b) == 0 {
		return types.Value{}, nil
	}
	return args[0], nil
}

func extremeArg(sign int) kernel {
	return rowwise(func(c *call, args []types.Value) (best types.Value, _ error) {
		for _, v := range args {
			if v.Valid && (!best.Valid || c.expr.Type.Compare(v, best) == sign) {
				best = v
			}
		}
		return best, nil
	})
}
