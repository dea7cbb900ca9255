package engine

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/mvcc"
)

// Retry makes sure that a transaction which is run again gets through.
//
// Trying again on equal terms would let a slow transaction lose to quick ones for
// ever. So each attempt first queues for the keys that earlier ones lost on, and
// takes its snapshot only when it holds them. One that keeps losing on new keys
// reads ranges that others write, and takes those tables' locks instead.
type Retry struct {
	lost []*mvcc.ConflictError // Sorted, so that retries do not deadlock with each other.
}

const maxReservedKeys = 8

// Again reports whether an attempt that ended with err should be repeated.
func (r *Retry) Again(err error) bool {
	if err == nil {
		return false
	}
	if conflict, ok := errors.AsType[*mvcc.ConflictError](err); ok {
		i, found := slices.BinarySearchFunc(r.lost, conflict, func(a, b *mvcc.ConflictError) int {
			return cmp.Or(cmp.Compare(a.Tree, b.Tree), bytes.Compare(a.Key, b.Key))
		})
		if !found {
			r.lost = slices.Insert(r.lost, i, conflict)
		}
	}
	code := dberr.CodeOf(err)
	return code == dberr.SerializationFailure || code == dberr.DeadlockDetected
}

// Prepare takes the locks for an attempt that has no snapshot yet.
func (r *Retry) Prepare(ctx context.Context, tx *Tx) error {
	if len(r.lost) == 0 {
		return nil
	}
	s, err := tx.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	level := s.tx.Isolation
	s.tx.Isolation = ReadCommitted // The view that finds the tables must not last.
	defer func() { s.tx.Isolation = level }()
	rows, c, err := s.openView(ctx)
	if err != nil {
		return err
	}
	defer s.tx.CloseView()

	for _, conflict := range r.lost {
		for _, t := range c.tables.all() {
			switch {
			case len(r.lost) > maxReservedKeys && (t.Def.ID == conflict.Tree || hasIndex(t, conflict.Tree)):
				err = s.tx.Own(ctx, t.Rows())
			case t.Def.ID == conflict.Tree:
				if err = s.prepareWrite(ctx, t); err == nil {
					err = rows.Reserve(t, conflict.Key)
				}
			}
			if err != nil {
				return dberr.From(err)
			}
		}
	}
	return nil
}
