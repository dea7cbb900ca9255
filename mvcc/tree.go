package mvcc

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sync/atomic"

	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
)

// Limits of a record.
const (
	MaxKeySize     = btree.MaxKeySize
	MaxPayloadSize = 8 << 20
)

// Tree is an ordered set of versioned records.
type Tree struct {
	id    schema.ID
	m     *Manager
	btree *btree.Tree

	lock     lock
	keyLocks atomic.Pointer[keyLocks]
	queued   atomic.Int32 // Transactions in the queues of its row locks.

	counter counter
	packed  atomic.Int64 // The count of page merges when it was last packed.
}

// ID returns the tree's number, which is never reused.
func (t *Tree) ID() schema.ID { return t.id }

// Bytes returns the size of the tree's pages.
func (t *Tree) Bytes() int64 {
	return int64(t.m.pool.Pages(bufpool.Owner(t.id))) * bufpool.PageSize
}

// Estimate returns about how many records have a key in [low, high), whoever sees them.
func (t *Tree) Estimate(low, high []byte) (float64, error) { return t.btree.Estimate(low, high) }

// Splits returns how many of the tree's pages have been split since opening.
func (t *Tree) Splits() int64 { return t.btree.Splits() }

// Tree returns the tree with the given ID, or nil.
func (m *Manager) Tree(id schema.ID) *Tree { return (*m.trees.Load())[id] }

// Trees returns every tree. The caller does not change the map.
func (m *Manager) Trees() map[schema.ID]*Tree { return *m.trees.Load() }

// TreesInOrder returns them by ID, for work whose order shows in the files.
func (m *Manager) TreesInOrder() []*Tree {
	return slices.SortedFunc(maps.Values(m.Trees()), func(a, b *Tree) int { return cmp.Compare(a.id, b.id) })
}

// CreateTree adds an empty tree. That is no part of any transaction: whoever
// owns the names drops the trees that end up without one.
func (m *Manager) CreateTree() (*Tree, error) {
	if err := m.log.Admit(); err != nil {
		return nil, err
	}
	m.Enter()
	defer m.Leave()
	m.treesMu.Lock()
	defer m.treesMu.Unlock()
	if m.lastTree == math.MaxUint32 {
		return nil, dberr.New(dberr.ProgramLimitExceeded, "the database has used all %d table and index numbers", m.lastTree)
	}
	t, err := m.createTree(m.lastTree + 1)
	if err == nil {
		m.log.Append(startRecord(recordCreateTree, t.id))
	}
	return t, err
}

func (m *Manager) createTree(id schema.ID) (*Tree, error) {
	pages, err := btree.Create(m.pool, bufpool.Owner(id))
	if err != nil {
		return nil, err
	}
	t := &Tree{id: id, m: m, btree: pages}
	trees := maps.Clone(m.Trees())
	trees[id], m.lastTree = t, id
	m.trees.Store(&trees)
	return t, nil
}

// DropTree frees a tree that no view can reach. It is not logged: after a crash
// the tree is back, nameless, and is dropped again. Undo may still name it.
func (m *Manager) DropTree(t *Tree) {
	m.quiesce(func() {
		trees := maps.Clone(m.Trees())
		delete(trees, t.id)
		m.trees.Store(&trees)
		m.pool.FreeAll(bufpool.Owner(t.id))
	})
}
