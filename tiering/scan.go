package tiering

import (
	"math"
	"slices"
	"sync"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
)

// Scanner reads a table in batches: run by run and then the hot tree, or, for an
// order, all of them merged. It holds no latch between calls.
type Scanner struct {
	st    Statement
	table *Table
	Scan
	err error // It lasts: going on would leave rows out.

	where      []lsm.Predicate
	sifted     []lsm.Predicate // What runs are asked for: that the view sees a row, and mostly where.
	projection row.Projection  // The columns that are returned or tested.
	indexOnly  bool            // The entries of the Index hold all of those.
	notesRows  bool            // The index ranges that were noted as read do not cover them.
	asksPins   bool            // The tier of a cold row is wanted, and it may have a pin.
	hasStrings bool            // Some of them may be large values.

	// access lets one worker at a time use the statement, the hot side and these.
	access   sync.Mutex
	large    types.Column
	indexKey []byte

	run     int // The next in the set.
	cold    coldScan
	hot     hotScan
	ordered *orderedScan
	batch   types.Batch
}

// ScanCounts says what a scan did, and did not have to do, in the cold tier.
type ScanCounts struct {
	RunsSkipped, BlocksSkipped int64 // Ruled out by their bounds.
	BlocksRead                 int64 // Row blocks fetched. One that is tested and then decoded may count twice.
	Entries                    int64 // RIDs that local indexes gave.
	RowsExamined               int64 // Cold rows of which any column was tested or decoded.
	WholeRows                  int64 // Those that were decoded with all their columns.
	RowsRead                   int64 // Cold rows that were handed on.
}

// Add adds other to c.
func (c *ScanCounts) Add(other ScanCounts) {
	c.RunsSkipped += other.RunsSkipped
	c.BlocksSkipped += other.BlocksSkipped
	c.BlocksRead += other.BlocksRead
	c.Entries += other.Entries
	c.RowsExamined += other.RowsExamined
	c.WholeRows += other.WholeRows
	c.RowsRead += other.RowsRead
}

var everything = []row.Span{{}}

// Scan starts a scan. The caller closes it.
func (st Statement) Scan(t *Table, scan Scan) *Scanner {
	s := spareScanners.Get().(*Scanner)
	s.st, s.table, s.Scan = st, t, scan.simplified()
	if s.set == nil {
		s.set = t.storage.acquire()
	} else {
		s.set.share()
	}
	s.err, s.cold.Scanner, s.cold.counts = s.set.damage, s, &st.Counts.Scans
	s.chooseColumns()
	s.compile()
	switch {
	case s.wholeTable:
		s.noteMatch(&Match{Spans: everything})
	case s.Match != nil:
		s.noteMatch(s.Match)
	default:
		s.noteMatch(&Match{Index: s.Index, Spans: s.Spans})
	}
	return s
}

// simplified returns the same scan with spans, and in the plainest terms.
func (scan Scan) simplified() Scan {
	if len(scan.Columns) == 0 {
		scan.Order = Unordered
	}
	if m := scan.Match; m != nil && m.isLeaf() && scan.Spans == nil && scan.Order == Unordered {
		scan.Index, scan.Spans, scan.Match = m.Index, m.Spans, nil
	} else if scan.Spans == nil {
		scan.Spans = everything
	}
	return scan
}

func (s *Scanner) chooseColumns() {
	def, needsRow := s.table.Def, false
	s.projection = row.NewProjection(def)
	need := func(id schema.ColumnID) {
		s.projection.Add(id)
		needsRow = needsRow || !s.inEntry(id)
		s.hasStrings = s.hasStrings || id >= 0 && def.Columns[id].Type.IsString()
	}
	for _, id := range s.Columns {
		need(id)
	}
	for _, c := range s.Where {
		need(c.Column)
	}
	s.indexOnly = s.Index != nil && !needsRow
	s.notesRows = needsRow && !s.wholeTable && (s.Index != nil || s.Match != nil) && s.st.tx.TracksReads()
	s.asksPins = !s.pinsAreCold && s.table.storage.pins.rows.Load() > 0 && slices.Contains(s.Columns, schema.TierColumn)
	if s.Match != nil {
		s.Match.project(&s.projection)
	}
}

