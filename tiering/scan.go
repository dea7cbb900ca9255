package tiering

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// Scanner reads a table in batches: run by run, and then the hot tree. It holds
// no latch between calls.
type Scanner struct {
	st    Statement
	table *Table
	Scan
	index     *index
	indexOnly bool // The entries hold every wanted column.
	set       *coldSet

	cold  coldScan
	hot   mvcc.Cursor
	span  int  // The one that the hot cursor is in.
	begun bool // It has been positioned there.
	batch types.Batch
}

var everything = []row.Span{{}}

// Scan starts a scan. The caller closes it.
func (st Statement) Scan(t *Table, scan Scan) *Scanner {
	s := &Scanner{st: st, table: t, Scan: scan, set: t.storage.acquire()}
	if s.Spans == nil {
		s.Spans = everything
	}
	if scan.Index != nil {
		s.index = t.index(scan.Index.ID)
		s.indexOnly = !slices.ContainsFunc(scan.Columns, func(id schema.ColumnID) bool { return !s.inEntry(id) })
	}
	for _, span := range s.Spans {
		st.tx.NoteSpan(s.tree(), span)
	}
	return s
}

func (s *Scanner) inEntry(id schema.ColumnID) bool {
	if id < 0 {
		return id == schema.KeyColumn || id == schema.TierColumn
	}
	def := s.table.Def
	return row.InKey(def, id) || s.index.Covers(id) && row.Reversible(def.Columns[id].Type)
}

func (s *Scanner) tree() *mvcc.Tree {
	if s.index != nil {
		return s.index.entries
	}
	return s.table.storage.rows
}

// notesRows reports whether each row must be noted as read: the index range that
// was noted does not cover the row's other columns.
func (s *Scanner) notesRows() bool { return s.index != nil && !s.indexOnly && s.st.tx.TracksReads() }

// Next returns the next rows, or nil at the end.
func (s *Scanner) Next() (*types.Batch, error) {
	for s.set != nil {
		if err := s.st.Context.Err(); err != nil {
			return nil, dberr.From(err)
		}
		var err error
		switch {
		case s.cold.run < s.set.Len():
			err = s.readCold()
		case s.span < len(s.Spans):
			err = s.readHot()
		default:
			s.Close()
			return nil, nil
		}
		if err != nil {
			return nil, err
		}
		if s.batch.Len > 0 {
			return &s.batch, nil
		}
	}
	return nil, nil
}

// Close ends the scan. It may be called again.
func (s *Scanner) Close() {
	if s.set != nil {
		s.cold.close()
		s.set.release()
		s.set = nil
	}
}

// readHot fills the batch from the hot tree.
func (s *Scanner) readHot() error {
	resetBatch(&s.batch, s.table.Def, s.Columns)
	c := &s.hot
	defer c.Pause()
	for s.span < len(s.Spans) && !batchIsFull(&s.batch) {
		var ok bool
		if s.begun {
			ok = c.Next()
		} else {
			c.Init(s.st.View, s.tree(), s.Spans[s.span])
			ok, s.begun = c.SeekGE(s.Spans[s.span].Low), true
		}
		var err error
		switch {
		case !ok:
			s.span, s.begun, err = s.span+1, false, c.Err()
		case s.index == nil:
			err = s.takeRecord()
		default:
			err = s.takeEntry()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Scanner) takeRecord() error {
	c := &s.hot
	if c.Moved > s.set.moves || hasLargeValues(c.Payload) {
		c.Pause()
	}
	return s.takeRow(c.Key(), &c.Version)
}

func (s *Scanner) takeRow(key []byte, v *mvcc.Version) error {
	if ok, err := s.set.speaks(key, v); !ok || err != nil {
		return err
	}
	return s.st.appendRow(&s.batch, s.table, s.Columns, key, found{payload: v.Payload, stamp: v.Stamp})
}

// takeEntry adds the row of a visible index entry. Demotion does not mark
// entries, so one whose row may be on the move has to ask the row.
func (s *Scanner) takeEntry() error {
	c, st, def := &s.hot, s.st, s.table.Def
	st.Counts.IndexEntries++
	decoded := &st.decoded
	decoded.Values, decoded.Outline = slices.Grow(decoded.Values[:0], len(def.Columns))[:len(def.Columns)], nil
	key, err := s.index.decodeEntry(def, c.Key(), c.Payload, decoded.Values)
	if err != nil {
		return err
	}
	if s.indexOnly {
		if c.Moved <= s.set.moves && !s.set.mayHaveCopy(key) {
			if err := row.DecodeKey(def, key, decoded.Values); err != nil {
				return err
			}
			return st.appendDecoded(&s.batch, s.table, s.Columns, key, found{})
		}
		st.Counts.VisibilityVisits++
	}

	f := &st.rows
	f.key = append(f.key[:0], key...)
	c.Pause()
	if s.notesRows() {
		st.tx.NoteKey(s.table.storage.rows, f.key)
	}
	if err := f.hot.Get(st.View, s.table.storage.rows, f.key, &f.version); err != nil || !f.version.Live {
		return err
	}
	return s.takeRow(f.key, &f.version)
}
