package tiering

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
)

// runWalk reads one run in a scan's order. It takes the next RIDs from the local
// index or, by primary key, from a bitmap; sorts them, so that each block is
// fetched once; and says in which order the rows belong.
type runWalk struct {
	cold coldScan
	dead *lsm.DeadList

	byKey   roaring.IntIterable
	byIndex *lsm.IndexWalk
	more    bool // Whichever it is may have further RIDs.

	taken     []uint32     // In the scan's order.
	indexKeys types.Column // Of those.
	at        int          // How many of them have been read.
	sorted    []uint32
	rowKeys   [1]types.Column
}

// walkRun returns nil if the run has no row for the scan.
func (s *Scanner) walkRun(run lsm.Member) (w *runWalk, err error) {
	var p piece
	var possible bool
	if s.Index != nil {
		p.sieve, possible, err = s.cold.sieveFor(run)
	} else {
		p, err = s.cold.choose(run)
		possible = p.rids != nil
	}
	if !possible {
		return nil, err
	}
	w = &runWalk{cold: coldScan{Scanner: s, counts: s.cold.counts, sieve: p.sieve}, dead: run.Dead, more: true}
	w.cold.reader.Init(run.Run, s.table.Def)
	switch {
	case s.Index != nil:
		w.byIndex = run.WalkIndex(s.Index.ID, s.Spans, s.Order == Forward)
		w.more, err = w.byIndex.Next()
	case s.Order == Forward:
		w.byKey = p.rids.Iterator()
	default:
		w.byKey = p.rids.ReverseIterator()
	}
	return w, err
}

func (w *runWalk) done() bool { return !w.more && w.at == len(w.taken) }

func (w *runWalk) close() {
	if w.cold.close(); w.byIndex != nil {
		w.byIndex.Close()
	}
}

// nextIndexKey returns a key that no row to come precedes.
func (w *runWalk) nextIndexKey() []byte {
	if w.at < len(w.taken) {
		return w.indexKeys.Entry(w.at)
	}
	return w.byIndex.Key()
}

// fill puts in an empty chunk the wanted rows among the next n.
func (w *runWalk) fill(c *chunk, n int) error {
	if w.at < len(w.taken) {
		return w.fillSlowly(c)
	}
	if n > firstChunk {
		fitting, err := w.cold.reader.BatchEnd(0) // Fewer, where rows are wide.
		if err != nil {
			return err
		}
		n = min(n, int(fitting))
	}
	if err := w.take(n); err != nil {
		return err
	}
	w.sorted = append(w.sorted[:0], w.taken...)
	slices.Sort(w.sorted)
	left, read, err := w.cold.readRIDs(&c.batch, w.sorted)
	if w.sorted = left; err != nil {
		return err
	}
	if !read {
		return w.fillSlowly(c)
	}
	return w.arrange(c)
}

func (w *runWalk) take(n int) (err error) {
	w.taken, w.at = w.taken[:0], 0
	if w.byIndex == nil {
		for ; w.more && len(w.taken) < n; w.more = w.byKey.HasNext() {
			w.taken = append(w.taken, w.byKey.Next())
		}
		return nil
	}
	w.indexKeys.Reset(types.ClassBytes)
	for w.more && n > 0 {
		start := len(w.taken)
		w.taken = w.byIndex.AppendRIDs(w.taken, n)
		n -= len(w.taken) - start
		w.cold.counts.Entries += int64(len(w.taken) - start)
		w.taken = w.taken[:start+len(slices.DeleteFunc(w.taken[start:], w.dead.Contains))]
		for range w.taken[start:] {
			w.indexKeys.Append(types.BytesValue(w.byIndex.Key()))
		}
		if n > 0 {
			w.more, err = w.byIndex.Next()
		}
	}
	return err
}

// arrange gives the chunk, whose batch holds the sorted rows, its keys and order.
func (w *runWalk) arrange(c *chunk) error {
	if w.byIndex == nil {
		if err := w.cold.reader.Read(w.sorted, []schema.ColumnID{schema.KeyColumn}, w.rowKeys[:]); err != nil {
			return err
		}
		if w.cold.Order == Forward {
			c.keys, w.rowKeys[0], w.at = w.rowKeys[0], c.keys, len(w.taken)
		}
	}
	row := -1
	for ; w.at < len(w.taken); w.at++ {
		next, passed := w.rowOf(w.taken[w.at], row)
		if !passed {
			continue
		}
		if row, c.rows = next, append(c.rows, int32(next)); w.byIndex == nil {
			c.keys.Append(w.rowKeys[0].Value(row))
		} else {
			c.keys.Append(w.indexKeys.Value(w.at))
		}
	}
	if slices.IsSorted(c.rows) {
		c.rows = c.rows[:0]
	}
	return nil
}

// rowOf finds a RID among the sorted ones. It is usually beside the one before.
func (w *runWalk) rowOf(rid uint32, before int) (row int, found bool) {
	switch {
	case before+1 < len(w.sorted) && w.sorted[before+1] == rid:
		return before + 1, true
	case before > 0 && w.sorted[before-1] == rid:
		return before - 1, true
	default:
		return slices.BinarySearch(w.sorted, rid)
	}
}

// fillSlowly reads row by row, and may leave some for the next chunk.
func (w *runWalk) fillSlowly(c *chunk) error {
	b := &c.batch
	resetBatch(b, w.cold.table.Def, w.cold.Columns)
	for ; w.at < len(w.taken) && !batchIsFull(b); w.at++ {
		if _, passed := slices.BinarySearch(w.sorted, w.taken[w.at]); !passed {
			continue
		}
		key, err := w.cold.takeRow(b, w.taken[w.at])
		if err != nil {
			return err
		}
		if w.byIndex != nil {
			key = w.indexKeys.Entry(w.at)
		}
		if c.keys.Len() < b.Len {
			c.keys.Append(types.BytesValue(key))
		}
	}
	return nil
}
