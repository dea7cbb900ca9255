package tiering

import (
	"bytes"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
)

// piece is live rows of one run that are worth testing.
type piece struct {
	run   lsm.Member
	sieve lsm.Sieve
	rids  *roaring.Bitmap // Nil rather than empty.
}

// coldScan reads one piece after another for a Scanner, which may have several
// at work at once.
type coldScan struct {
	*Scanner
	reader lsm.Reader
	sieve  lsm.Sieve
	counts *ScanCounts // The statement's, or a parallel worker's own.

	wanted    roaring.ManyIntIterable // The RIDs that are still to come; nil if they are one range.
	next, end uint32                  // That range; or the least that the next RID can be.
	slow      []uint32                // Taken from those, and to be read row by row.
	buf       []uint32

	stored  []schema.ColumnID // The wanted columns that a run can give.
	columns []types.Column
	probe   [1]types.Column
	payload []byte
	counted int64 // The reader's blocks that are in the counts.
}

func (c *coldScan) done() bool { return c.next >= c.end && len(c.slow) == 0 }

func (c *coldScan) close() {
	c.reader.Close()
	c.countBlocks()
}

func (c *coldScan) countBlocks() {
	c.counts.BlocksRead += c.reader.BlocksRead() - c.counted
	c.counted = c.reader.BlocksRead()
}

// mayReach reports, without I/O, whether a run's keys meet the scan's.
func (s *Scanner) mayReach(run *lsm.Run) bool {
	if s.Index != nil {
		return len(s.Spans) > 0
	}
	span := spanFrom(s.Spans, run.MinKey)
	return span != nil && bytes.Compare(span.Low, run.MaxKey) <= 0
}

// sieveFor prepares to test a run's rows, unless its bounds rule them all out.
func (c *coldScan) sieveFor(run lsm.Member) (sieve lsm.Sieve, possible bool, err error) {
	if c.mayReach(run.Run) {
		sieve, possible, err = run.Sieve(c.table.Def, c.sifted)
	}
	if !possible && err == nil {
		c.counts.RunsSkipped++
	}
	return sieve, possible, err
}

// choose narrows a run down by all that can be known without reading its rows.
func (c *coldScan) choose(run lsm.Member) (piece, error) {
	if c.set.damage != nil {
		return piece{}, c.set.damage
	}
	sieve, possible, err := c.sieveFor(run)
	if !possible {
		return piece{}, err
	}
	m := Match{Index: c.Index, Spans: c.Spans}
	if c.Match != nil {
		m = Match{All: []Match{m, *c.Match}}
	}
	rids, err := m.rids(run.Run)
	if err != nil {
		return piece{}, err
	}
	if c.Index != nil || c.Match != nil {
		c.counts.Entries += int64(rids.GetCardinality())
	}
	run.Dead.RemoveFrom(rids)
	if c.counts.BlocksSkipped += sieve.Prune(rids); rids.IsEmpty() {
		rids = nil
	}
	return piece{run, sieve, rids}, nil
}

// onlyCounts reports whether the number of a piece's RIDs is all that matters.
func (s *Scanner) onlyCounts(sieve lsm.Sieve) bool {
	return len(s.Columns) == 0 && sieve.PassesAll() && !s.notesRows
}

func (c *coldScan) start(p piece) {
	if c.startAll(p); c.onlyCounts(p.sieve) {
		c.wanted, c.end = nil, c.next+uint32(p.rids.GetCardinality())
	}
}

// startAll is start for a caller who needs the RIDs.
func (c *coldScan) startAll(p piece) {
	c.reader.Init(p.run.Run, c.table.Def)
	c.reader.Transient = c.transient
	c.sieve, c.wanted, c.next, c.end = p.sieve, nil, p.rids.Minimum(), p.rids.Maximum()+1
	if uint32(p.rids.GetCardinality()) < c.end-c.next {
		c.wanted = p.rids.ManyIterator()
	}
}

// read resets b to the wanted rows among the piece's next.
func (c *coldScan) read(b *types.Batch) error {
	if len(c.slow) > 0 {
		return c.readSlowly(b)
	}
	from := c.next
	if c.onlyCounts(c.sieve) {
		c.next += min(c.end-from, types.BatchRows)
		return c.readColumns(b, int(c.next-from), nil)
	}
	to, err := c.reader.BatchEnd(from)
	if err != nil {
		return err
	}
	if to = min(to, c.end); c.wanted == nil && c.sieve.PassesAll() && !c.goesRowByRow() && !c.mayMeetLargeValues() {
		c.next = to
		c.counts.RowsExamined += int64(to - from)
		return c.readColumns(b, int(to-from), func(columns []schema.ColumnID, out []types.Column) error {
			return c.reader.ReadRange(from, to, columns, out)
		})
	}
	rids, read, err := c.readRIDs(b, c.takeRIDs(from, to))
	if !read {
		c.slow = rids
	}
	return err
}

