package tiering

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// Estimates come from the trees and runs as they are now. They go by no view, and a
// hot record counts even if it is deleted or is a copy that has yet to be swept.

// sampledRuns is how many runs stand for all where each costs a read.
const sampledRuns = 3

// EstimateRows returns about how many rows the table has.
func (t *Table) EstimateRows() (float64, error) {
	hot, err := t.storage.rows.Estimate(nil, nil)
	return hot + t.storage.set.Load().liveRows(), err
}

func (s *coldSet) liveRows() (rows float64) {
	for run := range s.All() {
		rows += float64(run.Live())
	}
	return rows
}

// sample returns a few runs, spread over the rows.
func (s *coldSet) sample() []lsm.Member { return s.appendSample(nil) }

func (s *coldSet) appendSample(runs []lsm.Member) []lsm.Member {
	step := s.liveRows() / sampledRuns
	passed, next := 0.0, step/2
	for run := range s.All() {
		if passed += float64(run.Live()); passed > next {
			runs = append(runs, run)
		}
		for passed > next {
			next += step
		}
	}
	return runs
}

// estimateSpan returns about how many rows have a key in a span, of an index or else
// of the primary key.
func (t *Table) estimateSpan(set *coldSet, x *schema.Index, span row.Span) (float64, error) {
	rows, err := t.treeOf(x).Estimate(span.Low, span.High)
	if err != nil {
		return 0, err
	}
	if x == nil {
		for run := range set.All() {
			rids, err := ridsInSpans(run.Run, []row.Span{span})
			if err != nil {
				return 0, err
			}
			rows += float64(rids.GetCardinality()) * float64(run.Live()) / float64(run.Rows)
		}
		return rows, nil
	}
	var found, among float64
	for _, run := range set.sample() {
		n, err := run.EstimateIndex(x.ID, span)
		if err != nil {
			return 0, err
		}
		found, among = found+n, among+float64(run.Rows)
	}
	return rows + found/max(among, 1)*set.liveRows(), nil
}

// keyLedBy returns the index, or nil for the primary key, whose first column is id.
func (t *Table) keyLedBy(id schema.ColumnID) (_ *schema.Index, ok bool) {
	if key := t.Def.PrimaryKey; len(key) > 0 && key[0] == id {
		return nil, true
	}
	i := slices.IndexFunc(t.Def.Indexes, func(x *schema.Index) bool { return x.HNSW == nil && x.Columns[0].Column == id })
	if i < 0 {
		return nil, false
	}
	return t.Def.Indexes[i], true
}

// leadingSpan returns about the keys whose first part lies in a range.
func (t *Table) leadingSpan(x *schema.Index, r Range) (span row.Span) {
	encode := func(v types.Value, after bool) (key []byte) {
		if !v.Valid {
			return nil
		} else if key = t.leadingPart(x, v); after {
			return row.PrefixEnd(key)
		}
		return key
	}
	if x != nil && x.Columns[0].Descending {
		return row.Span{Low: encode(r.High, r.ExcludeHigh), High: encode(r.Low, !r.ExcludeLow)}
	}
	return row.Span{Low: encode(r.Low, r.ExcludeLow), High: encode(r.High, !r.ExcludeHigh)}
}

func (t *Table) leadingPart(x *schema.Index, v types.Value) []byte {
	if x == nil {
		return row.AppendKeyPart(nil, t.Def, 0, v)
	}
	return row.AppendIndexPart(nil, t.Def.TypeOf(x.Columns[0].Column), x.Columns[0].Descending, v)
}

// EstimateRange returns about how many rows have a column's value in a range, or NULL
// there if the range is nil. It returns less than zero unless a key starts with the column.
func (t *Table) EstimateRange(id schema.ColumnID, r *Range) (float64, error) {
	x, ok := t.keyLedBy(id)
	if !ok {
		return -1, nil
	}
	set := t.storage.acquire()
	defer set.release()
	switch {
	case r != nil:
		return t.estimateSpan(set, x, t.leadingSpan(x, *r))
	case x == nil:
		return 0, nil
	default:
		null := t.leadingPart(x, types.Value{})
		return t.estimateSpan(set, x, row.Span{Low: null, High: row.PrefixEnd(null)})
	}
}

