package tiering

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// The writes below may fail half-way. The caller then rolls back to a savepoint.

// Change sets one column.
type Change struct {
	Column  schema.ColumnID
	Value   types.Value
	Overlay *Overlay // If set, Value replaces only a part of a string.
}

// Outcome says what became of a write to a row that the statement had read.
type Outcome uint8

// The outcomes.
const (
	// Done means that the row was written.
	Done Outcome = iota
	// Gone means that there is no such row any more.
	Gone
	// Changed, under READ COMMITTED only, means that another transaction changed
	// the row first. It is now locked, and the caller decides again.
	Changed
)

// lock returns a key's slot, with the row pulled up if it was cold.
func (st Statement) lock(t *Table, key []byte) (*mvcc.Slot, error) {
	var probed *layout // While this is current, the key is not cold.
	for {
		slot, err := st.tx.Lock(st.Context, t.storage.rows, key)
		if err != nil {
			return nil, err
		}
		marked := slot.Mark() != 0
		if set := t.storage.set.Load(); !marked && (slot.Stored() || set.layout == probed || !set.MayHold(key)) {
			return slot, nil
		}
		slot.Release()
		if probed, err = t.thaw(&st.thawing, st.View, key, marked); err != nil {
			return nil, err
		}
	}
}

// lockSeen returns the slot of a row that the statement has read, if the outcome
// can be Done.
func (st Statement) lockSeen(t *Table, key []byte) (*mvcc.Slot, Outcome, error) {
	slot, err := st.lock(t, key)
	if err != nil {
		return nil, Gone, err
	}
	newer, outcome := slot.Newer(st.View), Gone
	switch {
	case !newer && slot.Live():
		return slot, Done, nil
	case newer && (st.tx.Isolation != mvcc.ReadCommitted || slot.Rekeyed()):
		err = mvcc.Conflict(t.Def.ID, key, reasonConcurrentUpdate)
	case slot.Live():
		outcome, err = Changed, slot.Hold()
	}
	slot.Release()
	return nil, outcome, err
}

// lockUnseen returns the slot for a write that does not depend on the old row.
func (st Statement) lockUnseen(t *Table, key []byte) (*mvcc.Slot, error) {
	slot, err := st.lock(t, key)
	if err != nil {
		return nil, err
	}
	// A serializable transaction takes effect at its commit, so it may overwrite
	// what it has not read.
	if slot.Newer(st.View) && (st.tx.Isolation == mvcc.RepeatableRead || st.tx.HasRead(t.storage.rows, key)) {
		slot.Release()
		return nil, mvcc.Conflict(t.Def.ID, key, reasonConcurrentUpdate)
	}
	return slot, nil
}

// Insert adds a row. Values are indexed by column.
func (st Statement) Insert(t *Table, values []types.Value) error {
	changes := st.everyColumn(values)
	if err := checkChanges(t, changes); err != nil {
		return err
	}
	if len(t.Def.PrimaryKey) == 0 {
		st.key = row.AppendInt(st.key[:0], int64(t.storage.rows.NextNumber()))
	} else {
		st.key = row.AppendKey(st.key[:0], t.Def, values)
	}
	slot, err := st.lockVacant(t, st.key, values)
	if err != nil {
		return err
	}
	return st.write(t, slot, st.key, changes)
}

func (st Statement) lockVacant(t *Table, key []byte, values []types.Value) (*mvcc.Slot, error) {
	slot, err := st.lock(t, key)
	if err != nil {
		return nil, err
	}
	if err := st.checkVacant(slot, t.storage.rows, key, func() error { return duplicateKey(t.Def, values) }); err != nil {
		slot.Release()
		return nil, err
	}
	return slot, nil
}

func (a *Access) everyColumn(values []types.Value) []Change {
	a.inserted = slices.Grow(a.inserted[:0], len(values))[:len(values)]
	for i := range values {
		c := &a.inserted[i]
		c.Column, c.Value = schema.ColumnID(i), values[i]
	}
	return a.inserted
}