// takeRIDs takes as many RIDs as there are rows in [from, to).
func (c *coldScan) takeRIDs(from, to uint32) []uint32 {
	c.buf = slices.Grow(c.buf[:0], int(to-from))[:to-from]
	rids := c.buf
	if c.wanted != nil {
		rids = rids[:c.wanted.NextMany(rids)]
	} else {
		for i := range rids {
			rids[i] = from + uint32(i)
		}
	}
	c.next = rids[len(rids)-1] + 1
	return rids
}

// readRIDs sifts ascending rows in place, and reads those that are left into b.
// If they need more than decoding, it leaves b empty and reports so.
func (c *coldScan) readRIDs(b *types.Batch, rids []uint32) (left []uint32, read bool, err error) {
	b.Len = 0
	c.counts.RowsExamined += int64(len(rids))
	defer c.countBlocks()
	if left, err = c.reader.Sift(c.sieve, rids); err != nil || len(left) == 0 || c.goesRowByRow() {
		return left, false, err
	}
	if c.mayMeetLargeValues() {
		err := c.reader.Read(left, []schema.ColumnID{schema.OutlineColumn}, c.probe[:])
		if nulls := c.probe[0].Nulls; err != nil || len(nulls) == 0 || slices.Contains(nulls, false) {
			return left, false, err
		}
	}
	return left, true, c.readColumns(b, len(left), func(columns []schema.ColumnID, out []types.Column) error {
		return c.reader.Read(left, columns, out)
	})
}

func (s *Scanner) goesRowByRow() bool { return s.notesRows || s.asksPins }

// mayMeetLargeValues is false for most scans, as most tables never had one.
func (s *Scanner) mayMeetLargeValues() bool {
	return s.hasStrings && s.table.chunks != nil && s.table.chunks.storage.rows.Numbered()
}

// readColumns makes a batch of n rows from what read decodes.
func (c *coldScan) readColumns(b *types.Batch, n int, read func([]schema.ColumnID, []types.Column) error) error {
	c.counts.RowsRead += int64(n)
	b.Len, b.Columns = n, slices.Grow(b.Columns[:0], len(c.Columns))[:len(c.Columns)]
	// The batch lends its columns, and their memory, to the reader.
	c.stored, c.columns = c.stored[:0], c.columns[:0]
	for i, id := range c.Columns {
		if id != schema.TierColumn {
			c.stored, c.columns = append(c.stored, id), append(c.columns, b.Columns[i])
		}
	}
	if len(c.stored) > 0 {
		if err := read(c.stored, c.columns); err != nil {
			return err
		}
	}
	c.countBlocks()
	decoded := c.columns
	for i, id := range c.Columns {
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

func (c *coldScan) readSlowly(b *types.Batch) error {
	c.access.Lock()
	defer c.access.Unlock()
	resetBatch(b, c.table.Def, c.Columns)
	for ; len(c.slow) > 0 && !batchIsFull(b); c.slow = c.slow[1:] {
		if _, err := c.takeRow(b, c.slow[0]); err != nil {
			return err
		}
	}
	return nil
}

// takeRow offers one row as the hot side does, and returns its key.
func (c *coldScan) takeRow(b *types.Batch, rid uint32) (key []byte, err error) {
	stamp, err := c.reader.Stamp(rid)
	if err != nil {
		return nil, err
	}
	if c.payload, err = c.reader.AppendPayload(c.payload[:0], rid); err != nil {
		return nil, err
	}
	if key, err = c.reader.Key(rid); err != nil {
		return nil, err
	}
	r := found{payload: c.payload, stamp: stamp, cold: true}
	if c.asksPins {
		if r.pinned, err = c.st.rows.findPin(c.st.View, c.table.storage, key); err != nil {
			return nil, err
		}
	}
	before := b.Len
	err = c.take(b, key, r)
	c.counts.WholeRows++
	c.counts.RowsRead += int64(b.Len - before)
	return key, err
}
