package engine

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

const (
	simDimensions = 4
	simChunk      = 3968 // The size from which a value is large, and of its pieces.
)

func (m *simulator) write() { m.writeAs(m.writing()) }

func (m *simulator) writeAs(w *client) {
	for range 1 + m.rng.IntN(1+int(m.keys)/300) {
		switch n, t := m.rng.IntN(20), m.anyTable(w); {
		case n < 5:
			m.insert(w, t)
		case n < 7:
			m.upsert(w, t)
		case n < 12:
			m.update(w, t, m.randomID())
		case n < 14:
			m.deleteOrLock(w, t)
		default:
			m.writeBucket(w)
		}
	}
}

func (m *simulator) randomID() int64 { return m.rng.Int64N(m.keys) - m.keys/3 }

func (m *simulator) randomKey() []byte {
	if id := m.randomID(); id != 0 {
		return fmt.Appendf(nil, "k%d", id)
	}
	return []byte{}
}

// randomBytes is now and then a large value, or just at the edge of one.
func (m *simulator) randomBytes() []byte {
	size := 1 + m.rng.IntN(200)
	switch m.rng.IntN(int(max(20, m.keys/10))) {
	case 0:
		size = m.rng.IntN(40_000) + 1
	case 1:
		size = simChunk*(1+m.rng.IntN(2)) + m.rng.IntN(3) - 1
	}
	return m.bytesOfSize(size)
}

func (m *simulator) bytesOfSize(size int) []byte {
	b := make([]byte, size)
	for i := 0; i < size; i += 1 + size/50 {
		b[i] = byte(m.rng.Uint32())
	}
	return b
}

func (m *simulator) randomVector() []float32 {
	v := make([]float32, simDimensions)
	for i := range v {
		v[i] = float32(m.rng.IntN(100))
	}
	return v
}

func (m *simulator) randomRow(t *tableState) *modelRow {
	vector, _ := binary.Append(nil, binary.LittleEndian, m.randomVector())
	r := &modelRow{
		types.IntValue(m.randomID()), types.IntValue(m.rng.Int64N(10)), types.IntValue(m.rng.Int64N(m.keys * m.keys * 4)),
		types.BytesValue(m.randomBytes()), types.BytesValue(vector), types.IntValue(m.rng.Int64N(100)),
	}
	if t.indexes["by_tag"] {
		r[colTag].Int %= 2 * m.keys // Now there should be collisions.
	}
	for id := colGroup; id <= colExtra; id++ {
		if m.chance(8) {
			r[id] = types.Value{}
		}
	}
	return r
}

func (m *simulator) randomOverlay(old []byte) ([]byte, Overlay) {
	p := m.randomBytes()
	o := Overlay{Offset: m.rng.Int64N(int64(len(old))*5/4 + 10), Count: int64(len(p))}
	if m.chance(3) {
		o.Count = m.rng.Int64N(int64(len(old)) + 1)
	}
	if len(old) > simChunk {
		m.counts["partial updates of large values"]++
	}
	return p, o
}

// put notes that a writer has stored a row or, with nil, deleted it.
func (c *client) put(t *tableState, id int64, r *modelRow) {
	if t.rows[id] = r; r == nil {
		delete(t.rows, id)
	}
	c.written = append(c.written, item{table: t.name, id: id})
}

func (m *simulator) insert(w *client, t *tableState) {
	r := m.randomRow(t)
	id := r[colID].Int
	if !m.claimRows(w, t, r) {
		return
	}
	err := m.onTable(w, t, func(st *Statement, table *Table) error { return st.Insert(table, t.values(table.Def, r)) })
	if m.expectDuplicate(err, t.rows[id] != nil || t.tagHolder(r[colTag], id) != nil); err == nil {
		w.put(t, id, r)
	}
}

