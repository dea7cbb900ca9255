package engine

import (
	"encoding/json"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

// ddl is a statement that changes the schema. Like any other it is undone by a
// rollback, and others see it when it commits.
type ddl struct {
	*session
	rows    tiering.Statement
	catalog *catalog
}

func (st *Statement) ddl(change func(ddl) error) error {
	s, err := st.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	return dberr.From(change(ddl{s, st.rows, st.catalog}))
}

// CreateTable creates a table and its indexes.
func (st *Statement) CreateTable(def *schema.Table) (t *Table, err error) {
	err = st.ddl(func(d ddl) (err error) {
		t, err = d.createTable(def)
		return err
	})
	return t, err
}

// DropTable drops a table with its indexes. One with history stays as a former table.
func (st *Statement) DropTable(name string) error {
	return st.ddl(func(d ddl) error { return d.dropTable(name) })
}

// CreateIndex builds an index over both tiers. Writers of the table wait meanwhile.
func (st *Statement) CreateIndex(table string, x *schema.Index) error {
	return st.ddl(func(d ddl) error {
		t, err := d.own(table)
		if err == nil {
			_, err = d.createIndex(t, x)
		}
		return err
	})
}

// DropIndex drops an index.
func (st *Statement) DropIndex(name string) error {
	return st.ddl(func(d ddl) error {
		t, x := d.findIndex(d.catalog, name)
		if x == nil {
			return dberr.New(dberr.UndefinedObject, "index %q does not exist", name)
		}
		if _, err := d.own(t.Def.Name); err != nil {
			return err
		}
		if err := d.releaseName(name); err != nil {
			return err
		}
		def := t.Def.Clone()
		def.Indexes = slices.DeleteFunc(def.Indexes, func(other *schema.Index) bool { return other.ID == x.ID })
		_, err := d.redefine(t, def)
		return err
	})
}

// AlterTable applies a change to a copy of a table's definition, and touches no row.
// The change may append columns, mark them as dropped, and set anything but IDs,
// the primary key, the indexes and how a column's values are stored.
func (st *Statement) AlterTable(name string, change func(*schema.Table) error) (altered *Table, err error) {
	var t *Table
	err = st.ddl(func(d ddl) (err error) {
		t, err = d.own(name)
		return err
	})
	if err != nil {
		return nil, err
	}
	def := t.Def.Clone()
	if err := change(def); err != nil { // It may use the statement.
		return nil, err
	}
	err = st.ddl(func(d ddl) (err error) {
		if len(def.Columns) > len(t.Def.Columns) {
			d.atEnd = append(d.atEnd, t.HoldRuns())
		}
		if t.Def.History != 0 && def.History == 0 {
			d.purge(name) // What the table was before a rewrite is part of its past.
		}
		altered, err = d.redefine(t, def)
		return err
	})
	return altered, err
}

// Truncate gives a table empty storage. With history, its rows are copied to the past
// first; without, the time does not depend on their number.
func (st *Statement) Truncate(name string) error {
	return st.ddl(func(d ddl) error {
		t, err := d.own(name)
		if err != nil {
			return err
		}
		def := t.Def.Clone()
		for _, x := range def.Indexes {
			x.ID = 0
		}
		if def.ID = 0; def.History == 0 {
			def.Chunks = 0
		} else if err := d.archiveAll(t); err != nil {
			return err
		}
		_, err = d.redefine(t, def)
		return err
	})
}

// archiveAll ends the newest versions. A snapshot that has older ones would find
// those neither in the emptied table nor in its past.
func (d ddl) archiveAll(t *Table) error {
	if err := d.tx.CheckUnchanged(t.Rows()); err != nil {
		return err
	}
	return d.rows.Latest().ArchiveAll(t)
}

// findIndex returns only the table for the name of a primary key.
func (s *session) findIndex(c *catalog, name string) (*Table, *schema.Index) {
	t := c.tables.with(s.edits).withIndex(name)
	if t != nil {
		if i := slices.IndexFunc(t.Def.Indexes, func(x *schema.Index) bool { return x.Name == name }); i >= 0 {
			return t, t.Def.Indexes[i]
		}
	}
	return t, nil
}

func (d ddl) createTable(given *schema.Table) (*Table, error) {
	def := given.Clone()
	def.Indexes = nil
	for _, id := range def.PrimaryKey {
		def.Columns[id].NotNull = true
	}
	if err := d.claimName(def.Name); err != nil {
		return nil, err
	}
	t, err := d.redefine(nil, def)
	for _, x := range given.Indexes {
		if err == nil {
			t, err = d.createIndex(t, x)
		}
	}
	return t, err
}

func (d ddl) dropTable(name string) error {
	t, err := d.own(name)
	if err != nil {
		return err
	}
	for _, x := range t.Def.Indexes {
		if err := d.releaseName(x.Name); err != nil {
			return err
		}
	}
	t, keeps, err := d.leave(t)
	if err != nil {
		return err
	}
	return d.record(edit{name: name, before: t, keeps: keeps})
}

func (d ddl) createIndex(t *Table, given *schema.Index) (*Table, error) {
	x := schema.Index{Name: given.Name, Columns: given.Columns, Unique: given.Unique, Constraint: given.Constraint, HNSW: given.HNSW}
	if err := checkIndex(t.Def, &x); err != nil {
		return nil, err
	}
	if err := d.claimName(x.Name); err != nil {
		return nil, err
	}
	def := t.Def.Clone()
	if def.Indexes = append(def.Indexes, &x); x.HNSW != nil {
		return d.redefine(t, def) // Its graphs follow in the background.
	}
	// Entries are made for the newest versions only, which an older snapshot of
	// this same transaction could not use.
	if err := d.tx.CheckUnchanged(t.Rows()); err != nil {
		return nil, err
	}
	defer t.HoldRuns()() // The build needs an empty tree.
	indexed, err := d.redefine(t, def)
	if err != nil {
		return nil, err
	}
	return indexed, d.rows.Latest().BuildIndex(indexed, &x)
}

// redefine replaces a table, or nil, by one with a new definition.
func (d ddl) redefine(old *Table, def *schema.Table) (*Table, error) {
	return d.replace(edit{name: def.Name, before: old}, def)
}

// replace completes an edit with the table of a new definition, and records it.
func (d ddl) replace(change edit, def *schema.Table) (_ *Table, err error) {
	if err := checkDefinition(def); err != nil {
		return nil, err
	}
	if change.after, err = d.e.store.Define(def); err != nil {
		return nil, err
	}
	return change.after, d.record(change)
}

// own returns a table that nobody else writes or alters until the transaction ends.
func (d ddl) own(name string) (*Table, error) {
	t, err := d.table(d.catalog, name)
	if err != nil {
		return nil, err
	}
	if err := d.tx.Own(d.rows.Context, t.Rows()); err != nil {
		return nil, err
	}
	if d.resolve(d.e.catalog.Load(), name) != t {
		return nil, errSchemaChanged
	}
	return t, nil
}

// record notes an edit, and stores the definition that results.
func (d ddl) record(change edit) error {
	d.edits, d.writable = append(d.edits, change), nil
	if err := d.renameHistory(historyName(change.before), historyName(change.after)); err != nil {
		return err
	}
	if err := d.renameKey(change.before, change.after); err != nil {
		return err
	}
	if change.after == nil {
		return d.releaseName(change.name)
	}
	stored, err := json.Marshal(change.after.Def)
	if err != nil {
		return err
	}
	return d.withName(change.name, func(slot *mvcc.Slot) error { return slot.Put(stored) })
}

func (d ddl) renameHistory(old, name string) (err error) {
	if old != name && old != "" {
		err = d.releaseName(old)
	}
	if old != name && name != "" && err == nil {
		err = d.withName(name, func(slot *mvcc.Slot) error { return slot.Put(nil) })
	}
	return err
}

// claimName reserves a name. A rival for it waits for this transaction.
func (d ddl) claimName(name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	if slices.Contains(systemViews, name) {
		return dberr.New(dberr.DuplicateTable, "relation %q already exists: it is a system view", name)
	}
	return d.withName(name, func(slot *mvcc.Slot) error {
		if slot.Live() {
			return dberr.New(dberr.DuplicateTable, "relation %q already exists", name)
		}
		return slot.Put(nil)
	})
}

func (d ddl) releaseName(name string) error {
	return d.withName(name, func(slot *mvcc.Slot) error { return slot.Delete(false) })
}

func (d ddl) withName(name string, fn func(*mvcc.Slot) error) error {
	slot, err := d.tx.Lock(d.rows.Context, d.e.names, []byte(name))
	if err != nil {
		return err
	}
	defer slot.Release()
	if slot.Newer(d.rows.View) {
		return errSchemaChanged
	}
	return fn(slot)
}
