package tiering

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/workmem"
	"github.com/firndb/firn/internal/world"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// Config is what a [Store] works with.
type Config struct {
	Hot   *mvcc.Manager
	Cold  *lsm.Store
	World *world.World

	FS         disk.FS
	TempDir    string        // Where index builds spill.
	WorkMemory *workmem.Pool // For the sorts of index builds and loads.
	RunBytes   int64         // How much a run takes in before the next one starts.

	Policy        Policy // The first.
	TrackerMemory int64  // Zero is no tracker, and then nothing may move.
	WakePlacer    func() // Asks for a call of [Store.Place]. Readers call it.
	WakeMover     func() // Likewise, for [Store.Override].
	WakeMerger    func() // And for [Store.Merge].
	AwaitRoom     func() // Is called between the steps of a demotion, and may wait.
	GraphMemory   int64  // For the graph of one run.
}

// Store holds the rows of every table. It is safe for concurrent use.
type Store struct {
	Config

	// discarded lists the large values that no row owns any more. Its counter
	// numbers the runs.
	discarded *mvcc.Tree

	mu     sync.Mutex
	tables map[schema.ID]*storage
	sorted []*storage // The same, by ID. Readers keep it, so only its end changes in place.

	policy  atomic.Pointer[Policy]
	retired retiredRuns
	folds   folder

	strays                    atomic.Int32 // Of all tables: see [storage.strays].
	demoted, thawed, merged   atomic.Int64 // Rows moved since opening.
	pinned, unpinned          atomic.Int64
	loaded, archived, expired atomic.Int64
	graphs                    atomic.Int64 // Built since opening.

	placer placer
}

// NewStore returns a Store with no tables. Recovery is [Store.Restore],
// [Store.Replay] and [Store.Attach], and every Store then needs [Store.Start].
func NewStore(c Config) *Store {
	s := &Store{Config: c, tables: map[schema.ID]*storage{}, folds: folder{promised: map[lsm.RunID]uint32{}}}
	s.SetPolicy(c.Policy)
	s.placer.threshold.Store(int32(neverPopular))
	if c.TrackerMemory > 0 {
		s.placer.tracker = newTracker(c.TrackerMemory)
	}
	return s
}

// storageOf returns the storage whose hot rows are in a tree.
func (s *Store) storageOf(rows *mvcc.Tree) *storage {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.tables[rows.ID()]
	if t == nil {
		t = &storage{store: s, rows: rows}
		t.salt.Store(s.newSalt())
		t.set.Store(&coldSet{layout: &layout{}, runBytes: s.RunBytes})
		s.tables[rows.ID()] = t
		if i := s.position(t); i < len(s.sorted) {
			s.sorted = slices.Insert(slices.Clone(s.sorted), i, t)
		} else {
			s.sorted = append(s.sorted, t)
		}
	}
	return t
}

func (s *Store) position(t *storage) int {
	i, _ := slices.BinarySearchFunc(s.sorted, t, func(a, b *storage) int { return cmp.Compare(a.rows.ID(), b.rows.ID()) })
	return i
}

func (s *Store) forget(t *storage) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.tables[t.rows.ID()] == t {
		delete(s.tables, t.rows.ID())
		i := s.position(t)
		s.sorted = slices.Concat(s.sorted[:i], s.sorted[i+1:])
	}
}

// storages returns every table's storage, by ID. The caller must not change the result.
func (s *Store) storages() []*storage {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clip(s.sorted)
}

func (s *Store) newRunID() lsm.RunID { return lsm.RunID(s.discarded.NextNumber()) }

// Stats describes the tiers.
type Stats struct {
	Runs, ColdRows, DeadRows int64
	Demoted, Thawed, Merged  int64 // Rows, since opening.
	Pinned, Unpinned         int64 // Likewise.
	Loaded                   int64 // Likewise: those that went straight to runs.
	Archived, Expired        int64 // Past versions that went down, and that were dropped there.
	Folds, Graphs            int64 // Dead lists stored, and graphs built.

	PinnedRows, PinnedBytes int64
	PopularBytes            int64 // What all the popular rows would take, if the policy let them.
	Threshold               int64 // The least clock value that is popular; 4 if none is.
}

// Stats returns current figures.
func (s *Store) Stats() Stats {
	stats := Stats{
		Demoted: s.demoted.Load(), Thawed: s.thawed.Load(), Merged: s.merged.Load(),
		Pinned: s.pinned.Load(), Unpinned: s.unpinned.Load(),
		Loaded: s.loaded.Load(), Archived: s.archived.Load(), Expired: s.expired.Load(),
		Folds: s.folds.done.Load(), Graphs: s.graphs.Load(),
		PopularBytes: s.placer.popular.Load(), Threshold: int64(s.placer.leastPopular()),
	}
	for _, t := range s.storages() {
		stats.PinnedRows += t.pins.rows.Load()
		stats.PinnedBytes += t.pins.bytes()
		for run := range t.set.Load().All() {
			stats.Runs++
			stats.ColdRows += int64(run.Live())
			stats.DeadRows += int64(run.Dead.Len())
		}
	}
	return stats
}
