package mvcc

import (
	"context"
	"hash/maphash"
	"slices"
	"sync/atomic"
)

// lock is shared or owned until its holder's transaction ends. A table's lock keeps
// a change of schema apart from the table's writers; readers take none.
//
// A sharer lists the lock in its own lane and then looks for an owner; an owner
// claims the lock and then looks through the lanes. So sharing, the common case,
// writes to no shared memory.
type lock struct {
	owner atomic.Pointer[lane] // Holds it, or waits for its sharers.
}

// keyLocks are a tree's locks for [Tx.LockKey]. Keys share them by hash, so that a
// transaction's locks take bounded memory.
type keyLocks [4096]lock

var keyLockSeed = maphash.MakeSeed()

// Share waits until no other transaction owns the tree, and keeps them from it.
func (tx *Tx) Share(ctx context.Context, t *Tree) error { return tx.share(ctx, &t.lock) }

// Own waits until no other transaction shares or owns the tree, and keeps them
// from it.
func (tx *Tx) Own(ctx context.Context, t *Tree) error { return tx.own(ctx, &t.lock) }

// LockKey shares or owns a name for something in the tree. It touches no record.
func (tx *Tx) LockKey(ctx context.Context, t *Tree, key []byte, exclusive bool) error {
	if t.keyLocks.Load() == nil {
		t.keyLocks.CompareAndSwap(nil, new(keyLocks))
	}
	locks := t.keyLocks.Load()
	k := &locks[maphash.Bytes(keyLockSeed, key)%uint64(len(locks))]
	if exclusive {
		return tx.own(ctx, k)
	}
	return tx.share(ctx, k)
}

func (tx *Tx) share(ctx context.Context, k *lock) error {
	l, err := tx.writing()
	if err != nil || slices.Contains(l.shared, k) {
		return err
	}
	w := waiter{tx: tx}
	for {
		l.setShared(append(l.shared, k))
		owner := k.owner.Load()
		if owner == nil || owner == l {
			return nil
		}
		l.setShared(l.shared[:len(l.shared)-1])
		tx.m.waits.wake(l)
		if err := w.outlast(ctx, owner, func() bool { return k.owner.Load() == owner }); err != nil {
			return err
		}
	}
}

func (tx *Tx) own(ctx context.Context, k *lock) error {
	l, err := tx.writing()
	if err != nil || k.owner.Load() == l {
		return err
	}
	w := waiter{tx: tx}
	for !k.owner.CompareAndSwap(nil, l) {
		if owner := k.owner.Load(); owner != nil {
			if err := w.outlast(ctx, owner, func() bool { return k.owner.Load() == owner }); err != nil {
				return err
			}
		}
	}
	for _, other := range tx.m.lanes.list() {
		if other == l {
			continue
		}
		if err := w.outlast(ctx, other, func() bool { return other.shares(k) }); err != nil {
			k.owner.Store(nil)
			tx.m.waits.wake(l)
			return err
		}
	}
	l.owned = append(l.owned, k)
	return nil
}

// outlast waits for as long as another lane holds something.
func (w *waiter) outlast(ctx context.Context, other *lane, holds func() bool) error {
	for holds() {
		released, err := w.tx.m.waits.watch(other)
		if !holds() {
			break
		}
		if err == nil {
			err = w.await(ctx, released)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *lane) setShared(locks []*lock) {
	l.mu.Lock()
	l.shared = locks
	l.mu.Unlock()
}

func (l *lane) shares(k *lock) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Contains(l.shared, k)
}

// unlockAll is called with the lane's mutex held.
func (l *lane) unlockAll() {
	for _, k := range l.owned {
		k.owner.Store(nil)
	}
	l.shared, l.owned = l.shared[:0], l.owned[:0]
}
