package engine

import (
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// DuplicateError is the cause of a unique violation.
type DuplicateError = tiering.DuplicateError

// Rewrite gives a table empty storage under a definition that may have another primary key
// and other types. The caller copies the rows: old stays readable through
// [Statement.Current], and nobody else writes it. Older snapshots go on reading old.
//
// Past versions are filed under the old keys and in the old types, so with history old stays
// as a former table, and a new history begins.
func (st *Statement) Rewrite(name string, change func(*schema.Table)) (old, next *Table, err error) {
	err = st.ddl(func(d ddl) (err error) {
		if old, err = d.own(name); err != nil {
			return err
		}
		// Only the newest versions are copied, which an older snapshot of this same transaction must not see.
		if err := d.tx.CheckUnchanged(old.Rows()); err != nil {
			return err
		}
		def := old.Def.Clone()
		change(def)
		def.ID, def.Chunks, def.Past, def.PastChunks = 0, 0, 0, 0
		for id := range def.Columns {
			def.Columns[id].Missing = types.Value{}
		}
		for _, x := range def.Indexes {
			x.ID, x.Past = 0, 0
			if err := checkIndex(def, x); err != nil {
				return err
			}
		}
		var keeps bool
		if old, keeps, err = d.leave(old); err == nil {
			next, err = d.replace(edit{name: name, before: old, keeps: keeps}, def)
		}
		return err
	})
	return old, next, err
}

// Fill starts a load into a table whose storage this statement has made. Since nobody
// else can reach that before the commit, a large load goes straight to runs in any
// transaction, and its later statements see them.
func (st *Statement) Fill(t *Table) (*Loader, error) {
	s, err := st.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	l := &Loader{st: st, table: t, room: -1, private: true}
	if t.Def.Tier != schema.TierHot && t.Def.History == 0 { // A history needs the stamp of the commit.
		l.room = s.e.options.directAbove()
	}
	return l, nil
}

// renameKey moves the reservation of a primary key's name. Either table may be nil.
func (d ddl) renameKey(before, after *Table) (err error) {
	var old, name string
	if before != nil {
		old = before.Def.KeyName
	}
	if after != nil {
		name = after.Def.KeyName
	}
	if old != name && old != "" {
		err = d.releaseName(old)
	}
	if old != name && name != "" && err == nil {
		err = d.claimName(name)
	}
	return err
}
