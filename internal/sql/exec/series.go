package exec

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

var errZeroStep = dberr.New(dberr.InvalidParameterValue, "step size cannot equal zero")

// series is generate_series over integers. It counts steps, so it cannot overflow at the end.
type series struct {
	*run
	args        [3]*expr.Scalar
	value, step int64
	stepsLeft   uint64 // After value.
	done        bool
	out         buffer
}

func newSeries(r *run, n *plan.Series) *series {
	return &series{run: r, args: [...]*expr.Scalar{r.scalar(n.Start), r.scalar(n.Stop), r.scalar(n.Step)}, out: newBuffer(n.Output())}
}

func (s *series) open() error {
	var args [3]int64
	for i, arg := range s.args {
		v, err := arg.Value()
		if args[i] = v.Int; err != nil || !v.Valid {
			s.done = true
			return err
		}
	}
	start, stop := args[0], args[1]
	switch s.value, s.step = start, args[2]; {
	case s.step > 0:
		s.done, s.stepsLeft = start > stop, uint64(stop-start)/uint64(s.step)
	case s.step < 0:
		s.done, s.stepsLeft = start < stop, uint64(start-stop)/uint64(-s.step)
	default:
		return errZeroStep
	}
	return nil
}

func (s *series) next() (*types.Batch, error) {
	if err := s.canceled(); s.done || err != nil {
		return nil, err
	}
	s.out.Len = int(min(s.stepsLeft, types.BatchRows-1)) + 1
	s.done, s.stepsLeft = s.stepsLeft < types.BatchRows, s.stepsLeft-types.BatchRows
	ints := expr.Resize(s.out.Columns[0].Ints, s.out.Len)
	for i := range ints {
		ints[i] = s.value + int64(i)*s.step
	}
	s.out.Columns[0].Ints, s.value = ints, s.value+int64(len(ints))*s.step
	return s.produced(&s.out.Batch), nil
}
