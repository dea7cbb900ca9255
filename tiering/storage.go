package tiering

import (
	"bytes"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// storage is one table's rows on both tiers, whatever its definition is just now.
type storage struct {
	store *Store
	rows  *mvcc.Tree
	set   atomic.Pointer[coldSet] // Replaced under the swap mutex, inside the gate.

	// swap is taken last. A load's commit changes the set from inside the gate, where
	// it cannot wait for the move mutex.
	swap       sync.Mutex
	superseded []*layout // Oldest first.

	history historyState
	pins    pins
	salt    atomic.Uint64 // Tells its keys from other tables' in the tracker.

	belongs atomic.Uint32 // The definition's tier, for those who hold no mutex.

	upkeep upkeepMutex
	held   atomic.Int32 // See [Table.HoldRuns].

	overlap overlapAccount
	vectors vectorState

	// Guarded by the demotion mutex.
	hand   []byte // Where the last demotion stopped.
	growth growth

	// Written under all the mutexes but swap.
	def     *schema.Table // Nil before it is attached and after it is dropped.
	indexes []*index      // All that some view may use: moves maintain each.

	// moves is held briefly, for one thaw or one batch of a long job.
	moves    sync.Mutex
	mover    mvcc.Mover
	demotion *demotion // The run that is being written.
	// strays are index entries that a failed thaw could not take back. They
	// mislead nobody until the next move or checkpoint, which remove them first.
	strays []entry
}

func (t *storage) tier() schema.Tier { return schema.Tier(t.belongs.Load()) }

// coldSet is what a reader knows of the cold tier.
type coldSet struct {
	lsm.Set
	*layout
	runBytes int64     // As in [Config].
	moves    mvcc.Move // Thaws so far.
	unswept  []unsweptRun
	expired  types.Stamp // Of past versions: those that ended up to here may be gone.

	damage error                // Why the table cannot be read: see damage.go.
	owed   map[lsm.RunID]uint32 // With damaged dead lists: how many deaths those hold.
}

// layout is shared by the cold sets that have the same runs.
type layout struct {
	number  uint64
	users   atomic.Int64
	retired []*lsm.Run // The runs that the next layout dropped.
	// tidyFor is the overlap for which no merge is due but for dead rows, or zero. It is
	// guarded by the merge mutex.
	tidyFor int
}

// unsweptRun is a run whose rows may still have copies in the hot tier.
type unsweptRun struct {
	*lsm.Run
	since uint64 // The first layout that has it.
}

// A mark names the place in a run that demotion gave a record:
//
//	| run 40 | RID 24 |
//
// It counts only while that run is in the set and the RID is live. Failed
// demotions and crashes leave others behind, and those mean nothing.
const (
	markRIDBits = 24
	maxRunRows  = 1 << 20
)

func markOf(run lsm.RunID, rid uint32) mvcc.Mark { return mvcc.Mark(run)<<markRIDBits | mvcc.Mark(rid) }

func splitMark(mark mvcc.Mark) (lsm.RunID, uint32) {
	return lsm.RunID(mark >> markRIDBits), uint32(mark & (1<<markRIDBits - 1))
}

// isCopy reports whether the set holds the row of a record with this mark.
func (s *coldSet) isCopy(mark mvcc.Mark) bool {
	if mark == 0 {
		return false
	}
	id, rid := splitMark(mark)
	run, ok := s.Member(id)
	return ok && !run.Dead.Contains(rid)
}

// mayHaveCopy reports whether the key lies in the range of an unswept run.
func (s *coldSet) mayHaveCopy(key []byte) bool {
	for _, run := range s.unswept {
		if bytes.Compare(run.MinKey, key) <= 0 && bytes.Compare(key, run.MaxKey) <= 0 {
			return true
		}
	}
	return false
}

// acquire returns the current set. Until it is released, its runs stay, and so
// does the hot record of each row that it lacks.
func (t *storage) acquire() *coldSet {
	for {
		set := t.set.Load()
		set.users.Add(1)
		if t.set.Load().layout == set.layout {
			return set
		}
		set.release()
	}
}

// share adds a user to a set that has one.
func (s *coldSet) share() *coldSet {
	s.users.Add(1)
	return s
}

func (s *coldSet) release() { s.users.Add(-1) }

// move runs one short step that changes where rows are.
func (t *storage) move(step func() error) error {
	if err := t.store.Hot.Admit(); err != nil {
		return err
	}
	t.moves.Lock()
	defer t.moves.Unlock()
	t.store.Hot.Enter()
	defer t.store.Hot.Leave()
	if err := t.removeStrays(); err != nil {
		return err
	}
	return step()
}

// The methods below are steps of a move, of a load's commit, or of recovery.

// setDead publishes a longer dead list.
func (t *storage) setDead(run lsm.RunID, dead *lsm.DeadList, moves mvcc.Move) {
	t.swap.Lock()
	defer t.swap.Unlock()
	next := *t.set.Load()
	next.Set, next.moves = next.WithDead(run, dead), moves
	t.set.Store(&next)
}

// replaceRuns publishes a new layout.
func (t *storage) replaceRuns(r replacement) {
	t.swap.Lock()
	defer t.swap.Unlock()
	old := t.set.Load()
	next := *old
	next.Set, next.layout = old.Replace(r.removed, r.added), &layout{number: old.number + 1}
	for _, id := range r.removed {
		if run, ok := old.Member(id); ok {
			old.retired = append(old.retired, run.Run)
		}
	}
	next.expired = max(old.expired, r.expired)
	if r.demoted {
		for _, run := range r.added {
			next.unswept = append(slices.Clip(next.unswept), unsweptRun{run.Run, next.number})
		}
	}
	t.superseded = append(t.superseded, old.layout)
	t.set.Store(&next)
}

// setSwept publishes that a run has no copies left.
func (t *storage) setSwept(run lsm.RunID) {
	t.swap.Lock()
	defer t.swap.Unlock()
	next := *t.set.Load()
	next.unswept = slices.DeleteFunc(slices.Clone(next.unswept), func(u unsweptRun) bool { return u.ID == run })
	t.set.Store(&next)
}
