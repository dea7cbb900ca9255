package engine

import (
	"cmp"
	"maps"
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

var simIndexes = append(slices.Clone(modelIndexes), schema.Index{
	Name: "by_vector", Columns: []schema.IndexColumn{{Column: colVector}}, HNSW: &schema.HNSW{Metric: types.L2, M: 4, EfConstruction: 8},
})

// alter changes the schema, in a transaction that may have written and may go on.
func (m *simulator) alter() {
	w := m.alone()
	w.altered = true
	t, u := m.anyTable(w), w.sees.tables["u"]
	switch n := m.rng.IntN(12); {
	case n < 3 && u == nil:
		m.createTable(w, "u")
	case n == 0:
		m.must(m.statement(w, func(st *Statement) error { return st.DropTable("u") }))
		delete(w.sees.tables, "u")
		m.counts["tables dropped"]++
	case n < 3:
		m.rewrite(w, u)
	case n == 3:
		m.rewrite(w, t)
	case n == 4:
		m.must(m.statement(w, func(st *Statement) error { return st.Truncate(t.name) }))
		clear(t.rows)
		m.counts["tables truncated"]++
	case n == 5 && m.chance(2):
		m.must(cmp.Or(m.bucket(w).Drop(), m.bucket(w).Create()))
		clear(w.sees.bucket)
	case n == 5:
		m.must(m.statement(w, func(st *Statement) error { return st.Truncate("kv") }))
		clear(w.sees.bucket)
	default:
		m.alterColumns(w, t)
	}
}

func (m *simulator) createTable(w *client, name string) {
	def := modelTable()
	def.Name, def.Tier = name, m.tiers[0]
	def.Columns = append(def.Columns, schema.Column{Name: "e", Type: types.Type{Kind: types.Vector, Length: simDimensions}})
	if name == "t" || m.chance(2) {
		def.History = m.history
	}
	m.must(m.statement(w, func(st *Statement) error {
		_, err := st.CreateTable(def)
		return err
	}))
	w.sees.tables[name] = &tableState{name: name, hasPast: def.History != 0, rows: map[int64]*modelRow{}, indexes: map[string]bool{}}
	m.counts["tables created"]++
}

// alterColumns renames a column, adds or drops another, and may change the tier.
func (m *simulator) alterColumns(w *client, t *tableState) {
	m.must(m.statement(w, func(st *Statement) error {
		_, err := st.AlterTable(t.name, func(def *schema.Table) error {
			def.Columns[colBody].Name = oneAmong(m.rng, "body", "text", "blob")
			def.Tier = oneAmong(m.env, m.tiers...)
			if t.extra != 0 {
				def.Columns[t.extra].Dropped = true
				t.setExtra(0, types.Value{})
				return nil
			}
			// The missing value tells this column from one that was rolled back.
			column := schema.Column{Name: "extra", Type: types.Type{Kind: types.Int8}, Missing: types.IntValue(int64(m.steps))}
			t.setExtra(schema.ColumnID(len(def.Columns)), column.Missing)
			def.Columns = append(def.Columns, column)
			return nil
		})
		return err
	}))
	m.counts["columns added or dropped"]++
}

// rewrite changes a column's type and values, as ALTER COLUMN ... TYPE ... USING does.
func (m *simulator) rewrite(w *client, t *tableState) {
	m.must(m.statement(w, func(st *Statement) error {
		_, next, err := st.Rewrite(t.name, func(def *schema.Table) { def.Columns[colGroup].Type.Kind = oneAmong(m.rng, types.Int4, types.Int8) })
		m.must(err)
		loader, err := st.Fill(next)
		m.must(err)
		var rows []*modelRow
		for _, id := range slices.Sorted(maps.Keys(t.rows)) {
			t.set(id, colGroup, types.IntValue(m.rng.Int64N(10)))
			rows = append(rows, t.rows[id])
		}
		return m.feed(loader, t, next.Def, rows)
	}))
	m.counts["tables rewritten"]++
}

func (m *simulator) feed(loader *Loader, t *tableState, def *schema.Table, rows []*modelRow) error {
	for i, r := range rows {
		if err := loader.Add(t.values(def, r)); err != nil {
			return err
		}
		if i%128 == 127 {
			m.background()
		}
	}
	return loader.Finish()
}

func (m *simulator) toggleIndex() {
	w := m.alone()
	w.altered = true
	switch t, x := m.anyTable(w), oneAmong(m.rng, simIndexes...); {
	case !t.indexes[x.Name]:
		m.createIndex(w, t, x)
	case m.chance(2):
		m.must(m.statement(w, func(st *Statement) error { return st.DropIndex(t.name + "_" + x.Name) }))
		delete(t.indexes, x.Name)
		m.counts["indexes dropped"]++
	}
}

func (m *simulator) createIndex(w *client, t *tableState, x schema.Index) {
	name := x.Name
	x.Name = t.name + "_" + name
	err := m.statement(w, func(st *Statement) error { return st.CreateIndex(t.name, &x) })
	_, repeated := t.tags()
	if m.expectDuplicate(err, x.Unique && repeated); err == nil {
		t.indexes[name] = true
		m.counts["indexes "+name]++
	}
}

// bulkLoad fills most gaps in a table, in any order. Now and then one row is a duplicate.
func (m *simulator) bulkLoad() {
	w := m.beginLoader()
	t := m.anyTable(w)
	rows := m.missingRows(t, 2+m.rng.IntN(8))
	if m.chance(2) {
		m.rng.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	}
	duplicate := t.rows[m.randomID()]
	if duplicate != nil && m.chance(3) {
		m.expectDuplicate(m.load(w, t, append(rows, duplicate)), true)
		m.rollBack(w)
		return
	}
	if m.must(m.load(w, t, rows)); m.chance(8) {
		m.rollBack(w)
	} else {
		m.commit(w)
	}
}

func (m *simulator) beginLoader() *client {
	for len(m.writers) > 0 {
		m.commit(m.writers[0])
	}
	return m.beginWriter(true)
}

// missingRows returns rows that a table lacks, leaving out one in so many. All of them
// together would be large enough to go straight to runs.
func (m *simulator) missingRows(t *tableState, skipped int) (rows []*modelRow) {
	tags, _ := t.tags()
	for i := range m.keys {
		id := i - m.keys/3
		if t.rows[id] != nil || m.chance(skipped) {
			continue
		}
		r := m.randomRow(t)
		if r[colID] = types.IntValue(id); len(r[colBody].Bytes) < simChunk && m.keys < 1000 {
			r[colBody] = types.BytesValue(m.bytesOfSize(int(200_000 / m.keys)))
		}
		if tags[r[colTag].Int]++; tags[r[colTag].Int] > 1 {
			r[colTag] = types.Value{}
		}
		rows = append(rows, r)
	}
	return rows
}

func (m *simulator) load(w *client, t *tableState, rows []*modelRow) error {
	for _, r := range rows {
		t.rows[r[colID].Int] = r
	}
	return m.onTable(w, t, func(st *Statement, table *Table) error {
		loader, err := st.NewLoader(table)
		m.must(err)
		return m.feed(loader, t, table.Def, rows)
	})
}
