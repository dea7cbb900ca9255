package engine

import (
	"fmt"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

func (m *model) write() {
	w := m.writing()
	for range 1 + m.rng.IntN(1+int(m.keys)/200) {
		switch n := m.rng.IntN(10); {
		case n < 3:
			m.insert(w)
		case n < 6:
			m.update(w)
		case n < 7:
			m.deleteOrLock(w)
		default:
			m.writeBucket(w)
		}
	}
}

func (m *model) randomID() int64 { return m.rng.Int64N(m.keys) - m.keys/3 }

func (m *model) randomKey() []byte {
	if id := m.randomID(); id != 0 {
		return fmt.Appendf(nil, "k%d", id)
	}
	return []byte{}
}

// randomBytes is now and then a large value, or just at the edge of one.
func (m *model) randomBytes() []byte {
	size := 1 + m.rng.IntN(200)
	switch m.rng.IntN(int(max(20, m.keys/10))) {
	case 0:
		size = m.rng.IntN(40_000) + 1
	case 1:
		size = 3968*(1+m.rng.IntN(2)) + m.rng.IntN(3) - 1
	}
	b := make([]byte, size)
	for i := 0; i < size; i += 1 + size/50 {
		b[i] = byte(m.rng.Uint32())
	}
	return b
}

func (m *model) randomRow() modelRow {
	r := modelRow{types.IntValue(m.randomID()), types.IntValue(m.rng.Int64N(10)), types.IntValue(m.rng.Int64N(m.keys * m.keys)), types.BytesValue(m.randomBytes()), types.IntValue(m.rng.Int64N(100))}
	if m.writer.sees.indexes["by_tag"] {
		r[colTag].Int %= m.keys // Now there should be collisions.
	}
	for id := colGroup; id <= colExtra; id++ {
		if m.chance(8) {
			r[id] = types.Value{}
		}
	}
	return r
}

func (m *model) randomOverlay(old []byte) ([]byte, Overlay) {
	p := m.randomBytes()
	o := Overlay{Offset: m.rng.Int64N(int64(len(old))*5/4 + 10), Count: int64(len(p))}
	if m.chance(3) {
		o.Count = m.rng.Int64N(int64(len(old)) + 1)
	}
	return p, o
}

func (m *model) insert(w *client) {
	r := m.randomRow()
	id := r[colID].Int
	_, exists := w.sees.rows[id]
	err := m.statement(w, func(st *Statement) error {
		values := make([]types.Value, len(m.table(st).Def.Columns))
		for _, column := range w.sees.columns() {
			values[w.sees.stored(column)[0]] = r[column]
		}
		return st.Insert(m.table(st), values)
	})
	if m.expectDuplicate(err, exists || w.sees.indexes["by_tag"] && w.sees.tagTaken(r[colTag], id)); err == nil {
		w.sees.rows[id] = r
	}
}

func (m *model) update(w *client) {
	id, random := m.randomID(), m.randomRow()
	next, exists := w.sees.rows[id]
	var changes []Change
	for _, column := range w.sees.columns() {
		c := Change{Column: w.sees.stored(column)[0], Value: random[column]}
		switch old := next[column]; {
		case !m.chance(2) || column == colID && !m.chance(4):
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

	var outcome Outcome
	err := m.statement(w, func(st *Statement) (err error) {
		outcome, err = st.Update(m.table(st), row.AppendInt(nil, id), changes)
		return err
	})
	newID := next[colID].Int
	_, collides := w.sees.rows[newID]
	m.expectDuplicate(err, exists && (newID != id && collides || w.sees.indexes["by_tag"] && w.sees.tagTaken(next[colTag], id)))
	if err == nil && m.expectOutcome(outcome, exists) {
		delete(w.sees.rows, id)
		w.sees.rows[newID] = next
	}
}

func (m *model) expectOutcome(got Outcome, exists bool) bool {
	m.Helper()
	if exists && got != Done || !exists && got != Gone {
		m.Fatalf("outcome %d for a row that exists: %v", got, exists)
	}
	return exists
}

func (m *model) deleteOrLock(w *client) {
	id, change := m.randomID(), (*Statement).Lock
	_, exists := w.sees.rows[id]
	if !m.chance(3) {
		change = (*Statement).Delete
		delete(w.sees.rows, id)
	}
	m.must(m.statement(w, func(st *Statement) error {
		outcome, err := change(st, m.table(st), row.AppendInt(nil, id))
		if err == nil {
			m.expectOutcome(outcome, exists)
		}
		return err
	}))
}

func (m *model) writeBucket(w *client) {
	key, b := m.randomKey(), m.bucket(w)
	switch n := m.rng.IntN(1000); {
	case n == 0:
		m.must(m.statement(w, func(st *Statement) error { return st.Truncate("kv") }))
		clear(w.sees.bucket)
	case n == 1 && m.history == 0:
		m.must(b.Drop())
		m.must(b.Create())
		clear(w.sees.bucket)
	case n < 250:
		m.must(b.Delete(key))
		delete(w.sees.bucket, string(key))
	case n < 450:
		old := w.sees.bucket[string(key)]
		p, o := m.randomOverlay(old)
		m.must(b.WriteAt(key, p, o.Offset))
		w.sees.bucket[string(key)] = overlaid(old, p, Overlay{Offset: o.Offset, Count: int64(len(p)), Pad: true})
	default:
		value := m.randomBytes()
		m.must(b.Put(key, value))
		w.sees.bucket[string(key)] = value
	}
}

func (m *model) alter() {
	w := m.writing()
	if m.chance(4) {
		m.must(m.statement(w, func(st *Statement) error { return st.Truncate("t") }))
		clear(w.sees.rows)
		return
	}
	m.must(m.statement(w, func(st *Statement) error {
		_, err := st.AlterTable("t", func(def *schema.Table) error {
			def.Columns[colBody].Name += "_"
			def.Tier = []schema.Tier{schema.TierAuto, schema.TierAuto, schema.TierHot, schema.TierCold}[m.steps%4]
			if w.sees.extra != 0 {
				def.Columns[w.sees.extra].Dropped = true
				w.sees = w.sees.withExtra(0, types.Value{})
				return nil
			}
			// The missing value tells this column from one that was rolled back.
			column := schema.Column{Name: "extra", Type: types.Type{Kind: types.Int8}, Missing: types.IntValue(int64(m.steps))}
			w.sees = w.sees.withExtra(schema.ColumnID(len(def.Columns)), column.Missing)
			def.Columns = append(def.Columns, column)
			return nil
		})
		return err
	}))
}
