package exec

import (
	"errors"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// feed hands an input's rows to expressions. That is a whole batch at a time,
// unless the values that they compute turn out to be large.
type feed struct {
	*run
	input    operator
	batch    *types.Batch
	from, to int // The rows last handed out.
	step     int
}

func (f *feed) open() error {
	f.batch, f.step = nil, types.BatchRows
	return f.input.open()
}

// rows returns the next rows, which have no batch at the end.
func (f *feed) rows() (_ expr.Rows, err error) {
	if f.batch == nil || f.to == f.batch.Len {
		if f.batch, err = f.input.next(); f.batch == nil || err != nil {
			return expr.Rows{}, err
		}
		f.to, f.step = 0, min(2*f.step, f.MaxRows())
	} else if err := f.canceled(); err != nil {
		return expr.Rows{}, err
	}
	f.from, f.to = f.to, min(f.to+f.step, f.batch.Len)
	return expr.Rows{Batch: f.batch, Selected: expr.Range(f.from, f.to)}, nil
}

// retry reports whether err only asks for fewer rows, and then takes the last ones back.
func (f *feed) retry(err error) bool {
	if err == nil || !errors.Is(err, expr.ErrTooManyRows) {
		return false
	}
	f.to, f.step = f.from, max(1, (f.to-f.from)/4)
	return true
}

// selectAll appends the rows of a whole batch that pass a condition.
func (r *run) selectAll(passed []uint16, condition *expr.Predicate, b *types.Batch) ([]uint16, error) {
	for from, step := 0, r.MaxRows(); from < b.Len; {
		to := min(from+step, b.Len)
		some, err := condition.Select(expr.Rows{Batch: b, Selected: expr.Range(from, to)})
		if errors.Is(err, expr.ErrTooManyRows) {
			step = max(1, (to-from)/4)
			continue
		} else if err != nil {
			return nil, err
		}
		passed, from = append(passed, some...), to
	}
	return passed, nil
}

// drain calls fn with each further batch of an operator.
func drain(input interface{ next() (*types.Batch, error) }, fn func(*types.Batch) error) error {
	for {
		b, err := input.next()
		if b == nil || err != nil {
			return err
		}
		if err := fn(b); err != nil {
			return err
		}
	}
}
