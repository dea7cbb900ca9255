package tiering

import (
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// Lifetimes picks the versions that began at or before one stamp and ended after
// another. Zero is no bound.
type Lifetimes struct {
	BegunBy, EndedAfter types.Stamp
}

// VersionScanner reads a table's current versions, and then its past ones. It gives
// their lifetimes as [schema.ValidFromColumn] and [schema.ValidToColumn].
type VersionScanner struct {
	columns       []schema.ColumnID
	current, past *Scanner
	onPast        bool
	batch         types.Batch
	times         []types.Column // The memory of the batch's lifetime columns.
}

// ScanVersions starts a scan, which the caller closes. With nil lifetimes it reads
// the current versions only, and the table needs no history.
func (st Statement) ScanVersions(t *Table, scan Scan, lifetimes *Lifetimes) *VersionScanner {
	s := &VersionScanner{columns: scan.Columns, times: make([]types.Column, len(scan.Columns))}
	current := scan
	current.Columns = mapped(scan.Columns, currentColumn)
	if lifetimes != nil {
		past := pastScan(t.past, scan)
		// The stamps of a run bound both its current versions' beginnings and its past
		// versions' ends, so these conditions rule most runs out unread.
		if by := types.IntValue(int64(lifetimes.BegunBy)); by.Int != 0 {
			current.Where = append(slices.Clip(current.Where), Condition{Column: schema.StampColumn, Ranges: []Range{{High: by}}})
			past.Where = append(past.Where, Condition{Column: pastSince, Ranges: []Range{{High: by}}})
		}
		s.past = st.scanEndedAfter(t.past, past, lifetimes.EndedAfter)
	}
	s.current = st.Scan(t, current)
	return s
}

// sameSets returns scanners of other columns over the same cold sets, without conditions.
func (s *VersionScanner) sameSets(st Statement, columns []schema.ColumnID) *VersionScanner {
	other := &VersionScanner{columns: columns, times: make([]types.Column, len(columns))}
	other.current = st.Scan(s.current.table, Scan{Columns: mapped(columns, currentColumn), set: s.current.set})
	if s.past != nil {
		other.past = st.Scan(s.past.table, Scan{Columns: mapped(columns, pastColumn), set: s.past.set})
	}
	return other
}

func currentColumn(id schema.ColumnID) schema.ColumnID {
	if isLifetime(id) {
		return schema.StampColumn
	}
	return id
}

// scanEndedAfter also leaves out what has expired for the scan's cold set: some of
// those versions may still be in a run, but their large values are not kept.
func (st Statement) scanEndedAfter(past *Table, scan Scan, stamp types.Stamp) *Scanner {
	for where := scan.Where; ; {
		after := Range{Low: types.IntValue(int64(stamp)), ExcludeLow: true}
		scan.Where = append(slices.Clip(where), Condition{Column: schema.StampColumn, Ranges: []Range{after}, Null: true})
		s := st.Scan(past, scan)
		if s.set.expired <= stamp {
			return s
		}
		stamp = s.set.expired
		s.Close()
	}
}

func isLifetime(id schema.ColumnID) bool {
	return id == schema.ValidFromColumn || id == schema.ValidToColumn
}

// mapped keeps nil as nil.
func mapped[T any](list []T, fn func(T) T) []T {
	list = slices.Clone(list)
	for i := range list {
		list[i] = fn(list[i])
	}
	return list
}

// pastScan asks of the past what a scan asks of the table.
func pastScan(past *Table, scan Scan) Scan {
	out := Scan{Columns: mapped(scan.Columns, pastColumn), Index: pastIndex(past, scan.Index), Spans: pastSpans(past, scan.Index, scan.Spans)}
	if out.wholeTable = scan.wholeTable; scan.Match != nil {
		match := pastMatch(past, *scan.Match)
		out.Match = &match
	}
	out.Where = mapped(scan.Where, func(c Condition) Condition {
		c.Column = pastColumn(c.Column)
		return c
	})
	return out
}

// pastSpans translates spans of the primary key. Those of an index fit its twin.
func pastSpans(past *Table, x *schema.Index, spans []row.Span) []row.Span {
	if x != nil {
		return spans
	}
	return mapped(spans, func(span row.Span) row.Span {
		if span.Low = pastPrefix(past, span.Low); span.High != nil {
			span.High = pastPrefix(past, span.High)
		}
		return span
	})
}

func pastColumn(id schema.ColumnID) schema.ColumnID {
	switch id {
	case schema.KeyColumn:
		return pastKey
	case schema.StampColumn, schema.ValidFromColumn:
		return pastSince
	case schema.ValidToColumn:
		return schema.StampColumn
	case schema.TierColumn:
		return id
	default:
		return id + pastColumns
	}
}

func pastIndex(past *Table, x *schema.Index) *schema.Index {
	if x == nil {
		return nil
	}
	return past.index(x.Past).Index
}

func pastMatch(past *Table, m Match) Match {
	part := func(m Match) Match { return pastMatch(past, m) }
	return Match{Index: pastIndex(past, m.Index), Spans: pastSpans(past, m.Index, m.Spans), All: mapped(m.All, part), Any: mapped(m.Any, part)}
}

// Next returns the next rows, or nil at the end.
func (s *VersionScanner) Next() (*types.Batch, error) {
	in, err := s.current.Next()
	if s.onPast = in == nil && err == nil && s.past != nil; s.onPast {
		in, err = s.past.Next()
	}
	if in == nil {
		return nil, err
	}
	return s.withLifetimes(in), nil
}

// withLifetimes returns a batch of the side in hand, or its first few columns, with
// stamps turned into times.
func (s *VersionScanner) withLifetimes(in *types.Batch) *types.Batch {
	if !slices.ContainsFunc(s.columns, isLifetime) {
		return in
	}
	s.batch.Len, s.batch.Columns = in.Len, append(s.batch.Columns[:0], in.Columns...)
	for c, id := range s.columns[:len(in.Columns)] {
		if !isLifetime(id) {
			continue
		}
		times := &s.times[c]
		times.Reset(types.ClassInt)
		for i := range in.Len {
			var v types.Value
			if s.onPast || id == schema.ValidFromColumn {
				v = in.Columns[c].Value(i)
				v.Int = types.Stamp(v.Int).Micros()
			} else if ended := s.current.table.ended; ended != 0 {
				v = types.IntValue(ended.Micros())
			}
			times.Append(v)
		}
		s.batch.Columns[c] = *times
	}
	return &s.batch
}

func (s *VersionScanner) recycle() {
	if s.current.recycle(); s.past != nil {
		s.past.recycle()
	}
}

// Close ends the scan. It may be called again.
func (s *VersionScanner) Close() {
	if s.current.Close(); s.past != nil {
		s.past.Close()
	}
}
