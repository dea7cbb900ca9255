package exec

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// fewKeys is how many keys are looked up without asking what the alternatives cost.
// Whole primary keys are then read one by one, as if each were a query of its own.
const fewKeys = 8

// lookup is the second input of an [indexJoin].
type lookup struct {
	*run
	node   *plan.Lookup
	values []*expr.Scalar // By part of the key; nil where an outer column has the value,
	at     []int          // which is then at this position.
	keyed  keyedScan
	found  operator // keyed, with the scan's conditions.
	all    operator

	readsAll bool
	keys     int     // Looked up in this run.
	budget   float64 // What it costs to read all rows, or zero until that is needed.
	bytes    []byte  // Of the spans.
}

func newLookup(r *run, n *plan.Lookup, outer []*expr.Column) *lookup {
	l := &lookup{run: r, node: n, keyed: keyedScan{scan: newScan(r, n.Keyed)}, all: buildScan(r, n.All)}
	l.keyed.request.Index, l.keyed.points = n.Index, n.IsPoint() && n.Keyed.Gate == nil && !readsVersions(n.Keyed)
	for _, part := range n.Parts {
		l.values, l.at = append(l.values, r.scalar(part.Value)), append(l.at, slices.Index(outer, part.Outer))
	}
	if l.found = &l.keyed; n.Check != nil {
		l.found = newFilter(r, n.Check, l.found)
	}
	return l
}

func (l *lookup) reset() { l.readsAll, l.keys, l.budget, l.keyed.rows = false, 0, 0, 0 }

// aim chooses what to read for a batch of outer rows.
func (l *lookup) aim(outer *types.Batch) error {
	spans := l.keyed.request.Spans[:0]
	l.bytes = l.bytes[:0]
	for i := range outer.Len {
		key, ok, err := l.appendKey(outer, i)
		if err != nil {
			return err
		} else if ok {
			spans = append(spans, row.Span{Low: key, High: l.appendEnd(key)})
		}
	}
	slices.SortFunc(spans, func(a, b row.Span) int { return bytes.Compare(a.Low, b.Low) })
	spans = slices.CompactFunc(spans, func(a, b row.Span) bool { return bytes.Equal(a.Low, b.Low) })
	l.keyed.request.Spans, l.keys = spans, l.keys+max(len(spans), 1)
	l.Produced += len(l.bytes)
	l.readsAll = !l.pays(spans)
	return nil
}

// pays gives up when half the cost of the table is spent, or would be with these spans.
func (l *lookup) pays(spans []row.Span) bool {
	stats := l.statement.Statistics(l.keyed.table)
	switch {
	case l.node.Index != nil && !stats.IndexPays(l.node.Index, spans, l.keyed.request.Columns):
		return false
	case l.keys <= fewKeys:
		return true
	case l.budget == 0:
		l.budget = stats.ScanCost() * l.node.Share() / 2
	}
	return float64(l.keys*engine.LookupCost+l.keyed.rows) <= l.budget
}

// appendKey encodes what an outer row looks for, unless part of that is NULL.
func (l *lookup) appendKey(outer *types.Batch, i int) (key []byte, ok bool, err error) {
	start := len(l.bytes)
	for part, scalar := range l.values {
		var v types.Value
		if scalar == nil {
			v = outer.Columns[l.at[part]].Value(i)
		} else {
			v, err = scalar.Value()
		}
		if err != nil || !v.Valid {
			return nil, false, err
		}
		if x := l.node.Index; x != nil {
			l.bytes = row.AppendIndexPart(l.bytes, l.node.Parts[part].Column.Type, x.Columns[part].Descending, v)
		} else {
			l.bytes = row.AppendKeyPart(l.bytes, l.keyed.table.Def, part, v)
		}
	}
	return slices.Clip(l.bytes[start:]), true, nil
}

// appendEnd is [spans.after], without an allocation for each key.
func (l *lookup) appendEnd(key []byte) []byte {
	start := len(l.bytes)
	if l.node.IsPoint() {
		l.bytes = append(append(l.bytes, key...), 0)
	} else if last := len(key) - 1; key[last] < 0xff {
		l.bytes = append(append(l.bytes, key[:last]...), key[last]+1)
	} else {
		return row.PrefixEnd(key)
	}
	return slices.Clip(l.bytes[start:])
}

func (l *lookup) source() operator {
	if l.readsAll {
		return l.all
	}
	return l.found
}

func (l *lookup) open() error { return l.source().open() }

func (l *lookup) next() (*types.Batch, error) { return l.source().next() }

// keyedScan reads the spans that it was given.
type keyedScan struct {
	*scan
	points  bool       // Each starts with a whole primary key, and has no other.
	pending []row.Span // Those to be read as points.
	point   types.Batch
	rows    int // Yielded in this run.
}

func (s *keyedScan) open() error {
	s.close()
	if s.pending = s.request.Spans; len(s.pending) == 0 || s.points && len(s.pending) <= fewKeys {
		return nil
	}
	s.pending = nil
	return s.scan.open()
}

func (s *keyedScan) next() (*types.Batch, error) {
	for len(s.pending) > 0 {
		key := s.pending[0].Low
		s.pending = s.pending[1:]
		if err := s.statement.Get(s.table, key, s.request.Columns, &s.point); err != nil {
			return nil, err
		} else if s.point.Len > 0 {
			return s.produced(&s.point), nil
		}
	}
	b, err := s.scan.next()
	if b != nil {
		s.rows += b.Len
	}
	return b, err
}