func (s *Scanner) inEntry(id schema.ColumnID) bool {
	if id < 0 {
		return id == schema.KeyColumn || id == schema.TierColumn
	}
	def := s.table.Def
	return row.InKey(def, id) || s.Index != nil && s.Index.Covers(id) && row.Reversible(def.Columns[id].Type)
}

func (s *Scanner) compile() {
	def := s.table.Def
	for _, c := range s.Where {
		s.where = append(s.where, lsm.NewPredicate(def, c.Column, c.Ranges, c.Null))
	}
	if s.set.Len() == 0 {
		return
	}
	// A row that fails a condition has been read too, and must be noted.
	if !s.notesRows {
		s.sifted = s.where
	}
	seen := []Range{{High: types.IntValue(int64(min(s.st.View.Stamp(), math.MaxInt64)))}}
	s.sifted = append(s.sifted, lsm.NewPredicate(def, schema.StampColumn, seen, false))
}

// Next returns the next rows, or nil at the end.
func (s *Scanner) Next() (*types.Batch, error) {
	for s.set != nil && s.err == nil {
		if err := s.st.Context.Err(); err != nil {
			return nil, dberr.From(err)
		}
		var b *types.Batch
		switch b, s.err = s.step(); {
		case s.err != nil:
		case b == nil:
			s.Close()
		case b.Len > 0:
			return b, nil
		}
	}
	return nil, s.err
}

// step does a bounded amount of work. Its batch may be empty, and is nil at the end.
func (s *Scanner) step() (*types.Batch, error) {
	s.batch.Len = 0
	switch {
	case s.Order != Unordered:
		return s.stepInOrder()
	case !s.cold.done():
		return &s.batch, s.cold.read(&s.batch)
	case s.run < s.set.Len():
		s.run++
		p, err := s.cold.choose(s.set.At(s.run - 1))
		if err == nil && p.rids != nil {
			s.cold.start(p)
		}
		return &s.batch, err
	case !s.hot.done:
		s.cold.close()
		return &s.batch, s.readHot(&s.batch, nil, hotStep)
	default:
		return nil, nil
	}
}

// Close ends the scan. It may be called again.
func (s *Scanner) Close() {
	if s.set == nil {
		return
	}
	if s.ordered != nil {
		s.ordered.close()
	}
	s.cold.close()
	s.set.release()
	s.set = nil
}

var spareScanners = sync.Pool{New: func() any { return new(Scanner) }}

// recycle is Close for an owner who will not touch the scanner or its batches again. It
// spares short scans most of their allocations.
func (s *Scanner) recycle() {
	s.Close()
	c := &s.cold
	clear(c.columns[:cap(c.columns)])
	*s = Scanner{cold: coldScan{reader: c.reader, counted: c.counted, buf: c.buf, stored: c.stored, columns: c.columns}}
	spareScanners.Put(s)
}

// take adds a stored row to b if the scan wants it. If the row has large values,
// the caller holds no latch.
func (s *Scanner) take(b *types.Batch, key []byte, r found) error {
	if err := s.projection.Decode(&s.st.decoded, key, r.payload); err != nil {
		return err
	}
	if s.Match != nil && !r.cold && !s.matchesHot(key) {
		return nil
	}
	if s.notesRows {
		s.st.tx.NoteKey(s.table.storage.rows, key)
	}
	return s.takeDecoded(b, key, r)
}

// takeDecoded tests the conditions on the row in the statement's buffer.
func (s *Scanner) takeDecoded(b *types.Batch, key []byte, r found) error {
	for i := range s.where {
		if ok, err := s.meets(&s.where[i], r); !ok || err != nil {
			return err
		}
	}
	return s.st.appendDecoded(b, s.table, s.Columns, key, r)
}

func (s *Scanner) meets(p *lsm.Predicate, r found) (bool, error) {
	if p.Column == schema.StampColumn {
		return p.Holds(r.stampValue()), nil
	}
	decoded := &s.st.decoded
	v := decoded.Values[p.Column]
	if !v.Valid && len(decoded.Outline) > 0 {
		if _, v.Valid = findLarge(decoded.Outline, p.Column); v.Valid && p.ComparesBytes() {
			s.large.Reset(types.ClassBytes)
			if err := s.st.appendLarge(&s.large, s.table, p.Column, r); err != nil {
				return false, err
			}
			v = s.large.Value(0)
		}
	}
	return p.Holds(v), nil
}
