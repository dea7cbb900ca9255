package tiering

import (
	"cmp"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/world"
	"github.com/firndb/firn/lsm"
)

// Most damage is met by whoever reads it. But without its dead lists, sound runs would give
// wrong answers, and so would counts that read nothing. So opening condemns such a table:
// scans and reads of its runs fail, nothing moves its rows, and checkpoints go on asking
// for the lists, so that the table is whole again once they are back.

// condemnIfIncomplete does the same to a table one of whose trees recovery has given up. Its
// other trees and its runs may have missed moves since.
func (t *storage) condemnIfIncomplete() error {
	trees := t.trees()
	if pins := t.pins.tree.Load(); pins != nil {
		trees = append(trees, pins)
	}
	var damage error
	for _, tree := range trees {
		damage = cmp.Or(damage, tree.Damage())
	}
	if damage == nil {
		return nil
	}
	for _, tree := range trees {
		tree.Condemn(damage)
	}
	return t.condemn(damage)
}

func (t *storage) condemn(damage error) error {
	set, runs := t.set.Load(), map[lsm.RunID]bool{}
	set.damage, set.owed = damage, map[lsm.RunID]uint32{}
	for run := range set.All() {
		runs[run.ID], set.owed[run.ID] = true, t.store.folds.promised[run.ID]
	}
	return t.store.Cold.Condemn(runs, damage)
}

// shunFor is how long background work leaves a table alone after meeting damage in it. A
// merge would write the same rows up to the same block over and over, and a failed
// demotion would keep the other tables from their turns.
const shunFor = 10 * time.Minute

// shunning is guarded by the mutex of the work that it puts off.
type shunning struct{ until time.Time }

func (s *shunning) active(w *world.World) bool { return !s.until.IsZero() && w.Now().Before(s.until) }

func (s *shunning) note(w *world.World, err error) error {
	if dberr.CodeOf(err) == dberr.DataCorrupted {
		s.until = w.Now().Add(shunFor)
	}
	return err
}
