package tiering

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
)

// coldScan is a Scanner's place among the runs.
type coldScan struct {
	run    int // Position in the set.
	open   bool
	reader lsm.Reader

	wanted    roaring.ManyIntIterable // The run's RIDs that are still to come; nil if they are one range.
	next, end uint32                  // That range; or the least that the next RID can be.
	rids      []uint32                // Taken from those, and not yet read.
	buf       []uint32

	stored  []schema.ColumnID // The wanted columns that a run can give.
	columns []types.Column
	probe   [1]types.Column
	payload []byte
}

func (c *coldScan) close() {
	if c.open {
		c.reader.Close()
		c.open = false
	}
}

// readCold fills the batch from the current run, or moves on to the next.
func (s *Scanner) readCold() (err error) {
	c, run := &s.cold, s.set.At(s.cold.run)
	s.batch.Len = 0
	if !c.open {
		if err := s.openRun(run); err != nil {
			return err
		}
	}
	if len(c.rids) > 0 {
		return s.readRowByRow()
	}
	if c.next >= c.end {
		c.close()
		c.run++
		return nil
	}

	from, to := c.next, c.end
	if len(s.Columns) == 0 {
		to = min(to, from+types.BatchRows)
	} else if to, err = c.reader.BatchEnd(from); err != nil {
		return err
	}
	to = min(to, c.end)
	if c.wanted == nil {
		c.next = to
		if run.MaxStamp <= s.st.View.Stamp() && !s.notesRows() && !s.mayMeetLargeValues() {
			return s.readColumns(int(to-from), func(columns []schema.ColumnID, out []types.Column) error {
				return c.reader.ReadRange(from, to, columns, out)
			})
		}
	}
	c.takeRIDs(from, to)
	return s.readRIDs(run)
}

// openRun finds the RIDs that the scan wants from a run.
func (s *Scanner) openRun(run lsm.Member) error {
	rids, err := s.matchingRIDs(run)
	if err != nil {
		return err
	}
	run.Dead.RemoveFrom(rids)
	c := &s.cold
	c.reader.Init(run.Run, s.table.Def)
	c.open, c.wanted, c.next, c.end = true, nil, 0, 0
	if !rids.IsEmpty() {
		c.next, c.end = rids.Minimum(), rids.Maximum()+1
		if rids.GetCardinality() < uint64(c.end-c.next) {
			c.wanted = rids.ManyIterator()
		}
	}
	return nil
}

func (s *Scanner) matchingRIDs(run lsm.Member) (*roaring.Bitmap, error) {
	switch {
	case run.MinStamp > s.st.View.Stamp():
		return roaring.New(), nil
	case s.index != nil:
		return run.Lookup(s.index.ID, s.Spans)
	default:
		return ridsInSpans(run.Run, s.Spans)
	}
}

// takeRIDs takes as many RIDs as there are rows in [from, to).
func (c *coldScan) takeRIDs(from, to uint32) {
	c.buf = slices.Grow(c.buf[:0], int(to-from))[:to-from]
	if c.wanted == nil {
		for i := range c.buf {
			c.buf[i] = from + uint32(i)
		}
		c.rids = c.buf
		return
	}
	c.rids = c.buf[:c.wanted.NextMany(c.buf)]
	c.next = c.rids[len(c.rids)-1] + 1
}

// readRIDs reads the taken RIDs by column if it can, and else leaves them.
func (s *Scanner) readRIDs(run lsm.Member) error {
	c := &s.cold
	if run.MaxStamp > s.st.View.Stamp() {
		if err := c.reader.Read(c.rids, []schema.ColumnID{schema.StampColumn}, c.probe[:]); err != nil {
			return err
		}
		seen := c.rids[:0]
		for i, stamp := range c.probe[0].Ints {
			if types.Stamp(stamp) <= s.st.View.Stamp() {
				seen = append(seen, c.rids[i])
			}
		}
		c.rids = seen
	}
	if len(c.rids) == 0 || s.notesRows() {
		return nil
	}
	if s.mayMeetLargeValues() {
		err := c.reader.Read(c.rids, []schema.ColumnID{schema.OutlineColumn}, c.probe[:])
		if nulls := c.probe[0].Nulls; err != nil || len(nulls) == 0 || slices.Contains(nulls, false) {
			return err
		}
	}
	rids := c.rids
	c.rids = nil
	return s.readColumns(len(rids), func(columns []schema.ColumnID, out []types.Column) error {
		return c.reader.Read(rids, columns, out)
	})
}

// mayMeetLargeValues is false for most scans, as most tables never had one.
func (s *Scanner) mayMeetLargeValues() bool {
	def, chunks := s.table.Def, s.table.chunks
	return chunks != nil && chunks.storage.rows.Numbered() &&
		slices.ContainsFunc(s.Columns, func(id schema.ColumnID) bool { return id >= 0 && def.Columns[id].Type.IsString() })
}

// readColumns makes a batch of n rows from what read decodes.
func (s *Scanner) readColumns(n int, read func([]schema.ColumnID, []types.Column) error) error {
	c, b := &s.cold, &s.batch
	b.Len, b.Columns = n, slices.Grow(b.Columns[:0], len(s.Columns))[:len(s.Columns)]
	// The batch lends its columns, and their memory, to the reader.
	c.stored, c.columns = c.stored[:0], c.columns[:0]
	for i, id := range s.Columns {
		if id != schema.TierColumn {
			c.stored, c.columns = append(c.stored, id), append(c.columns, b.Columns[i])
		}
	}
	if len(c.stored) > 0 {
		if err := read(c.stored, c.columns); err != nil {
			return err
		}
	}
	decoded := c.columns
	for i, id := range s.Columns {
		column := &b.Columns[i]
		if id != schema.TierColumn {
			*column, decoded = decoded[0], decoded[1:]
			continue
		}
		column.Reset(types.ClassBytes)
		column.Append(types.BytesValue(coldTier))
		column.Codes = append(column.Codes, make([]uint16, n)...)
	}
	return nil
}

// readRowByRow is for rows that need more than decoding.
func (s *Scanner) readRowByRow() error {
	c := &s.cold
	resetBatch(&s.batch, s.table.Def, s.Columns)
	for ; len(c.rids) > 0 && !batchIsFull(&s.batch); c.rids = c.rids[1:] {
		stamp, err := c.reader.Stamp(c.rids[0])
		if err != nil {
			return err
		}
		if c.payload, err = c.reader.AppendPayload(c.payload[:0], c.rids[0]); err != nil {
			return err
		}
		key, err := c.reader.Key(c.rids[0])
		if err != nil {
			return err
		}
		if s.notesRows() {
			s.st.tx.NoteKey(s.table.storage.rows, key)
		}
		if err := s.st.appendRow(&s.batch, s.table, s.Columns, key, found{c.payload, stamp, true}); err != nil {
			return err
		}
	}
	return nil
}
