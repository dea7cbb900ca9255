package exec

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// spans turns an access path into ranges of encoded keys, once its values are known.
type spans struct {
	table *schema.Table
	index *schema.Index
	parts []*valueSet
}

func newSpans(r *run, t *schema.Table, a *plan.Access) *spans {
	s := &spans{table: t, index: a.Index}
	for _, part := range a.Parts {
		s.parts = append(s.parts, newValueSet(r, part.Column.Type, part.Set))
	}
	return s
}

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
	all := []row.Span{{}}
	for part, set := range s.parts {
		if err := set.compute(); err != nil {
			return nil, err
		}
		prefixes := all // So far each span is one value of each part, and starts at their key.
		all = make([]row.Span, 0, len(prefixes)*(len(set.ranges)+1))
		for _, prefix := range prefixes {
			for _, r := range set.ranges {
				if span, ok := s.within(prefix.Low, part, r); ok {
					all = append(all, span)
				}
			}
			if set.null && s.index != nil {
				key := s.extend(prefix.Low, part, types.Value{})
				all = append(all, row.Span{Low: key, High: row.PrefixEnd(key)})
			}
		}
	}
	slices.SortFunc(all, func(a, b row.Span) int { return bytes.Compare(a.Low, b.Low) })
	return all, nil
}

// within returns the keys that start with prefix and go on with a value in r.
func (s *spans) within(prefix []byte, part int, r engine.Range) (_ row.Span, ok bool) {
	// In an index, a range stops short of the NULLs, as if they were an exclusive bound.
	r.ExcludeHigh = r.ExcludeHigh || !r.High.Valid && s.index != nil
	if s.descending(part) {
		r = engine.Range{Low: r.High, High: r.Low, ExcludeLow: r.ExcludeHigh, ExcludeHigh: r.ExcludeLow}
	}
	span := row.Span{Low: prefix}
	if r.Low.Valid || r.ExcludeLow {
		if span.Low = s.extend(prefix, part, r.Low); r.ExcludeLow {
			if span.Low = s.after(span.Low, part+1); span.Low == nil {
				return span, false
			}
		}
	}
	if !r.High.Valid && !r.ExcludeHigh {
		span.High = s.after(prefix, part)
	} else if span.High = s.extend(prefix, part, r.High); !r.ExcludeHigh {
		span.High = s.after(span.High, part+1)
	}
	return span, span.EndsAfter(span.Low)
}

// match is a [plan.Match] whose values are not known yet.
type match struct {
	spans    *spans
	all, any []*match
}

func newMatch(r *run, t *schema.Table, m *plan.Match) *match {
	if m.Access != nil {
		return &match{spans: newSpans(r, t, m.Access)}
	}
	each := func(list []*plan.Match) (parts []*match) {
		for _, part := range list {
			parts = append(parts, newMatch(r, t, part))
		}
		return parts
	}
	return &match{all: each(m.All), any: each(m.Any)}
}

func (m *match) compute() (out engine.Match, err error) {
	switch {
	case m.spans != nil:
		out.Index = m.spans.index
		out.Spans, err = m.spans.compute()
	case m.all != nil:
		out.All, err = computeMatches(m.all)
	default:
		out.Any, err = computeMatches(m.any)
	}
	return out, err
}

func computeMatches(parts []*match) (_ []engine.Match, err error) {
	out := make([]engine.Match, len(parts))
	for i := 0; i < len(parts) && err == nil; i++ {
		out[i], err = parts[i].compute()
	}
	return out, err
}