// upsert inserts a row or else, as a rule, gives its body to the one that is in the way.
func (m *simulator) upsert(w *client, t *tableState) {
	r, a, onTag := m.randomRow(t), Arbiters{PrimaryKey: true, Lock: !m.chance(3)}, m.chance(2)
	id := r[colID].Int
	holder, tagged := t.rows[id], t.tagHolder(r[colTag], id)
	if !m.claimRows(w, t, r, holder, tagged) {
		return
	}
	if holder == nil && onTag {
		holder = tagged
	}
	err := m.onTable(w, t, func(st *Statement, table *Table) error {
		a.Indexes = slices.DeleteFunc(slices.Clone(table.Def.Indexes), func(x *schema.Index) bool { return !x.Unique || !onTag })
		key, taken, err := st.InsertUnlessTaken(table, t.values(table.Def, r), &a)
		if err == nil && (taken != (holder != nil) || taken && !bytes.Equal(key, row.AppendInt(nil, holder[colID].Int))) {
			m.failf("an upsert of row %d met the key %x; a row is in its way: %v", id, key, holder != nil)
		}
		if taken && a.Lock {
			_, err = st.Update(table, bytes.Clone(key), []Change{{Column: colBody, Value: r[colBody]}})
		}
		return err
	})
	switch m.expectDuplicate(err, holder == nil && tagged != nil); {
	case err == nil && holder == nil:
		w.put(t, id, r)
	case err == nil && a.Lock:
		next := *holder
		next[colBody] = r[colBody]
		w.put(t, next[colID].Int, &next)
		m.counts["upserts that updated"]++
	}
}

// randomChanges changes a row in at least one column.
func (m *simulator) randomChanges(t *tableState, next *modelRow) (changes []Change) {
	random := m.randomRow(t)
	for _, column := range slices.Backward(t.columns()) {
		c := Change{Column: t.stored(column)[0], Value: random[column]}
		switch old := next[column]; {
		case !m.chance(2) && (column != colGroup || len(changes) > 0) || column == colID && !m.chance(4):
			continue
		case column == colBody && m.chance(2):
			p, o := m.randomOverlay(old.Bytes)
			if c.Value, c.Overlay = types.BytesValue(p), &o; old.Valid {
				next[column] = types.BytesValue(overlaid(old.Bytes, p, o))
			}
		case column == colBody && len(old.Bytes) > 0 && m.chance(2): // A whole new value that hardly differs.
			c.Value = types.BytesValue(overlaid(old.Bytes, []byte{7}, Overlay{Offset: m.rng.Int64N(int64(len(old.Bytes))), Count: 1}))
			fallthrough
		default:
			next[column] = c.Value
		}
		changes = append(changes, c)
	}
	return changes
}

func (m *simulator) update(w *client, t *tableState, id int64) {
	old, next := t.rows[id], modelRow{types.IntValue(id)}
	if old != nil {
		next = *old
	}
	changes := m.randomChanges(t, &next)
	newID := next[colID].Int
	if !m.claim(w, item{table: t.name, id: id}) || !m.claimRows(w, t, old, &next) {
		return
	}
	var outcome Outcome
	err := m.onTable(w, t, func(st *Statement, table *Table) (err error) {
		outcome, err = st.Update(table, row.AppendInt(nil, id), changes)
		return err
	})
	m.expectDuplicate(err, old != nil && (newID != id && t.rows[newID] != nil || t.tagHolder(next[colTag], id) != nil))
	if err == nil && m.expectOutcome(outcome, old != nil) {
		w.put(t, id, nil)
		w.put(t, newID, &next)
	}
}

func (m *simulator) expectOutcome(got Outcome, exists bool) bool {
	m.Helper()
	if exists && got != Done || !exists && got != Gone {
		m.failf("outcome %d for a row that exists: %v", got, exists)
	}
	return exists
}

