package engine

import (
	"encoding/json"
	"slices"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

// maxNameSize is the limit for the name of a table, column or index, in bytes.
const maxNameSize = 255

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

// CreateTable creates a table and its indexes, and takes over def.
func (st *Statement) CreateTable(def *schema.Table) (t *Table, err error) {
	err = st.ddl(func(d ddl) (err error) {
		t, err = d.createTable(def)
		return err
	})
	return t, err
}

// DropTable drops a table with its indexes.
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
		if t == nil {
			return dberr.New(dberr.UndefinedObject, "index %q does not exist", name)
		}
		if _, err := d.own(t.Def.Name); err != nil {
			return err
		}
		if err := d.releaseName(name); err != nil {
			return err
		}
		return d.record(edit{t.Def.Name, t, t.WithoutIndex(x.ID), x.ID})
	})
}

func (s *session) findIndex(c *catalog, name string) (*Table, *schema.Index) {
	for _, t := range c.with(s.edits) {
		if i := slices.IndexFunc(t.Def.Indexes, func(x *schema.Index) bool { return x.Name == name }); i >= 0 {
			return t, t.Def.Indexes[i]
		}
	}
	return nil, nil
}

func (d ddl) createTable(given *schema.Table) (*Table, error) {
	def := *given
	def.Columns, def.Indexes = slices.Clone(def.Columns), nil
	if err := checkColumns(&def); err != nil {
		return nil, err
	}
	for _, id := range def.PrimaryKey {
		def.Columns[id].NotNull = true
	}
	if err := d.claimName(def.Name); err != nil {
		return nil, err
	}
	t, err := d.e.store.Create(&def)
	if err == nil {
		err = d.record(edit{name: def.Name, after: t})
	}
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
	return d.record(edit{name: name, before: t})
}

func (d ddl) createIndex(t *Table, given *schema.Index) (*Table, error) {
	x := *given
	for _, c := range x.Columns {
		if err := checkKeyColumn(t.Def, c.Column); err != nil {
			return nil, err
		}
	}
	if err := d.claimName(x.Name); err != nil {
		return nil, err
	}
	// Entries are made for the newest versions only, which an older snapshot of
	// this same transaction could not use.
	if d.tx.Isolation != ReadCommitted {
		if err := d.tx.CheckUnchanged(t.Rows()); err != nil {
			return nil, err
		}
	}
	rows := d.rows
	rows.View = rows.View.Latest()
	indexed, err := rows.BuildIndex(t, &x)
	if err != nil {
		return nil, err
	}
	return indexed, d.record(edit{t.Def.Name, t, indexed, x.ID})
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
	if change.after == nil {
		return d.releaseName(change.name)
	}
	stored, err := json.Marshal(change.after.Def)
	if err != nil {
		return err
	}
	return d.withName(change.name, func(slot *mvcc.Slot) error { return slot.Put(stored) })
}

// claimName reserves a name. A rival for it waits for this transaction.
func (d ddl) claimName(name string) error {
	if err := checkName(name); err != nil {
		return err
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

func checkName(name string) error {
	switch {
	case name == "" || !utf8.ValidString(name):
		return dberr.New(dberr.InvalidName, "%q is not a name: a name is UTF-8, and not empty", name)
	case len(name) > maxNameSize:
		return dberr.New(dberr.ProgramLimitExceeded, "a name of %d bytes is past the limit of %d bytes", len(name), maxNameSize)
	default:
		return nil
	}
}

func checkColumns(def *schema.Table) error {
	if len(def.Columns) > schema.MaxColumns {
		return dberr.New(dberr.TooManyColumns, "tables can have at most %d columns", schema.MaxColumns)
	}
	for i, c := range def.Columns {
		if err := checkName(c.Name); err != nil {
			return err
		}
		if first, _ := def.Find(c.Name); int(first) != i {
			return dberr.New(dberr.DuplicateColumn, "column %q specified more than once", c.Name)
		}
	}
	for _, id := range def.PrimaryKey {
		if err := checkKeyColumn(def, id); err != nil {
			return err
		}
	}
	return nil
}

func checkKeyColumn(def *schema.Table, id schema.ColumnID) error {
	if def.Columns[id].Type.Kind == types.Vector {
		return dberr.Unsupported("a key or an index on a vector column")
	}
	return nil
}
