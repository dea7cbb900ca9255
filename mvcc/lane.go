package mvcc

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// laneID numbers a lane, from 1.
type laneID uint16

const maxLanes = math.MaxUint16

// A lane carries one writing transaction at a time. Its undo reads:
//
//	purged          start                  undo.end
//	| finished commits | the open transaction |
type lane struct {
	id laneID

	// mu is the lane's share of the gate. The transaction holds it for each change.
	mu      sync.Mutex
	undo    undoLog
	start   undoOffset
	changes uint64 // Entries in the open transaction's undo.
	written int64  // Roughly the bytes that changes have added to pages; see [Tx.TakeWritten].
	deletes bool   // Purge has records to remove for it.
	rewind  rewind // A rollback that is logged and not yet done.
	redo    []byte // Changes not yet handed to the log.
	logged  bool   // The log knows of the transaction, so it must hear of its end.
	shared  []*lock
	owned   []*lock

	// stamp is the open transaction's commit stamp, from the moment it has one.
	stamp atomic.Uint64

	newest   commit      // Written by the transaction under the commit mutex.
	previous commit      // The one before newest.
	finished types.Stamp // Of the commit that ends at start.
	dirtyEnd undoOffset  // No commit after this has records for purge to remove.
	purged   undoOffset  // Written by purge, inside the gate.

	waits laneWaits

	// Scratch space of the open transaction.
	slot   Slot
	reader undoReader
	entry  []byte
	delta  []byte
	hints  [4]leafHint
}

// commit locates a committed transaction's undo.
type commit struct {
	stamp      types.Stamp
	start, end undoOffset
}

// rewind is a rollback that leaves the first keep changes.
type rewind struct {
	pending bool
	keep    uint64
}

// leafHint lets a run of neighbouring writes skip their descents.
type leafHint struct {
	tree     *Tree
	leaf     bufpool.Ref
	repeated bool // The last two writes met the same leaf.
}

func (l *lane) address(at undoOffset) undoAddress {
	return undoAddress(l.id)<<48 | undoAddress(at&undoOffsetMask)
}

// lanes is every lane there is. The set only grows.
type lanes struct {
	all  atomic.Pointer[[]*lane]
	grow sync.Mutex // Held while the gate is shut, which new lanes would slip through.

	mu      sync.Mutex
	idle    []*lane
	orphans []*lane // Their transactions ended, but I/O failed before their records knew.
}

func (s *lanes) list() []*lane {
	if all := s.all.Load(); all != nil {
		return *all
	}
	return nil
}

func (s *lanes) get(id laneID) (*lane, error) {
	if all := s.list(); int(id-1) < len(all) {
		return all[id-1], nil
	}
	return nil, errRecord
}

func (s *lanes) add(pool *bufpool.Pool) (*lane, error) {
	s.grow.Lock()
	defer s.grow.Unlock()
	all := s.list()
	if len(all) == maxLanes {
		return nil, dberr.New(dberr.ProgramLimitExceeded, "more than %d transactions are writing at once", maxLanes)
	}
	l := &lane{id: laneID(len(all) + 1), undo: undoLog{pool: pool}}
	all = append(all, l)
	s.all.Store(&all)
	return l, nil
}

// borrow returns the lane that was used last, whose undo page is warm.
func (s *lanes) borrow(pool *bufpool.Pool) (*lane, error) {
	s.mu.Lock()
	if n := len(s.idle) - 1; n >= 0 {
		l := s.idle[n]
		s.idle = s.idle[:n]
		s.mu.Unlock()
		return l, nil
	}
	s.mu.Unlock()
	return s.add(pool)
}

func (s *lanes) giveBack(l *lane) {
	s.mu.Lock()
	s.idle = append(s.idle, l)
	s.mu.Unlock()
}

func (s *lanes) abandon(l *lane) {
	s.mu.Lock()
	s.orphans = append(s.orphans, l)
	s.mu.Unlock()
}

func (s *lanes) takeOrphans() []*lane {
	s.mu.Lock()
	defer s.mu.Unlock()
	orphans := slices.Clone(s.orphans)
	s.orphans = s.orphans[:0]
	return orphans
}