func (m *simulator) deleteOrLock(w *client, t *tableState) {
	id, change, deletes := m.randomID(), (*Statement).Lock, !m.chance(3)
	if !m.claim(w, item{table: t.name, id: id}) || !m.claimRows(w, t, t.rows[id]) {
		return
	}
	if deletes {
		change = (*Statement).Delete
	}
	m.must(m.onTable(w, t, func(st *Statement, table *Table) error {
		outcome, err := change(st, table, row.AppendInt(nil, id))
		if err == nil && m.expectOutcome(outcome, t.rows[id] != nil) && deletes {
			w.put(t, id, nil)
		}
		return err
	}))
}

// writeMany updates or deletes most rows in one statement, beside the workers.
func (m *simulator) writeMany() {
	w := m.alone()
	m.changeRows(w, m.anyTable(w), 3+m.rng.IntN(8), m.chance(2))
}

// changeRows spares one row in so many.
func (m *simulator) changeRows(w *client, t *tableState, spared int, deletes bool) {
	m.must(m.onTable(w, t, func(st *Statement, table *Table) error {
		for i, id := range slices.Sorted(maps.Keys(t.rows)) {
			if i%128 == 127 {
				m.background()
			}
			var outcome Outcome
			var err error
			switch key, group := row.AppendInt(nil, id), types.IntValue(m.rng.Int64N(10)); {
			case i%spared == 0:
				continue
			case deletes:
				outcome, err = st.Delete(table, key)
				delete(t.rows, id)
			default:
				outcome, err = st.Update(table, key, []Change{{Column: colGroup, Value: group}})
				t.set(id, colGroup, group)
			}
			m.must(err)
			m.expectOutcome(outcome, true)
		}
		return nil
	}))
}

func (m *simulator) writeBucket(w *client) {
	key := m.randomKey()
	switch n := m.rng.IntN(20); {
	case !m.claim(w, item{key: string(key)}):
	case n < 5:
		if m.must(m.bucket(w).Delete(key)); w.sees.bucket[string(key)] != nil {
			delete(w.sees.bucket, string(key))
			w.written = append(w.written, item{key: string(key)})
		}
	case n < 9:
		p, o := m.randomOverlay(w.sees.bucket[string(key)])
		m.writeAt(w, key, p, o.Offset)
	default:
		m.putValue(w, key, m.randomBytes())
	}
}

// writeLarge keeps a few values large, and changes parts of them.
func (m *simulator) writeLarge() {
	w, id := m.writing(), 1+m.rng.Int64N(3)
	t, key := m.anyTable(w), fmt.Append(nil, "k", id)
	large := m.bytesOfSize(simChunk + m.rng.IntN(10*simChunk))
	switch r, old := t.rows[id], w.sees.bucket[string(key)]; {
	case r != nil && len(r[colBody].Bytes) > simChunk && m.chance(2):
		m.update(w, t, id)
	case r != nil && m.chance(3) && m.claimRows(w, t, r):
		m.must(m.onTable(w, t, func(st *Statement, table *Table) error {
			_, err := st.Update(table, row.AppendInt(nil, id), []Change{{Column: colBody, Value: types.BytesValue(large)}})
			return err
		}))
		t.set(id, colBody, types.BytesValue(large))
		w.put(t, id, t.rows[id])
	case !m.claim(w, item{key: string(key)}):
	case len(old) > simChunk && len(old) < 30*simChunk:
		p, o := m.randomOverlay(old)
		m.writeAt(w, key, p, o.Offset)
	default:
		m.putValue(w, key, large)
	}
}

func (m *simulator) putValue(w *client, key, value []byte) {
	m.must(m.bucket(w).Put(key, value))
	w.sees.bucket[string(key)], w.written = value, append(w.written, item{key: string(key)})
}

func (m *simulator) writeAt(w *client, key, p []byte, offset int64) {
	m.must(m.bucket(w).WriteAt(key, p, offset))
	value := overlaid(w.sees.bucket[string(key)], p, Overlay{Offset: offset, Count: int64(len(p)), Pad: true})
	w.sees.bucket[string(key)], w.written = value, append(w.written, item{key: string(key)})
}