// EstimateRowsPerValue returns about how many rows share a value of a column, going by
// a few of its values. It returns zero unless a key starts with the column.
func (t *Table) EstimateRowsPerValue(id schema.ColumnID) (float64, error) {
	x, ok := t.keyLedBy(id)
	if !ok || !row.Reversible(t.Def.TypeOf(id)) {
		return 0, nil
	}
	set := t.storage.acquire()
	defer set.release()
	values := make([]types.Value, len(t.Def.Columns))
	var rows, samples float64
	for _, share := range [...]float64{0.3, 0.7} {
		key, err := t.sampleKey(set, x, share)
		switch {
		case key == nil || err != nil:
			return 0, err
		case x == nil:
			err = row.DecodeKey(t.Def, key, values)
		default:
			_, err = row.DecodeIndexKey(t.Def, x, key, values)
		}
		if v := values[id]; v.Valid && err == nil {
			var n float64
			n, err = t.estimateSpan(set, x, t.leadingSpan(x, Range{Low: v, High: v}))
			rows, samples = rows+max(n, 1), samples+1
		}
		if err != nil {
			return 0, err
		}
	}
	return rows / max(samples, 1), nil
}

// sampleKey returns a key from a run or else from the hot tree, or nil without any.
func (t *Table) sampleKey(set *coldSet, x *schema.Index, share float64) (key []byte, err error) {
	switch runs := set.sample(); {
	case len(runs) == 0:
		err = t.treeOf(x).Sample(share, func(found []byte, _ mvcc.Summary, _ int) bool {
			key = bytes.Clone(found)
			return false
		})
		return key, err
	case x == nil:
		return runs[len(runs)/2].SampleKey(share)
	default:
		return runs[len(runs)/2].SampleIndex(x.ID, share)
	}
}

// Profile is what runs know of a column.
type Profile = lsm.Profile

// Profile describes a declared column other than a vector, going by a few runs.
func (t *Table) Profile(id schema.ColumnID) (all Profile, _ error) {
	set := t.storage.acquire()
	defer set.release()
	for _, run := range set.sample() {
		p, err := run.Profile(id)
		switch {
		case err != nil:
			return all, err
		case !all.Known:
			all = p
		case p.Known:
			all.Least, all.Greatest = min(all.Least, p.Least), max(all.Greatest, p.Greatest)
			all.HasNull, all.Distinct = all.HasNull || p.HasNull, max(all.Distinct, p.Distinct)
		}
	}
	return all, nil
}

// What reading costs, in hot rows read in order. Following a hot entry costs [rowsPerEntry].
const (
	// LookupCost is that of finding one key.
	LookupCost  = 8
	coldRowCost = 1.0 / 8
	pageCost    = 150 // Gathering the RIDs on a page of a local index.
)

// ScanCost returns about what it costs to read the whole table.
func (t *Table) ScanCost() (float64, error) {
	hot, err := t.storage.rows.Estimate(nil, nil)
	return hot + coldRowCost*t.storage.set.Load().liveRows(), err
}

// IndexPays reports whether it costs less to find rows through some spans of an index
// than to test them all, for a scan of the given columns. It reads no page of a run.
func (t *Table) IndexPays(x *schema.Index, spans []row.Span, columns []schema.ColumnID) (bool, error) {
	const negligible = 1024
	entryCost := 1.0
	if slices.ContainsFunc(columns, func(id schema.ColumnID) bool { return id >= 0 && !x.Covers(id) && !row.InKey(t.Def, id) }) {
		entryCost = rowsPerEntry
	}
	set := t.storage.acquire()
	defer set.release()
	cost, entries := 0.0, t.treeOf(x)
	for _, span := range spans {
		n, err := entries.Estimate(span.Low, span.High)
		if err != nil {
			return false, err
		}
		cost += entryCost * n
	}
	var reached, all int
	for _, run := range set.appendSample(make([]lsm.Member, 0, sampledRuns)) {
		pages, err := run.IndexPages(x.ID, spans)
		if err != nil {
			return false, err
		}
		reached, all = reached+max(pages-1, 0), all+int(run.Rows)
	}
	if cost += pageCost * float64(reached) / float64(max(all, 1)) * set.liveRows(); cost < negligible {
		return true, nil
	}
	scan, err := t.ScanCost()
	return cost < scan, err
}
