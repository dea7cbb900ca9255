package engine

import (
	"github.com/firndb/firn/internal/schema"
)

// Rename is [Statement.AlterTable] for a change of the table's name or its indexes'.
// The rows and their past stay where they are, and older snapshots keep the old names.
func (st *Statement) Rename(table string, change func(*schema.Table)) error {
	return st.ddl(func(d ddl) error {
		t, err := d.own(table)
		if err != nil {
			return err
		}
		def := t.Def.Clone()
		change(def)
		if err := d.moveName(table, def.Name); err != nil {
			return err
		}
		for i, x := range t.Def.Indexes {
			if err := d.moveName(x.Name, def.Indexes[i].Name); err != nil {
				return err
			}
		}
		_, err = d.redefine(t, def)
		return err
	})
}

// moveName claims a name and frees the old one, if there is one and it differs.
func (d ddl) moveName(old, name string) error {
	if old == name {
		return nil
	}
	if err := d.claimName(name); err != nil || old == "" {
		return err
	}
	return d.record(edit{name: old})
}
