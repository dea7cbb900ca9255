package tiering

import (
	"math"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// Table is a table under one definition. It is immutable: a change of schema
// makes another Table over the same rows.
type Table struct {
	Def *schema.Table

	storage *storage
	indexes []*index // As in Def.
	chunks  *Table   // Holds the large values; nil where no column can have any.
	past    *Table   // Holds the past versions; nil without history.

	ended types.Stamp // When it was dropped or rewritten, if it has been.
}

// Rows returns the tree of the table's hot rows, which also carries its table lock.
func (t *Table) Rows() *mvcc.Tree { return t.storage.rows }

// parts returns the table and its hidden tables. A nil table has none.
func (t *Table) parts() (parts []*Table) {
	if t != nil {
		parts = append(append(parts, t), t.chunks.parts()...)
		if t.past != nil {
			parts = append(parts, t.past) // Its chunks are the table's.
		}
	}
	return parts
}

// Define returns the table for a new or changed definition, and takes def over. A
// zero ID in it gets an empty tree.
func (s *Store) Define(def *schema.Table) (*Table, error) {
	var created []*mvcc.Tree
	var err error
	provide := func(id *schema.ID, wanted bool) {
		if !wanted {
			*id = 0
		} else if *id == 0 && err == nil {
			var tree *mvcc.Tree
			if tree, err = s.Hot.CreateTree(); err == nil {
				*id, created = tree.ID(), append(created, tree)
			}
		}
	}
	provide(&def.ID, true)
	provide(&def.Chunks, slices.ContainsFunc(def.Columns, func(c schema.Column) bool { return c.Type.IsString() }))
	provide(&def.Past, def.History != 0)
	provide(&def.PastChunks, def.History != 0 && def.Chunks != 0)
	for _, x := range def.Indexes {
		provide(&x.ID, true)
		provide(&x.Past, def.History != 0 && x.HNSW == nil)
	}
	if err != nil {
		for _, tree := range created {
			s.Hot.DropTree(tree)
		}
		return nil, err
	}
	return s.Attach(def)
}

// Attach returns the table for a definition whose trees exist, and makes it the one
// that moves go by.
func (s *Store) Attach(def *schema.Table) (*Table, error) {
	t, err := s.assemble(def)
	if err == nil && def.Chunks != 0 {
		t.chunks, err = s.assemble(chunkTable(def))
	}
	for _, part := range t.parts() {
		if err == nil && part.Def.Past != 0 {
			if part.past, err = s.assemble(pastTable(part.Def)); err == nil {
				part.past.chunks = part.chunks
			}
		}
	}
	if err != nil {
		return nil, err
	}
	t.govern(nil)
	return t, nil
}

// assemble finds the storage and the indexes of one part of a table.
func (s *Store) assemble(def *schema.Table) (*Table, error) {
	missing := func() error { return dberr.Corrupt("the page file lacks a tree of table %q", def.Name) }
	rows := s.Hot.Tree(def.ID)
	if rows == nil {
		return nil, missing()
	}
	t := &Table{Def: def, storage: s.storageOf(rows)}
	t.storage.moves.Lock()
	defer t.storage.moves.Unlock()
	for _, x := range def.Indexes {
		known := findIndex(t.storage.indexes, x.ID)
		if known == nil {
			known = &index{Index: x, entries: s.Hot.Tree(x.ID)}
		}
		if t.indexes = append(t.indexes, known); known.entries == nil {
			return nil, missing()
		}
	}
	return t, nil
}

// govern makes t's definition the one that moves go by: of every part or, given a
// table that is being taken back, of those that still go by that one.
func (t *Table) govern(instead *Table) {
	for _, part := range t.parts() {
		s := part.storage
		s.upkeep.Lock()
		if instead == nil || slices.ContainsFunc(instead.parts(), func(p *Table) bool { return p.Def == s.def }) {
			indexes := slices.Clone(s.indexes)
			for _, x := range part.indexes {
				if !slices.Contains(indexes, x) {
					indexes = append(indexes, x)
				}
			}
			s.reshape(part.Def, indexes)
		}
		s.upkeep.Unlock()
	}
	if t.past != nil && t.chunks != nil {
		t.chunks.storage.history.keeper.Store(t.past.storage)
	}
}

// Reinstate takes back the change that turned t into another table.
func (t *Table) Reinstate(changed *Table) { t.govern(changed) }

// HoldRuns keeps new runs from being written, and old ones from being pulled up whole,
// until the result is called. A column that is being added must not reach a run: if it
// is rolled back, another may take its place. An index must get no entry before its build.
func (t *Table) HoldRuns() (release func()) {
	parts := t.parts()
	for _, part := range parts {
		part.storage.held.Add(1)
	}
	return func() {
		for _, part := range parts {
			part.storage.held.Add(-1)
		}
	}
}

// Remains are the hidden tables and indexes that a change of schema left without
// a name.
type Remains struct {
	storages []*storage
	indexes  []storedIndex
}

type storedIndex struct {
	*index
	of *storage
}

// Retire returns what t has and its successor, which may be nil, lacks. Rows
// committed at or after the stamp have no entries in those indexes.
func (t *Table) Retire(successor *Table, at types.Stamp) (r Remains, some bool) {
	kept := successor.parts()
	for _, part := range t.parts() {
		i := slices.IndexFunc(kept, func(p *Table) bool { return p.storage == part.storage })
		if i < 0 {
			r.storages = append(r.storages, part.storage)
			continue
		}
		for _, x := range part.indexes {
			if !slices.Contains(kept[i].indexes, x) {
				x.droppedAt.Store(uint64(at))
				r.indexes = append(r.indexes, storedIndex{x, part.storage})
			}
		}
	}
	return r, len(r.storages)+len(r.indexes) > 0
}

// Destroy frees remains that no view can reach. After an error it can be repeated.
func (r Remains) Destroy() error {
	for _, t := range r.storages {
		t.destroy()
	}
	for _, x := range r.indexes {
		if err := x.of.withUpkeep(func() error { return x.of.destroyIndex(x.index) }); err != nil {
			return err
		}
	}
	return nil
}

// reshape changes what moves maintain. The caller holds the upkeep mutex.
func (t *storage) reshape(def *schema.Table, indexes []*index) {
	t.moves.Lock()
	defer t.moves.Unlock()
	if t.def, t.indexes = def, indexes; def != nil {
		t.belongs.Store(uint32(def.Tier))
		t.reshapeVectors(def)
	}
}

func (t *storage) destroy() {
	t.upkeep.Lock()
	defer t.upkeep.Unlock()
	if t.def == nil {
		return
	}
	s, indexes := t.store, t.indexes
	t.reshape(nil, nil)
	t.history.unneeded.Store(math.MaxUint64)
	t.forgetStrays(func(entry) bool { return true })
	s.forget(t)

	for _, x := range indexes {
		s.Hot.DropTree(x.entries)
	}
	if tree := t.pins.tree.Load(); tree != nil {
		s.Hot.DropTree(tree)
	}
	s.Hot.DropTree(t.rows)
	for _, old := range t.superseded {
		s.doom(old.retired...)
	}
	for run := range t.set.Load().All() {
		s.doom(run.Run)
	}
}