// Put changes the row with a key, or adds it. The changes set each column of the
// primary key to what the key says.
func (st Statement) Put(t *Table, key []byte, changes []Change) error {
	if err := checkChanges(t, changes); err != nil {
		return err
	}
	slot, err := st.lockUnseen(t, key)
	if err != nil {
		return err
	}
	return st.write(t, slot, key, changes)
}

// Update changes a row that the statement has read.
func (st Statement) Update(t *Table, key []byte, changes []Change) (Outcome, error) {
	return st.update(t, key, changes, false)
}

// UpdateOnce is Update, except that a row which the statement has written is Gone.
func (st Statement) UpdateOnce(t *Table, key []byte, changes []Change) (Outcome, error) {
	return st.update(t, key, changes, true)
}

func (st Statement) update(t *Table, key []byte, changes []Change, once bool) (Outcome, error) {
	if err := checkChanges(t, changes); err != nil {
		return Gone, err
	}
	slot, outcome, err := st.lockSeen(t, key)
	if slot == nil {
		return outcome, err
	}
	if once && slot.WrittenBy(st.View) {
		slot.Release()
		return Gone, nil
	}
	if slices.ContainsFunc(changes, func(c Change) bool { return slices.Contains(t.Def.PrimaryKey, c.Column) }) {
		return Done, st.rekey(t, slot, key, changes)
	}
	return Done, st.write(t, slot, key, changes)
}

// Delete removes a row that the statement has read.
func (st Statement) Delete(t *Table, key []byte) (Outcome, error) {
	slot, outcome, err := st.lockSeen(t, key)
	if slot == nil {
		return outcome, err
	}
	return Done, st.remove(t, slot, key)
}

// Remove removes the row with a key, if there is one.
func (st Statement) Remove(t *Table, key []byte) error {
	slot, err := st.lockUnseen(t, key)
	if err != nil {
		return err
	}
	if !slot.Live() {
		// The snapshot may still have the row, and no own write would hide it.
		newer := slot.Newer(st.View) && st.tx.Isolation == mvcc.Serializable
		slot.Release()
		if newer {
			return mvcc.Conflict(t.Def.ID, key, reasonConcurrentUpdate)
		}
		st.tx.NoteKey(t.storage.rows, key) // Doing nothing depended on its absence.
		return nil
	}
	return st.remove(t, slot, key)
}

// Lock keeps other writers from a row that the statement has read.
func (st Statement) Lock(t *Table, key []byte) (Outcome, error) {
	slot, outcome, err := st.lockSeen(t, key)
	if slot == nil {
		return outcome, err
	}
	defer slot.Release()
	return Done, slot.Hold()
}

// Reserve keeps other writers from a key, whatever is there.
func (st Statement) Reserve(t *Table, key []byte) error {
	slot, err := st.lock(t, key)
	if err != nil {
		return err
	}
	defer slot.Release()
	return slot.Hold()
}

// loadOld decodes the slot's row into st.old, and returns its values, or nil.
func (st Statement) loadOld(t *Table, slot *mvcc.Slot, key []byte) ([]types.Value, error) {
	if !slot.Live() {
		st.old.Outline = nil
		return nil, nil
	}
	payload, err := slot.Payload()
	if err == nil && t.past != nil {
		st.oldStamp, err = slot.Committed()
	}
	if err != nil {
		return nil, err
	}
	st.note(t.storage, key, len(payload))
	st.oldPayload = append(st.oldPayload[:0], payload...)
	err = st.old.Decode(t.Def, key, st.oldPayload)
	return st.old.Values, err
}

