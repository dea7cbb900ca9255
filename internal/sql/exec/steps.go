package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// steps is generate_series over numerics and timestamps. It adds the step to each
// value for the next, so a month after the 31st stays on the shorter month's day.
type steps struct {
	*run
	args          [3]*expr.Scalar
	add           expr.Evaluator
	typ, stepType types.Type
	current       buffer // One row: the value, the step and the stop.
	direction     int    // Zero at the end.
	out           buffer
}

func buildSeries(r *run, n *plan.Series) operator {
	if n.Next == nil {
		return newSeries(r, n)
	}
	layout := n.Next.AppendColumns(nil)
	return &steps{
		run: r, args: [...]*expr.Scalar{r.scalar(n.Start), r.scalar(n.Step), r.scalar(n.Stop)},
		add: expr.Compile(n.Next, layout, &r.Env), typ: n.Start.Type, stepType: n.Step.Type,
		current: newBuffer(append(layout, layout[0])), out: newBuffer(n.Output()),
	}
}

func (s *steps) open() error {
	s.current.reset()
	s.current.Len, s.direction = 1, 0
	for i, arg := range s.args {
		v, err := arg.Value()
		if err != nil || !v.Valid {
			return err
		}
		s.current.Columns[i].Append(v)
	}
	zero, err := s.stepType.Parse([]byte("0"))
	if err != nil {
		return err
	}
	if s.direction = s.stepType.CompareBytes(s.current.Columns[1].BytesAt(0), zero.Bytes); s.direction == 0 {
		return errZeroStep
	}
	return nil
}

func (s *steps) next() (*types.Batch, error) {
	s.out.reset()
	value, stop := &s.current.Columns[0], &s.current.Columns[2]
	for s.direction != 0 && s.out.Len < types.BatchRows && batchBytes(&s.out.Batch) < maxAppendBytes {
		if compareValues(s.typ, value, 0, stop, 0)*s.direction > 0 {
			s.direction = 0
			break
		}
		s.out.Columns[0].Append(value.Value(0))
		s.out.Len++
		sum, err := s.add.Eval(expr.Rows{Batch: &s.current.Batch})
		if err != nil {
			return nil, err
		}
		value.Reset(value.Class)
		value.Append(sum.Value(0))
	}
	s.produced(&s.out.Batch)
	return s.out.batch(), s.canceled()
}
