package tiering

import (
	"errors"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/mvcc"
)

// Table is a table under one definition. It is immutable: a change of schema
// makes another Table over the same rows.
type Table struct {
	Def *schema.Table

	storage *storage
	indexes []*index // As in Def.
	chunks  *Table   // Holds the large values; nil where no column can have any.
}

// Rows returns the tree of the table's hot rows, which also carries its table lock.
func (t *Table) Rows() *mvcc.Tree { return t.storage.rows }

// parts returns the table and its chunk table.
func (t *Table) parts() []*Table {
	if t.chunks == nil {
		return []*Table{t}
	}
	return []*Table{t, t.chunks}
}

// Create makes the storage for a new table without indexes, and sets def's IDs.
func (s *Store) Create(def *schema.Table) (*Table, error) {
	rows, err := s.Hot.CreateTree()
	if err != nil {
		return nil, err
	}
	def.ID = rows.ID()
	if slices.ContainsFunc(def.Columns, func(c schema.Column) bool { return c.Type.IsString() }) {
		chunks, err := s.Hot.CreateTree()
		if err != nil {
			s.Hot.DropTree(rows)
			return nil, err
		}
		def.Chunks = chunks.ID()
	}
	return s.Attach(def)
}

// Attach returns the table for a stored definition.
func (s *Store) Attach(def *schema.Table) (t *Table, err error) {
	t = &Table{Def: def}
	if def.Chunks != 0 {
		if t.chunks, err = s.Attach(chunkTable(def)); err != nil {
			return nil, err
		}
	}
	rows := s.Hot.Tree(def.ID)
	complete := rows != nil
	for _, x := range def.Indexes {
		entries := s.Hot.Tree(x.ID)
		complete = complete && entries != nil
		t.indexes = append(t.indexes, &index{Index: x, entries: entries})
	}
	if !complete {
		return nil, dberr.Corrupt("the page file lacks a tree of table %q", def.Name)
	}
	t.storage = s.storageOf(rows)
	t.storage.upkeep.Lock()
	defer t.storage.upkeep.Unlock()
	t.storage.reshape(def, t.indexes)
	return t, nil
}

// reshape changes what moves maintain. The caller holds the upkeep mutex.
func (t *storage) reshape(def *schema.Table, indexes []*index) {
	t.moves.Lock()
	defer t.moves.Unlock()
	t.def, t.indexes = def, indexes
}

// Destroy frees a table that no view can reach.
func (t *Table) Destroy() {
	for _, part := range t.parts() {
		part.storage.destroy()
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
	t.forgetStrays(func(entry) bool { return true })
	s.mu.Lock()
	delete(s.tables, t.rows.ID())
	s.mu.Unlock()

	for _, x := range indexes {
		s.Hot.DropTree(x.entries)
	}
	s.Hot.DropTree(t.rows)
	for _, old := range t.superseded {
		s.doom(old.retired...)
	}
	for run := range t.set.Load().All() {
		s.doom(run.Run)
	}
}

// Check verifies the structure of the table's trees.
func (t *Table) Check() (err error) {
	for _, part := range t.parts() {
		err = errors.Join(err, part.storage.rows.Check())
	}
	for _, x := range t.indexes {
		err = errors.Join(err, x.entries.Check())
	}
	return err
}
