package tiering

import (
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// Entries returns the tree of the hot entries of the table's i'th index.
func (t *Table) Entries(i int) *mvcc.Tree { return t.indexes[i].entries }

// Space is what a table takes, with its indexes and large values.
type Space struct {
	HotBytes, ColdBytes         int64 // Of the current rows.
	DeadBytes                   int64 // The part of ColdBytes that dead rows take, going by their number.
	HotPastBytes, ColdPastBytes int64
	PinnedRows, PinnedBytes     int64
	Runs                        int64
}

// Space returns current figures. It reads nothing.
func (t *Table) Space() (s Space) {
	s.PinnedRows, s.PinnedBytes = t.Pins()
	for _, part := range t.parts() {
		hot, cold := &s.HotBytes, &s.ColdBytes
		if part.Def.Versions {
			hot, cold = &s.HotPastBytes, &s.ColdPastBytes
		}
		*hot += part.storage.hotBytes()
		for run := range part.storage.set.Load().All() {
			*cold += run.Bytes
			s.DeadBytes += run.Bytes * int64(run.Dead.Len()) / int64(run.Rows)
			s.Runs++
		}
	}
	return s
}

// RowCounts counts a table's rows. None is both hot and cold: a pinned row is cold.
type RowCounts struct {
	HotRows, ColdRows int64
	DeadRows          int64 // In runs.
	PastRows          int64 // On both tiers.
}

// CountRows counts the latest rows. Those on the hot tier take a walk of its trees,
// and are left out without walk.
func (st Statement) CountRows(t *Table, walk bool) (RowCounts, error) {
	st = st.Latest()
	counts, err := st.countRows(t.storage, walk)
	if t.past == nil || err != nil {
		return counts, err
	}
	past, err := st.countRows(t.past.storage, walk)
	counts.PastRows = past.HotRows + past.ColdRows
	return counts, err
}

func (st Statement) countRows(t *storage, walk bool) (counts RowCounts, _ error) {
	set := t.acquire()
	defer set.release()
	for run := range set.All() {
		counts.ColdRows += int64(run.Live())
		counts.DeadRows += int64(run.Dead.Len())
	}
	if !walk {
		return counts, nil
	}
	var c mvcc.Cursor
	c.Init(st.View, t.rows, row.Span{})
	defer c.Close()
	for ok := c.SeekGE(nil); ok; ok = c.Next() {
		if c.Moved > set.moves {
			c.Pause() // Only a run can tell.
		}
		speaks, err := set.speaks(c.Key(), &c.Version)
		if err == nil {
			err = st.Context.Err()
		}
		if err != nil {
			return counts, err
		} else if speaks {
			counts.HotRows++
		}
	}
	return counts, c.Err()
}

// Run describes one of a table's runs.
type Run struct {
	lsm.RunInfo
	Dead         uint32
	Past, Chunks bool // It holds past versions; chunks of large values.
	// First and Last have the primary keys at its two ends, by column. They are nil
	// for chunks, and for a table without one.
	First, Last []types.Value
}

// ListRuns lists the table's runs, with First and Last only if keys is set.
func (t *Table) ListRuns(keys bool) (runs []Run, err error) {
	for _, part := range t.parts() {
		chunks := part != t && part != t.past
		set := part.storage.acquire()
		for run := range set.All() {
			r := Run{RunInfo: run.RunInfo, Dead: run.Dead.Len(), Past: part.Def.Versions, Chunks: chunks}
			if keys && !chunks && len(t.Def.PrimaryKey) > 0 && err == nil {
				if r.First, err = t.keyAt(part.Def, run.Run, 0, run.MinKey); err == nil {
					r.Last, err = t.keyAt(part.Def, run.Run, run.Rows-1, run.MaxKey)
				}
			}
			runs = append(runs, r)
		}
		set.release()
	}
	return runs, err
}

// keyAt decodes a key in a run of the table or of its past. It reads the row only if
// the key does not give its values back.
func (t *Table) keyAt(part *schema.Table, run *lsm.Run, rid uint32, key []byte) ([]types.Value, error) {
	if !slices.ContainsFunc(t.Def.PrimaryKey, func(id schema.ColumnID) bool { return !row.Reversible(t.Def.TypeOf(id)) }) {
		values := make([]types.Value, len(part.Columns))
		err := row.DecodeKey(part, key, values)
		if part.Versions && err == nil {
			err = row.DecodeKey(t.Def, values[pastKey].Bytes, values)
		}
		return values, err
	}
	var reader lsm.Reader
	reader.Init(run, part)
	defer reader.Close()
	payload, err := reader.AppendPayload(nil, rid)
	if err != nil {
		return nil, err
	}
	var r row.Row
	if err := r.Decode(part, key, payload); err != nil {
		return nil, err
	}
	return r.Values[len(part.Columns)-len(t.Def.Columns):], nil
}
