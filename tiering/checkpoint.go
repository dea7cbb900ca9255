package tiering

import (
	"slices"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// Catalog is every table's cold set at one instant. A checkpoint stores it as
// a list of tables:
//
//	tree, pins, thaws so far, the swept runs, the unswept runs, count, (run, folded deaths)...
//
// with each group of runs written like the body of a replace record, but
// without the deaths that have been folded into the cold tier. The pins are their
// tree or zero, their count and their size.
type Catalog struct {
	folded foldedTables
	trees  []schema.ID
	sets   []*coldSet
	pins   [][]byte
}

// PrepareCut finishes what must not reach a checkpoint half done.
func (s *Store) PrepareCut() error {
	if s.strays.Load() == 0 {
		return nil
	}
	for _, t := range s.storages() {
		if err := t.move(func() error { return nil }); err != nil {
			return err
		}
	}
	return nil
}

// Cut takes the catalog. The gate is shut.
func (s *Store) Cut() (Catalog, error) {
	c := Catalog{folded: *s.folds.stored.Load()}
	if s.strays.Load() != 0 {
		return c, dberr.New(dberr.IOError, "no checkpoint can be taken until a failed move has been taken back")
	}
	for _, t := range s.storages() {
		if set := t.set.Load(); set.Len() > 0 || set.moves > 0 || set.expired > 0 {
			c.trees, c.sets = append(c.trees, t.rows.ID()), append(c.sets, set)
			c.pins = append(c.pins, t.pins.append(nil))
		}
	}
	return c, nil
}

// Runs returns the runs that the catalog lists.
func (c Catalog) Runs() (ids []lsm.RunID) {
	for _, set := range c.sets {
		for run := range set.All() {
			ids = append(ids, run.ID)
		}
	}
	return ids
}

// WithAllDeaths returns the catalog for a cold tier that holds no dead lists.
func (c Catalog) WithAllDeaths() (Catalog, error) {
	c.folded = nil
	for _, set := range c.sets {
		if set.damage != nil {
			return c, set.damage
		}
	}
	return c, nil
}

// Append appends the catalog for [Store.Restore].
func (c Catalog) Append(b []byte) []byte {
	for i, set := range c.sets {
		swept, unswept := replacement{expired: set.expired}, replacement{demoted: true}
		var promises []byte
		count, lists := 0, c.folded[c.trees[i]].Lists
		for run := range set.All() {
			if folded := lists[run.ID]; folded != nil {
				promises = codec.AppendUint(codec.AppendUint(promises, run.ID), folded.Len())
				run.Dead = unfolded(run.Dead, folded)
				count++
			} else if deaths := set.owed[run.ID]; deaths > 0 {
				promises = codec.AppendUint(codec.AppendUint(promises, run.ID), deaths)
				count++
			}
			if set.isUnswept(run.ID) {
				unswept.added = append(unswept.added, run)
			} else {
				swept.added = append(swept.added, run)
			}
		}
		b = codec.AppendUint(append(codec.AppendUint(b, c.trees[i]), c.pins[i]...), set.moves)
		b = append(codec.AppendUint(unswept.append(swept.append(b)), count), promises...)
	}
	return b
}

func (s *coldSet) isUnswept(id lsm.RunID) bool {
	return slices.ContainsFunc(s.unswept, func(u unsweptRun) bool { return u.ID == id })
}

// Restore loads a checkpoint's catalog, after the hot tier has loaded its trees.
func (s *Store) Restore(state []byte) error {
	errCatalog := dberr.Corrupt("the run catalog in the checkpoint is malformed")
	for r := codec.NewReader(state); r.More(); {
		rows := s.Hot.Tree(schema.ID(r.Uint()))
		if rows == nil {
			return errCatalog
		}
		t := s.storageOf(rows)
		if !t.pins.restore(&r, s.Hot) {
			return errCatalog
		}
		t.set.Load().moves = mvcc.Move(r.Uint())
		for range 2 {
			runs, err := s.readReplacement(&r)
			if err != nil || !r.OK() {
				return errCatalog
			}
			t.replaceRuns(runs)
		}
		for range r.Count() {
			run := lsm.RunID(r.Uint())
			s.folds.promised[run] = uint32(r.Uint())
		}
		if !r.OK() {
			return errCatalog
		}
	}
	return nil
}

// Start ends recovery, once every table has been attached. Discarded is the
// Store's own tree, and kept are the caller's. All else that a crash left without
// a name goes: trees, runs and local indexes.
func (s *Store) Start(discarded *mvcc.Tree, kept []*mvcc.Tree, readOnly bool) error {
	s.discarded = discarded
	named := map[*mvcc.Tree]bool{discarded: true}
	for _, tree := range kept {
		named[tree] = true
	}
	runs := map[lsm.RunID][]schema.ID{}
	for _, t := range s.storages() {
		t.superseded = nil
		if t.def == nil {
			s.forget(t)
			continue
		}
		named[t.rows], named[t.pins.tree.Load()] = true, true
		var indexes []schema.ID
		for _, x := range t.indexes {
			named[x.entries] = true
			indexes = append(indexes, x.ID)
		}
		if err := t.condemnIfIncomplete(); err != nil {
			return err
		}
		for run := range t.set.Load().All() {
			if err := run.CheckListed(t.indexDefs()); err != nil && t.rows.Damage() == nil {
				return err
			}
			runs[run.ID] = indexes
		}
	}
	if err := s.loadFolded(); err != nil || readOnly {
		return err
	}
	for _, tree := range s.Hot.TreesInOrder() {
		if !named[tree] {
			s.Hot.DropTree(tree)
		}
	}
	if err := s.Hot.SyncLog(); err != nil {
		return err
	}
	return s.Cold.Prune(runs)
}
