package mvcc

import (
	"time"

	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/types"
)

// Pattern describes where a tree's recent inserts went.
type Pattern = btree.Pattern

// Pattern returns the tree's insert pattern. Records that a move brings count too. It
// takes some tens of microseconds.
func (t *Tree) Pattern() Pattern { return t.btree.Pattern() }

// UndoBytes returns the size of the undo pages.
func (m *Manager) UndoBytes() int64 { return int64(m.pool.Pages(undoOwner)) * bufpool.PageSize }

// PurgeLag returns how far the oldest open view is behind the latest commit.
func (m *Manager) PurgeLag() time.Duration {
	latest := types.Stamp(m.visible.Load())
	return time.Duration(max(0, latest.Micros()-m.Horizon().Micros())) * time.Microsecond
}

// OldestView returns the stamp that the transaction holds the horizon back to, or zero.
// Any goroutine may ask.
func (tx *Tx) OldestView() types.Stamp { return types.Stamp(tx.oldestView.Load()) }

// Waiting returns how many transactions are waiting for a lock.
func (m *Manager) Waiting() (n int64) {
	m.waits.mu.Lock()
	defer m.waits.mu.Unlock()
	for _, l := range m.lanes.list() {
		if s := l.waits.awaits; s != nil && !s.fired {
			n++
		}
	}
	return n
}

// PageSplitsAndMerges returns the counts of the trees that exist now.
func (m *Manager) PageSplitsAndMerges() (splits, merges int64) {
	for _, t := range m.Trees() {
		splits, merges = splits+t.btree.Splits(), merges+t.btree.Merges()
	}
	return splits, merges
}
