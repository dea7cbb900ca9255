// Package btree keeps ordered keys and values in a B-link tree (Lehman and Yao,
// 1981) of buffer pool pages. It is a part of Firn's engine, not API.
//
// Invariants, of which [Tree.Check] verifies the first three:
//  1. Every key on a page lies in [low fence, high fence).
//  2. A page's high fence equals its right sibling's low fence.
//  3. A page is missing from its parent exactly when its left sibling is flagged
//     as an incomplete split.
//  4. A page's low fence never changes, nor does its level, except at the root.
//
// Splits move keys rightward, so a search that arrives late walks right. A merge
// frees every page that loses keys to the left, so a search that arrives late
// finds the page gone and starts again. There is no tree-wide lock.
//
// Latch order: parent before child, left before right, leaf before overflow page.
// A search holds one latch at a time, and a split lets go of its page before it
// climbs. A goroutine that holds a [Spot] or a positioned [Cursor] must therefore
// start nothing else in the same tree.
package btree

import (
	"cmp"
	"sync/atomic"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
)

// Limits, in bytes.
const (
	MaxKeySize   = 3072
	MaxValueSize = 16 << 20
)

// Tree is a B-link tree. It is safe for concurrent use. To drop it, free all pages
// of its owner.
type Tree struct {
	pool  *bufpool.Pool
	owner bufpool.Owner
	root  bufpool.Ref

	damage error // See [Tree.Condemn].

	sampled atomic.Bool // The sample of inserts has its first few.

	_              [64]byte // Keeps the counters off the cache line that searches read.
	splits, merges atomic.Int64
	inserts        sampler
}

// Create makes an empty tree. No other tree may have the same owner.
func Create(pool *bufpool.Pool, owner bufpool.Owner) (*Tree, error) {
	f, err := pool.Allocate(owner)
	if err != nil {
		return nil, err
	}
	defer f.Release()
	nodeOf(f).build(&contents{})
	return Open(pool, owner, f.Ref()), nil
}

// Open returns the tree with the given root. It does no I/O.
func Open(pool *bufpool.Pool, owner bufpool.Owner, root bufpool.Ref) *Tree {
	return &Tree{pool: pool, owner: owner, root: root}
}

// Root returns the root page, which is the same for the life of the tree.
func (t *Tree) Root() bufpool.Ref { return t.root }

// Condemn makes every search fail, because the tree has missed changes. Nobody else uses it yet.
func (t *Tree) Condemn(damage error) { t.damage = cmp.Or(t.damage, damage) }

// Damage returns what was first given to [Tree.Condemn], or nil.
func (t *Tree) Damage() error { return t.damage }

// Splits returns how many pages have been split since the tree was opened.
func (t *Tree) Splits() int64 { return t.splits.Load() }

// Merges returns how many pages have been merged away since the tree was opened.
func (t *Tree) Merges() int64 { return t.merges.Load() }

func checkSizes(key, value int) error {
	if key > MaxKeySize {
		return dberr.New(dberr.ProgramLimitExceeded, "a key of %d bytes exceeds the limit of %d bytes", key, MaxKeySize)
	}
	if value > MaxValueSize {
		return dberr.New(dberr.ProgramLimitExceeded, "a row of %d bytes exceeds the limit of %d bytes", value, MaxValueSize)
	}
	return nil
}
