package tiering

import (
	"bytes"
	"iter"
	"slices"
	"sync/atomic"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// index is a secondary index: a tree of entries for the hot rows, and a local
// index in each run.
//
// An entry is a versioned record like a row, so it tells by itself who sees it.
// In a unique index its key is the indexed values and its payload the row's key:
// one descent checks and inserts, and the entry's lock orders rival writers.
// Otherwise, and where a value is NULL, the row's key ends the entry's key.
//
// A vector index has no entries, and its tree stays empty: see graphs.go.
type index struct {
	*schema.Index
	entries *mvcc.Tree

	// droppedAt is when writers stopped maintaining it. Older views may still read
	// it, so moves go on maintaining it for the rows that those can see.
	droppedAt atomic.Uint64
}

// keyed yields the indexes that have entries.
func keyed(indexes []*index) iter.Seq[*index] {
	return func(yield func(*index) bool) {
		for _, x := range indexes {
			if x.HNSW == nil && !yield(x) {
				return
			}
		}
	}
}

// entry is a record and the tree that it belongs in.
type entry struct {
	tree         *mvcc.Tree
	key, payload []byte
}

// entryFor returns a row's entry, whose key is built in buf.
func (x *index) entryFor(buf []byte, def *schema.Table, rowKey []byte, values []types.Value) (e entry, unique bool) {
	key, hasNull := row.AppendIndexKey(buf[:0], def, x.Index, values)
	if x.Unique && !hasNull {
		return entry{x.entries, key, rowKey}, true
	}
	return entry{x.entries, append(key, rowKey...), nil}, false
}

// decodeEntry sets the indexed values and returns the row's key.
func (x *index) decodeEntry(def *schema.Table, key, payload []byte, values []types.Value) ([]byte, error) {
	rowKey, err := row.DecodeIndexKey(def, x.Index, key, values)
	if len(payload) > 0 {
		rowKey = payload
	}
	return rowKey, err
}

// checkEntry refuses a row's entry if it, or its twin in the past, would be too long.
func (t *Table) checkEntry(x *index, e entry, rowKey []byte) error {
	size := len(e.key)
	if t.past != nil {
		if size += pastKeySize(rowKey); len(e.payload) == 0 {
			size -= len(rowKey) // The entry's key ends with it.
		}
	}
	if size > mvcc.MaxKeySize {
		return dberr.New(dberr.ProgramLimitExceeded,
			"an entry of %d bytes in index %q is past the limit of %d bytes", size, x.Name, mvcc.MaxKeySize)
	}
	return nil
}

// entriesOf returns the index entries that move with a row. The caller holds
// the move mutex.
func (t *storage) entriesOf(key, payload []byte, stamp types.Stamp) ([]entry, error) {
	if len(t.indexes) == 0 {
		return nil, nil
	}
	var r row.Row
	if err := r.Decode(t.def, key, payload); err != nil {
		return nil, err
	}
	entries := make([]entry, 0, len(t.indexes)+1)
	for x := range keyed(t.indexes) {
		if dropped := types.Stamp(x.droppedAt.Load()); dropped == 0 || stamp < dropped {
			e, _ := x.entryFor(nil, t.def, key, r.Values)
			entries = append(entries, e)
		}
	}
	return entries, nil
}

// Unborn is the stamp at which an index that was rolled back is retired.
const Unborn types.Stamp = 1

// indexDefs returns the indexes that a new run gets.
func (t *storage) indexDefs() (defs []*schema.Index) {
	for x := range keyed(t.indexes) {
		if types.Stamp(x.droppedAt.Load()) != Unborn {
			defs = append(defs, x.Index)
		}
	}
	return defs
}

func (t *Table) index(id schema.ID) *index { return findIndex(t.indexes, id) }

func findIndex(indexes []*index, id schema.ID) *index {
	if i := slices.IndexFunc(indexes, func(x *index) bool { return x.ID == id }); i >= 0 {
		return indexes[i]
	}
	return nil
}

// destroyIndex frees a retired index. The caller holds the upkeep mutex.
func (t *storage) destroyIndex(x *index) error {
	// Once runs lack it, recovery must not end in a state that has it.
	if err := t.store.Hot.SyncLog(); err != nil {
		return err
	}
	if i := slices.Index(t.indexes, x); i >= 0 {
		t.reshape(t.def, slices.Delete(slices.Clone(t.indexes), i, i+1))
	}
	t.forgetStrays(func(e entry) bool { return e.tree == x.entries })
	t.store.Hot.DropTree(x.entries)
	for run := range t.set.Load().All() {
		if err := t.store.Cold.DropIndex(run.Run, x.ID); err != nil {
			return err
		}
	}
	return nil
}

// reindex brings a row's entries from its old values to its new. Either side's
// values may be nil. The caller has the row locked.
func (st Statement) reindex(t *Table, oldKey []byte, old []types.Value, key []byte, values []types.Value) error {
	for x := range keyed(t.indexes) {
		var before, after entry
		var unique bool
		if old != nil {
			before, _ = x.entryFor(st.oldEntry, t.Def, oldKey, old)
			st.oldEntry = before.key
		}
		if values != nil {
			after, unique = x.entryFor(st.newEntry, t.Def, key, values)
			st.newEntry = after.key
		}
		if bytes.Equal(before.key, after.key) && bytes.Equal(before.payload, after.payload) {
			continue
		}
		if old != nil {
			if err := st.deleteEntry(x, before); err != nil {
				return err
			}
		}
		if values != nil {
			if err := t.checkEntry(x, after, key); err != nil {
				return err
			}
			if err := st.insertEntry(t, x, after, unique, values); err != nil {
				return err
			}
		}
	}
	return nil
}

func (st Statement) deleteEntry(x *index, e entry) error {
	slot, err := st.tx.Lock(st.Context, e.tree, e.key)
	if err != nil {
		return err
	}
	defer slot.Release()
	if !slot.Live() {
		return dberr.Corrupt("index %q lacks the entry of a row", x.Name)
	}
	return slot.Delete(false)
}

func (st Statement) insertEntry(t *Table, x *index, e entry, unique bool, values []types.Value) error {
	var probed *layout
	for {
		slot, err := st.tx.Lock(st.Context, e.tree, e.key)
		if err != nil {
			return err
		}
		// Any record settles it, even a deletion: a cold row that took the value
		// later would have replaced the record.
		if set := t.storage.set.Load(); !unique || slot.Stored() || set.Len() == 0 || set.layout == probed {
			if unique {
				err = st.checkVacant(slot, e.tree, e.key, func() error { return duplicateEntry(t.Def, x.Index, values) })
			}
			if err == nil {
				err = slot.Put(e.payload)
			}
			slot.Release()
			return err
		}
		slot.Release()

		var taken bool
		if probed, taken, err = t.storage.probeUnique(x, e.key); err != nil {
			return err
		}
		if taken {
			return duplicateEntry(t.Def, x.Index, values)
		}
	}
}

// probeUnique reports whether a cold row has the indexed values. A no holds for
// as long as the returned layout is current, since RIDs only die.
func (t *storage) probeUnique(x *index, key []byte) (probed *layout, taken bool, err error) {
	set := t.acquire()
	defer set.release()
	spans := []row.Span{{Low: key, High: row.Successor(key)}}
	for run := range set.All() {
		rids, err := run.Lookup(x.ID, spans)
		if err != nil {
			return nil, false, err
		}
		if run.Dead.RemoveFrom(rids); !rids.IsEmpty() {
			return set.layout, true, nil
		}
	}
	return set.layout, false, nil
}
