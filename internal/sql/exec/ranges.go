package exec

import (
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// valueSet turns a [plan.Set] into ranges of values, once its own values are known.
type valueSet struct {
	typ    types.Type
	parts  []*valueSet
	all    bool
	accept expr.Orders
	value  *expr.Scalar

	ranges, spare []engine.Range // The first are sorted and disjoint.
	null          bool
}

func newValueSet(r *run, t types.Type, s *plan.Set) *valueSet {
	v := &valueSet{typ: t, all: s.All != nil, accept: s.Accept, value: r.scalar(s.Value)}
	parts := slices.Concat(s.All, s.Any)
	if half := len(parts) / 2; v.all && half > 1 { // Halving keeps a long NOT IN from being quadratic.
		parts = []*plan.Set{{All: parts[:half]}, {All: parts[half:]}}
	}
	for _, part := range parts {
		v.parts = append(v.parts, newValueSet(r, t, part))
	}
	return v
}

func (s *valueSet) isEmpty() bool { return len(s.ranges) == 0 && !s.null }

func (s *valueSet) compute() error {
	s.ranges, s.null = s.ranges[:0], false
	if s.parts == nil {
		return s.compare()
	}
	for _, part := range s.parts {
		if err := part.compute(); err != nil {
			return err
		}
	}
	parts := s.parts
	if s.all { // In pairs, as each item of a NOT IN adds a range that the next would have to pass.
		for gap := 1; gap < len(parts); gap *= 2 {
			for i := 0; i+gap < len(parts); i += 2 * gap {
				parts[i].intersect(parts[i+gap])
			}
		}
		parts = parts[:1]
	}
	for _, part := range parts {
		s.ranges, s.null = append(s.ranges, part.ranges...), s.null || part.null
	}
	if !s.all {
		s.coalesce()
	}
	return nil
}

func (s *valueSet) compare() error {
	if s.value == nil {
		if s.null = s.accept == expr.Equal; !s.null {
			s.ranges = append(s.ranges, engine.Range{})
		}
		return nil
	}
	v, err := s.value.Value()
	if err != nil || !v.Valid {
		return err
	}
	strict := s.accept&expr.Equal == 0
	if s.accept == expr.Equal {
		s.ranges = append(s.ranges, engine.Range{Low: v, High: v})
	}
	if s.accept&expr.Less != 0 {
		s.ranges = append(s.ranges, engine.Range{High: v, ExcludeHigh: strict})
	}
	if s.accept&expr.Greater != 0 {
		s.ranges = append(s.ranges, engine.Range{Low: v, ExcludeLow: strict})
	}
	return nil
}

// edge is a place between values: just below or just above one, or without a
// value, below or above them all.
type edge struct {
	value types.Value
	side  int // -1 or +1.
}

func lowEdge(r engine.Range) edge {
	if r.ExcludeLow {
		return edge{r.Low, +1}
	}
	return edge{r.Low, -1}
}

func highEdge(r engine.Range) edge {
	if r.ExcludeHigh {
		return edge{r.High, -1}
	}
	return edge{r.High, +1}
}

func (s *valueSet) order(a, b edge) int {
	switch {
	case a.value.Valid && b.value.Valid:
		if order := s.typ.Compare(a.value, b.value); order != 0 {
			return order
		}
	case a.value.Valid:
		return -b.side
	case b.value.Valid:
		return a.side
	}
	return a.side - b.side
}

// coalesce sorts the ranges, and joins those that touch.
func (s *valueSet) coalesce() {
	slices.SortFunc(s.ranges, func(a, b engine.Range) int { return s.order(lowEdge(a), lowEdge(b)) })
	joined := s.ranges[:min(1, len(s.ranges))]
	for _, r := range s.ranges[len(joined):] {
		if last := &joined[len(joined)-1]; s.order(lowEdge(r), highEdge(*last)) > 0 {
			joined = append(joined, r)
		} else if s.order(highEdge(r), highEdge(*last)) > 0 {
			last.High, last.ExcludeHigh = r.High, r.ExcludeHigh
		}
	}
	s.ranges = joined
}

func (s *valueSet) intersect(other *valueSet) {
	both := s.spare[:0]
	for a, b := s.ranges, other.ranges; len(a) > 0 && len(b) > 0; a = a[1:] {
		if s.order(highEdge(a[0]), highEdge(b[0])) > 0 {
			a, b = b, a
		}
		r := a[0] // It ends first.
		if s.order(lowEdge(b[0]), lowEdge(r)) > 0 {
			r.Low, r.ExcludeLow = b[0].Low, b[0].ExcludeLow
		}
		if s.order(lowEdge(r), highEdge(r)) < 0 {
			both = append(both, r)
		}
	}
	s.ranges, s.spare, s.null = both, s.ranges, s.null && other.null
}