// prepare loads the old row and builds the next in st.next. It reports whether
// large values are involved, which [Statement.storeLarge] has yet to settle.
func (st Statement) prepare(t *Table, slot *mvcc.Slot, key []byte, changes []Change) (old []types.Value, large bool, err error) {
	if old, err = st.loadOld(t, slot, key); err != nil {
		return nil, false, err
	}
	next := &st.next
	next.Values, next.Outline = append(next.Values[:0], old...), st.old.Outline
	if old == nil {
		next.Values = append(next.Values, make([]types.Value, len(t.Def.Columns))...)
	}
	for i := range changes {
		c := &changes[i]
		large = large || c.Overlay != nil || isLarge(t.Def, c.Column, c.Value)
		if c.Overlay == nil {
			next.Values[c.Column] = c.Value
		}
	}
	return old, large || len(next.Outline) > 0, nil
}

// write applies changes to the slot's row, or to an empty one, and releases it.
func (st Statement) write(t *Table, slot *mvcc.Slot, key []byte, changes []Change) error {
	old, large, err := st.prepare(t, slot, key, changes)
	if err == nil && large {
		// The row's lock covers its chunks, but its latch cannot be held meanwhile.
		if err := st.settleLarge(t, slot, changes); err != nil {
			return err
		}
		if slot, err = st.lock(t, key); err != nil {
			return err
		}
	}
	if err != nil {
		slot.Release()
		return err
	}
	return st.finish(t, slot, key, old, key)
}

// settleLarge trades the slot for a lock, and stores the large values.
func (st Statement) settleLarge(t *Table, slot *mvcc.Slot, changes []Change) error {
	err := slot.Hold()
	slot.Release()
	if err != nil {
		return err
	}
	return st.storeLarge(t, changes)
}

// finish stores st.next in the slot, releases it, and updates the past and the
// indexes.
func (st Statement) finish(t *Table, slot *mvcc.Slot, oldKey []byte, old []types.Value, key []byte) error {
	st.dropPictures(t.storage)
	st.payload = st.next.AppendPayload(st.payload[:0], t.Def)
	st.Counts.WrittenBytes += int64(len(key) + len(st.payload))
	err := checkPastKey(t, key)
	if err == nil {
		err = slot.Put(st.payload)
	}
	slot.Release()
	if err == nil && old != nil {
		err = st.archive(t, oldKey, &st.old, st.oldStamp)
	}
	if err != nil {
		return err
	}
	return st.reindex(t, oldKey, old, key, st.next.Values)
}

// rekey is write for changes that may give the row another key. Its large values
// stay where they are.
func (st Statement) rekey(t *Table, slot *mvcc.Slot, oldKey []byte, changes []Change) error {
	old, _, err := st.prepare(t, slot, oldKey, changes)
	if err != nil {
		slot.Release()
		return err
	}
	if err := st.settleLarge(t, slot, changes); err != nil {
		return err
	}
	if slot, err = st.lock(t, oldKey); err != nil {
		return err
	}
	if st.key = row.AppendKey(st.key[:0], t.Def, st.next.Values); !bytes.Equal(st.key, oldKey) {
		err = slot.Delete(true)
		slot.Release()
		if err == nil {
			slot, err = st.lockVacant(t, st.key, st.next.Values)
		}
		if err != nil {
			return err
		}
	}
	return st.finish(t, slot, oldKey, old, st.key)
}

// remove deletes the slot's live row and releases it.
func (st Statement) remove(t *Table, slot *mvcc.Slot, key []byte) error {
	st.Counts.WrittenBytes += int64(len(key))
	st.dropPictures(t.storage)
	old, err := st.loadOld(t, slot, key)
	if err == nil {
		err = slot.Delete(false)
	}
	slot.Release()
	if err == nil {
		err = st.bury(t, key, &st.old, st.oldStamp)
	}
	if err != nil {
		return err
	}
	return st.reindex(t, key, old, nil, nil)
}

// bury deals with the last version of a row that is no more.
func (st Statement) bury(t *Table, key []byte, r *row.Row, since types.Stamp) error {
	for _, ref := range parseOutline(r.Outline) {
		if err := st.discard(t, ref, since); err != nil {
			return err
		}
	}
	return st.archive(t, key, r, since)
}
