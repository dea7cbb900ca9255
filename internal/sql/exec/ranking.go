package exec

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// unframed is the base of the window functions that take no notice of a frame.
type unframed struct{ *partition }

func (unframed) open() error { return nil }

func (unframed) begin() {}

func (u unframed) oldest() int { return u.current }

// ranking is the functions of a row's place in its partition.
type ranking struct {
	unframed
	result      func(*ranking) types.Value
	lastGroup   int
	rank, dense int
	peersEnd    int
}

var rankings = map[string]func(*ranking) types.Value{
	"row_number": func(r *ranking) types.Value { return types.IntValue(int64(r.current - r.first + 1)) },
	"rank":       func(r *ranking) types.Value { return types.IntValue(int64(r.rank)) },
	"dense_rank": func(r *ranking) types.Value { return types.IntValue(int64(r.dense)) },
	"percent_rank": func(r *ranking) types.Value {
		return types.FloatValue(float64(r.rank-1) / float64(max(r.end()-r.first-1, 1)))
	},
	"cume_dist": func(r *ranking) types.Value {
		for r.peersEnd = max(r.peersEnd, r.current); r.has(r.peersEnd) && r.groupOf(r.peersEnd) == r.lastGroup; {
			r.peersEnd++
		}
		return types.FloatValue(float64(r.peersEnd-r.first) / float64(r.end()-r.first))
	},
}

func newRanking(p *partition, name string) *ranking {
	return &ranking{unframed: unframed{p}, result: rankings[name]}
}

func (r *ranking) begin() { r.dense, r.peersEnd = 0, 0 }

func (r *ranking) value() (types.Value, error) {
	if group := r.groupOf(r.current); group != r.lastGroup {
		r.lastGroup, r.rank, r.dense = group, r.current-r.first+1, r.dense+1
	}
	return r.result(r), nil
}

// ntile deals the rows into buckets. The first ones get one row more where that is needed.
type ntile struct {
	unframed
	arg     int
	buckets int // Zero until a row has given their number.
	skipped int // The rows before that one.
}

func (n *ntile) begin() { n.buckets = 0 }

func (n *ntile) value() (types.Value, error) {
	if n.buckets == 0 {
		v := n.valueAt(n.arg, n.current)
		if !v.Valid {
			return v, nil
		} else if v.Int <= 0 {
			return v, dberr.New(dberr.InvalidNtileArgument, "argument of ntile must be greater than zero")
		}
		n.buckets, n.skipped = int(v.Int), n.current-n.first
	}
	row, rows := n.current-n.first-n.skipped, n.end()-n.first
	size, larger := rows/n.buckets, rows%n.buckets
	if row < larger*(size+1) {
		return types.IntValue(int64(row/(size+1) + 1)), nil
	}
	return types.IntValue(int64((row-larger)/size + 1)), nil
}

// shift is lag and lead.
type shift struct {
	unframed
	args      []int
	direction int
	fixed     bool // Every row has the same offset.
	offset    int
}

func (s *shift) oldest() int {
	if !s.fixed {
		return s.first
	}
	return max(s.first, s.current+s.offset)
}

func (s *shift) value() (types.Value, error) {
	if s.offset = s.direction; len(s.args) > 1 {
		v := s.valueAt(s.args[1], s.current)
		if s.offset *= int(v.Int); !v.Valid {
			return v, nil
		}
	}
	switch row := s.current + s.offset; {
	case row >= s.first && s.has(row):
		return s.valueAt(s.args[0], row), nil
	case len(s.args) > 2:
		return s.valueAt(s.args[2], s.current), nil
	default:
		return types.Value{}, nil
	}
}
