package tiering

import (
	"context"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// A transaction that drops a large value leaves its chunks alone, and only adds
// the key (chunk table, value number) to the discarded tree. When every view
// sees that, no row leads to the chunks any more, and they are taken out where
// they lie: nothing thaws, and no undo is written.

func (st Statement) discard(t *Table, ref largeRef) error {
	key := row.AppendInt(row.AppendInt(nil, int64(t.Def.Chunks)), ref.number)
	slot, err := st.tx.Lock(st.Context, st.store.discarded, key)
	if err != nil {
		return err
	}
	defer slot.Release()
	return slot.Put(nil)
}

// collectDiscarded frees the discarded values that no view can reach, and
// reports whether others are left.
func (s *Store) collectDiscarded(ctx context.Context) (left bool, err error) {
	list, horizon := &storage{store: s, rows: s.discarded}, s.Hot.Horizon()
	ripe := func(v *mvcc.Mover) bool { return v.Stamp() != 0 && v.Stamp() <= horizon }
	var batch keyBatch
	for !batch.done {
		if err := batch.fill(s.discarded, nil); err != nil {
			return true, err
		}
		for _, key := range batch.keys {
			var ok bool
			err := list.move(func() error { return list.inspect(key, func(v *mvcc.Mover) error { ok = ripe(v); return nil }) })
			if ok && err == nil {
				err = s.freeChunks(ctx, key)
			}
			if ok && err == nil {
				// Unlogged: after a crash the value is freed again, and found gone.
				err = list.move(func() error { _, err := list.removeIf(s.discarded, key, always); return err })
			}
			if err != nil {
				return true, err
			}
			left = left || !ok
		}
	}
	return left, nil
}

func (s *Store) freeChunks(ctx context.Context, key []byte) error {
	id, prefix, _ := row.CutInt(key)
	s.mu.Lock()
	t := s.tables[schema.ID(id)]
	s.mu.Unlock()
	if t == nil {
		return nil
	}
	return t.withUpkeep(func() error { return t.obliterate(ctx, row.Span{Low: prefix, High: row.PrefixEnd(prefix)}) })
}

// obliterate takes rows that no view can reach out of both tiers.
func (t *storage) obliterate(ctx context.Context, span row.Span) error {
	if err := t.removeRows(ctx, span, always); err != nil {
		return err
	}
	for run := range t.set.Load().All() {
		rids, err := ridsInSpans(run.Run, []row.Span{span})
		if err == nil && !rids.IsEmpty() {
			err = t.move(func() error {
				current, _ := t.set.Load().Member(run.ID)
				t.kill(current, rids)
				t.log(appendBitmap(codec.AppendUint([]byte{byte(moveKill)}, run.ID), rids))
				return nil
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// kill adds RIDs to a run's dead list without pulling their rows up.
func (t *storage) kill(run lsm.Member, rids *roaring.Bitmap) {
	dead := run.Dead.Bitmap()
	dead.Or(rids)
	t.setDead(run.ID, lsm.NewDeadList(dead), t.set.Load().moves)
}
