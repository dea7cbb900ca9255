package mvcc

import (
	"context"
	"slices"
)

// Table locks keep a change of schema apart from the table's writers, until the
// transaction ends. Readers take none. A sharer lists the tree in its own lane and
// then looks for an owner; an owner claims the tree and then looks through the
// lanes. So the common case writes to no shared memory.

// Share waits until no other transaction owns the tree, and keeps them from it.
func (tx *Tx) Share(ctx context.Context, t *Tree) error {
	l, err := tx.writing()
	if err != nil || slices.Contains(l.shared, t) {
		return err
	}
	w := waiter{tx: tx}
	for {
		l.setShared(append(l.shared, t))
		owner := t.owner.Load()
		if owner == nil || owner == l {
			return nil
		}
		l.setShared(l.shared[:len(l.shared)-1])
		tx.m.waits.wake(l)
		if err := w.outlast(ctx, owner, func() bool { return t.owner.Load() == owner }); err != nil {
			return err
		}
	}
}

// Own waits until no other transaction shares or owns the tree, and keeps them
// from it.
func (tx *Tx) Own(ctx context.Context, t *Tree) error {
	l, err := tx.writing()
	if err != nil || t.owner.Load() == l {
		return err
	}
	w := waiter{tx: tx}
	for !t.owner.CompareAndSwap(nil, l) {
		if owner := t.owner.Load(); owner != nil {
			if err := w.outlast(ctx, owner, func() bool { return t.owner.Load() == owner }); err != nil {
				return err
			}
		}
	}
	for _, other := range tx.m.lanes.list() {
		if other == l {
			continue
		}
		if err := w.outlast(ctx, other, func() bool { return other.shares(t) }); err != nil {
			t.owner.Store(nil)
			tx.m.waits.wake(l)
			return err
		}
	}
	l.owned = append(l.owned, t)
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

func (l *lane) setShared(trees []*Tree) {
	l.mu.Lock()
	l.shared = trees
	l.mu.Unlock()
}

func (l *lane) shares(t *Tree) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Contains(l.shared, t)
}

// unlockTables is called with the lane's mutex held.
func (l *lane) unlockTables() {
	for _, t := range l.owned {
		t.owner.Store(nil)
	}
	l.shared, l.owned = l.shared[:0], l.owned[:0]
}
