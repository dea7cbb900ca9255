package exec

import (
	"math"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// limit is LIMIT and OFFSET. It tells a sort right below it how few rows matter.
type limit struct {
	input         operator
	count, offset *expr.Scalar
	left, skip    int64
	out           view
}

func newLimit(r *run, n *plan.Limit) *limit {
	return &limit{input: r.build(n.Input), count: r.scalar(n.Count), offset: r.scalar(n.Offset), out: newView(n.Output(), n.Output())}
}

func (l *limit) open() (err error) {
	if l.skip, err = rowCount(l.offset, 0); err != nil {
		return err
	} else if l.skip < 0 {
		return dberr.New(dberr.InvalidOffset, "OFFSET must not be negative")
	}
	if l.left, err = rowCount(l.count, math.MaxInt64); err != nil {
		return err
	} else if l.left < 0 {
		return dberr.New(dberr.InvalidLimit, "LIMIT must not be negative")
	}
	if s, ok := l.input.(interface{ want(rows int) }); ok {
		s.want(int(min(min(l.skip, allRows)+min(l.left, allRows), allRows)))
	}
	return l.input.open()
}

func rowCount(s *expr.Scalar, absent int64) (int64, error) {
	if s == nil {
		return absent, nil
	}
	v, err := s.Value()
	if !v.Valid {
		return absent, err
	}
	return v.Int, err
}

func (l *limit) next() (*types.Batch, error) {
	for l.left > 0 {
		b, err := l.input.next()
		if b == nil || err != nil {
			return nil, err
		}
		from := min(l.skip, int64(b.Len))
		n := min(l.left, int64(b.Len)-from)
		if l.skip, l.left = l.skip-from, l.left-n; n > 0 {
			return l.out.of(b, expr.Range(int(from), int(from+n))), nil
		}
	}
	return nil, nil
}
