package tiering

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/lsm"
)

// A run's dead list is the union of what the cold tier, the checkpoint and the log
// say. The cold tier is told only what a published checkpoint holds, so it never
// knows of a death that a crash could undo. A checkpoint leaves out only what the
// cold tier durably has. In between both have it, which a union does not mind.
type folder struct {
	mu        sync.Mutex              // Admits one fold at a time.
	published atomic.Pointer[Catalog] // Nil once it has been folded.
	stored    atomic.Pointer[foldedTables]
	done      atomic.Int64 // Folds of one table, since opening.

	// promised is, during recovery, how many deaths of each run the checkpoint left out.
	promised map[lsm.RunID]uint32
}

// foldedTables is what the cold tier is known to hold. It is immutable.
type foldedTables map[schema.ID]lsm.Folded

const (
	// maxDeadFiles bounds a chain of merge operands. Each costs every cold read a
	// little, as pebble stacks them in levels.
	maxDeadFiles = 4

	// A table's recent deaths are folded once they are a share of the earlier ones,
	// which pays for rewriting those, within these limits.
	foldShare                    = 64
	minFoldDeaths, maxFoldDeaths = 1 << 10, 1 << 18
)

// Checkpointed says that a checkpoint with this catalog has been published. Calls
// come in the order of the checkpoints.
func (s *Store) Checkpointed(c Catalog) { s.folds.published.Store(&c) }

// Fold moves the deaths in the last published checkpoint to the cold tier, so that
// later checkpoints can leave them out, and drops the lists of runs that are gone.
func (s *Store) Fold(ctx context.Context) error {
	f := &s.folds
	f.mu.Lock()
	defer f.mu.Unlock()
	c := f.published.Load()
	if c == nil {
		return nil
	}
	sets := map[schema.ID]*lsm.Set{}
	for table := range *f.stored.Load() {
		sets[table] = new(lsm.Set)
	}
	for i, table := range c.trees {
		if sets[table] = &c.sets[i].Set; c.sets[i].owed != nil {
			delete(sets, table)
		}
	}
	for _, table := range slices.Sorted(maps.Keys(sets)) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := s.foldTable(table, sets[table]); err != nil {
			return err
		}
	}
	f.published.CompareAndSwap(c, nil)
	return nil
}

func (s *Store) foldTable(table schema.ID, set *lsm.Set) (err error) {
	old := (*s.folds.stored.Load())[table]
	next := lsm.Folded{Lists: map[lsm.RunID]*lsm.DeadList{}, Files: old.Files + 1}
	var stored, kept, all int64 // Deaths: in the cold tier, of those in runs that remain, and by now.
	for _, list := range old.Lists {
		stored += int64(list.Len())
	}
	for run := range set.All() {
		if n := run.Dead.Len(); n > 0 {
			next.Lists[run.ID], all = run.Dead, all+int64(n)
		}
		if list := old.Lists[run.ID]; list != nil {
			kept += int64(list.Len())
		}
	}

	switch stale := stored > 2*kept || old.Damage != nil; {
	case !stale && all-kept < min(max(kept/foldShare, minFoldDeaths), maxFoldDeaths):
		return nil
	case stale || next.Files > maxDeadFiles:
		next.Files = 1
		err = s.Cold.SetDeaths(table, next.Lists)
	default:
		err = s.Cold.AddDeaths(table, recentDeaths(next.Lists, old.Lists))
	}
	if err != nil {
		// It may have happened, so the next attempt starts the chain afresh.
		next = lsm.Folded{Lists: old.Lists, Files: maxDeadFiles, Damage: old.Damage}
	} else {
		s.folds.done.Add(1)
	}
	tables := maps.Clone(*s.folds.stored.Load())
	if tables[table] = next; len(next.Lists) == 0 && err == nil {
		delete(tables, table)
	}
	s.folds.stored.Store(&tables)
	return err
}

func recentDeaths(lists, folded map[lsm.RunID]*lsm.DeadList) map[lsm.RunID]*lsm.DeadList {
	recent := map[lsm.RunID]*lsm.DeadList{}
	for id, list := range lists {
		if list = unfolded(list, folded[id]); list.Len() > 0 {
			recent[id] = list
		}
	}
	return recent
}

// unfolded returns what a list has gained since an earlier state, which may be nil.
func unfolded(list, folded *lsm.DeadList) *lsm.DeadList {
	switch {
	case folded == nil:
		return list
	case folded.Len() == list.Len():
		return noDeaths
	}
	rids := list.Bitmap()
	folded.RemoveFrom(rids)
	return lsm.NewDeadList(rids)
}

// loadFolded completes the dead lists at the end of recovery, which needs none.
func (s *Store) loadFolded() error {
	tables, err := s.Cold.Deaths()
	if err != nil {
		return err
	}
	for _, t := range s.storages() {
		if err := t.addFolded(tables[t.rows.ID()]); err != nil {
			return err
		}
	}
	s.folds.promised = nil
	s.folds.stored.Store((*foldedTables)(&tables))
	return nil
}

func (t *storage) addFolded(stored lsm.Folded) error {
	set, promised := t.set.Load(), t.store.folds.promised
	if set.damage != nil {
		return nil
	}
	members := make([]lsm.Member, 0, set.Len())
	for run := range set.All() {
		folded := cmp.Or(stored.Lists[run.ID], noDeaths)
		switch {
		case folded.Len() >= promised[run.ID]:
			members = append(members, lsm.Member{Run: run.Run, Dead: folded.Union(run.Dead)})
		case stored.Damage != nil:
			return t.condemn(stored.Damage)
		default:
			return t.store.Cold.Unlisted(fmt.Sprint("a part of the dead list of run ", run.ID))
		}
	}
	set.Set = new(lsm.Set).Replace(nil, members)
	return nil
}
