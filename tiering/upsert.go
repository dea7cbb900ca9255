package tiering

import (
	"errors"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// Arbiters are the unique keys in which a duplicate turns an insertion away without an error.
type Arbiters struct {
	PrimaryKey bool
	Indexes    []*schema.Index
	Lock       bool // The row that is in the way is to be updated.
}

func (a *Arbiters) has(def *schema.Table, constraint string) bool {
	return a.PrimaryKey && constraint == def.PrimaryKeyName() ||
		slices.ContainsFunc(a.Indexes, func(x *schema.Index) bool { return x.Name == constraint })
}

// holder is the row that has a unique value, and the record whose lock guards that value.
type holder struct {
	guard entry
	key   []byte
	stamp types.Stamp
}

// InsertUnlessTaken adds a row, unless another has its values in one of the arbiters. Then
// it returns the key of that one, which lasts until the next call.
//
// It looks first, and inserts on speculation. If a rival got in between, the insertion waits
// for it and fails like any other; it is then taken back, and the next look finds the rival.
// So locks are taken in the order of every other write: the row, then its entries.
func (st Statement) InsertUnlessTaken(t *Table, values []types.Value, a *Arbiters) (key []byte, taken bool, err error) {
	if err := checkChanges(t, st.everyColumn(values)); err != nil {
		return nil, false, err
	}
	var refusal error // A duplicate in another key. It stands unless an arbiter has one too.
	for st.Context.Err() == nil {
		h, found, err := st.findHolder(t, values, a)
		switch {
		case err != nil:
			return nil, false, err
		case found:
			if taken, err = st.confirmHolder(t, h, a.Lock); taken || err != nil {
				return h.key, taken, err
			}
			refusal = nil
			continue
		case refusal != nil:
			return nil, false, refusal
		}
		before := st.tx.Changes()
		err = st.Insert(t, values)
		duplicate, lost := errors.AsType[*DuplicateError](err)
		if !lost {
			return nil, false, err
		} else if !a.has(t.Def, duplicate.Constraint) {
			refusal = err
		}
		if err := st.tx.RollbackTo(before); err != nil {
			return nil, false, err
		}
	}
	return nil, false, st.Context.Err()
}

// findHolder looks in the latest state, and thaws nothing.
func (st Statement) findHolder(t *Table, values []types.Value, a *Arbiters) (h holder, found bool, err error) {
	now := st.Latest()
	if a.PrimaryKey {
		st.holderKey = row.AppendKey(st.holderKey[:0], t.Def, values)
		if h, found, err = now.holderAt(t, entry{tree: t.storage.rows, key: st.holderKey}); found || err != nil {
			return h, found, err
		}
	}
	for _, def := range a.Indexes {
		x := t.index(def.ID)
		e, unique := x.entryFor(st.holderEntry, t.Def, nil, values)
		if st.holderEntry = e.key; !unique {
			continue
		}
		if found, err = now.findByEntry(t, def, e.key); found && err == nil {
			h, found, err = now.holderAt(t, e)
		}
		if found || err != nil {
			return h, found, err
		}
	}
	return h, false, nil
}

// findByEntry sets st.holderKey to the key of the row with an entry in a unique index.
func (st Statement) findByEntry(t *Table, x *schema.Index, key []byte) (found bool, err error) {
	scanner := st.Scan(t, Scan{Columns: []schema.ColumnID{schema.KeyColumn}, Index: x, Spans: []row.Span{{Low: key, High: row.PrefixEnd(key)}}})
	defer scanner.Close()
	for {
		batch, err := scanner.Next()
		if batch == nil || err != nil {
			return false, err
		} else if batch.Len > 0 {
			st.holderKey = append(st.holderKey[:0], batch.Columns[0].BytesAt(0)...)
			return true, nil
		}
	}
}

// holderAt reads the row whose key is st.holderKey.
func (st Statement) holderAt(t *Table, guard entry) (holder, bool, error) {
	r, found, err := st.rows.find(st.View, t, st.holderKey, nil)
	return holder{guard, st.holderKey, r.stamp}, found, err
}

var errAffectedTwice = dberr.New(dberr.CardinalityViolation,
	"ON CONFLICT DO UPDATE command cannot affect row a second time: two of the proposed rows have the same key")

// confirmHolder waits for whoever is changing a holder, and reports whether it still is one.
// A row that the snapshot lacks is a conflict, as the statement would depend on it.
func (st Statement) confirmHolder(t *Table, h holder, lock bool) (bool, error) {
	if h.stamp > st.View.Stamp() && st.tx.Isolation != mvcc.ReadCommitted {
		return false, mvcc.Conflict(t.Def.ID, h.key, reasonConcurrentUpdate)
	}
	st.tx.NoteKey(t.storage.rows, h.key)
	if !lock {
		slot, err := st.tx.Lock(st.Context, h.guard.tree, h.guard.key)
		if err != nil {
			return false, err
		}
		defer slot.Release()
		return slot.Live() || !slot.Stored(), nil // Without a record it is cold, or has been purged since it was seen.
	}
	slot, _, err := st.lockSeen(t, h.key)
	if slot == nil {
		return false, err // If it has changed, it is locked now, and the next look settles it.
	}
	defer slot.Release()
	if slot.WrittenBy(st.View) {
		return false, errAffectedTwice
	}
	return true, slot.Hold()
}
