package exec

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// spans turns an access path into ranges of encoded keys, once its values are known.
type spans struct {
	table     *schema.Table
	index     *schema.Index
	equal     [][]*expr.Scalar
	low, high bound // In the order of the keys, which a descending column reverses.
}

type bound struct {
	value     *expr.Scalar
	inclusive bool
}

func newSpans(r *run, t *schema.Table, a *plan.Access) *spans {
	s := &spans{
		table: t, index: a.Index, equal: make([][]*expr.Scalar, len(a.Equal)),
		low:  bound{r.scalar(a.Low.Value), a.Low.Inclusive},
		high: bound{r.scalar(a.High.Value), a.High.Inclusive},
	}
	for part, values := range a.Equal {
		for _, e := range values {
			s.equal[part] = append(s.equal[part], r.scalar(e))
		}
	}
	if s.hasRange() && s.descending(len(s.equal)) {
		s.low, s.high = s.high, s.low
	}
	return s
}

func (s *spans) hasRange() bool { return s.low.value != nil || s.high.value != nil }

func (s *spans) descending(part int) bool { return s.index != nil && s.index.Columns[part].Descending }

// extend returns a new key: prefix, and then v as the given part.
func (s *spans) extend(prefix []byte, part int, v types.Value) []byte {
	key := append(make([]byte, 0, len(prefix)+len(v.Bytes)+12), prefix...)
	if s.index == nil {
		return row.AppendKeyPart(key, s.table, part, v)
	}
	return row.AppendIndexPart(key, s.table.TypeOf(s.index.Columns[part].Column), s.descending(part), v)
}

// after returns the least key above all whose first parts are those in key, or nil.
func (s *spans) after(key []byte, parts int) []byte {
	if s.index == nil && parts == len(s.table.PrimaryKey) {
		return row.Successor(key)
	}
	return row.PrefixEnd(key)
}

// compute returns sorted, disjoint spans. None means that no row can match.
func (s *spans) compute() ([]row.Span, error) {
	prefixes, err := s.prefixes()
	if err != nil {
		return nil, err
	}
	low, ok, err := s.low.get()
	if !ok {
		return nil, err
	}
	high, ok, err := s.high.get()
	if !ok {
		return nil, err
	}
	all := make([]row.Span, 0, len(prefixes))
	for _, prefix := range prefixes {
		if span, ok := s.within(prefix, low, high); ok {
			all = append(all, span)
		}
	}
	return all, nil
}

// get returns NULL for an open end. An end that is NULL admits nothing.
func (b bound) get() (v types.Value, ok bool, err error) {
	if b.value == nil {
		return v, true, nil
	}
	v, err = b.value.Value()
	return v, v.Valid && err == nil, err
}

// prefixes returns each combination of the values of the leading columns.
func (s *spans) prefixes() ([][]byte, error) {
	prefixes := [][]byte{{}}
	for part, scalars := range s.equal {
		longer := make([][]byte, 0, len(prefixes)*len(scalars))
		for _, scalar := range scalars {
			v, ok, err := bound{value: scalar}.get() // Without a scalar, it is IS NULL.
			if err != nil {
				return nil, err
			}
			if !ok || !v.Valid && s.index == nil {
				continue
			}
			for _, prefix := range prefixes {
				longer = append(longer, s.extend(prefix, part, v))
			}
		}
		prefixes = longer
	}
	slices.SortFunc(prefixes, bytes.Compare)
	return slices.CompactFunc(prefixes, bytes.Equal), nil
}

// within returns the keys that start with prefix and go on between low and high.
func (s *spans) within(prefix []byte, low, high types.Value) (_ row.Span, ok bool) {
	part := len(s.equal)
	span := row.Span{Low: prefix, High: s.after(prefix, part)}
	// In an index, a range stops short of the NULLs, as if they were an exclusive bound.
	nullsFirst := s.hasRange() && s.descending(part)
	nullsLast := s.hasRange() && s.index != nil && !nullsFirst
	if low.Valid || nullsFirst {
		if span.Low = s.extend(prefix, part, low); !s.low.inclusive {
			if span.Low = s.after(span.Low, part+1); span.Low == nil {
				return span, false
			}
		}
	}
	if high.Valid || nullsLast {
		if span.High = s.extend(prefix, part, high); s.high.inclusive {
			span.High = s.after(span.High, part+1)
		}
	}
	return span, span.EndsAfter(span.Low)
}
