package tiering

import (
	"bytes"
	"context"
	"math"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// A transaction that drops a large value leaves its chunks alone, and only adds a
// record to the discarded tree:
//
//	key: chunk table, serial number    payload: the chunks' common key prefix
//
// When every view sees that, and the versions that had the value have expired, the
// chunks are taken out where they lie: nothing thaws, and no undo is written. Negative
// serial numbers, which count up from the least, are a queue that waits for no expiry.

// discard drops a value of a row whose version began at a stamp, or zero for an own one.
func (st Statement) discard(t *Table, ref largeRef, since types.Stamp) error {
	serial := int64(t.chunks.storage.rows.NextNumber())
	if fleeting, err := st.isFleeting(t, ref, since); err != nil {
		return err
	} else if fleeting {
		serial += math.MinInt64
	}
	key := row.AppendInt(row.AppendInt(nil, int64(t.Def.Chunks)), serial)
	slot, err := st.tx.Lock(st.Context, st.store.discarded, key)
	if err != nil {
		return err
	}
	defer slot.Release()
	return slot.Put(row.AppendInt(nil, ref.number))
}

// isFleeting reports whether a table has history, and yet no past version can have a value
// because this transaction made it: its first chunk is the transaction's own, and replaced none.
func (st Statement) isFleeting(t *Table, ref largeRef, since types.Stamp) (bool, error) {
	if t.past == nil || since != 0 {
		return false, nil
	}
	st = st.Latest()
	key := ref.appendChunkKey(nil, 0)
	if r, ok, err := st.chunks.find(st.View, t.chunks, key, nil); !ok || !r.own() {
		return false, err
	}
	_, _, replaced, err := st.findPast(t.chunks.past, key, types.StampThrough(st.store.Hot.Now()))
	return !replaced, err
}

// collectDiscarded frees the discarded values that nothing can reach, and reports
// whether views hold up others. A table's values are freed in order, so a long
// history costs one look each time. Only with wait does it wait for a busy table.
func (s *Store) collectDiscarded(ctx context.Context, wait bool) (left bool, err error) {
	list, horizon := &storage{store: s, rows: s.discarded}, s.Hot.Horizon()
	for from := []byte(nil); ; {
		d, err := list.nextDiscarded(from)
		if d.key == nil || err != nil {
			return left, err
		}
		id, rest, _ := row.CutInt(d.key)
		serial, _, _ := row.CutInt(rest)
		s.mu.Lock()
		t := s.tables[schema.ID(id)]
		s.mu.Unlock()
		nextQueue := row.AppendInt(nil, id+1)
		if serial < 0 {
			nextQueue = row.AppendInt(row.AppendInt(nil, id), 0)
		}
		if seen := d.stamp != 0 && d.stamp <= horizon; !seen || serial >= 0 && t != nil && t.history.keeps(d.stamp) {
			from, left = nextQueue, left || !seen
			continue
		}
		free := func() error { return t.obliterate(ctx, row.Span{Low: d.prefix, High: row.PrefixEnd(d.prefix)}) }
		var busy bool
		if t != nil && wait && t.set.Load().damage == nil {
			err = t.withUpkeep(free)
		} else if t != nil {
			busy, err = t.ifFree(&t.upkeep, free)
		}
		if busy {
			from, left = nextQueue, true
			continue
		}
		if err == nil {
			// Unlogged: after a crash the value is freed again, and found gone.
			err = list.move(func() error { _, err := list.removeIf(list.rows, d.key, always); return err })
		}
		if from = d.key; err != nil {
			return true, err
		}
	}
}

type discardedValue struct {
	key, prefix []byte
	stamp       types.Stamp // Zero while its transaction is open.
}

func (t *storage) nextDiscarded(from []byte) (d discardedValue, err error) {
	err = t.rows.Keys(row.Span{Low: from}, func(key []byte) bool {
		d.key = bytes.Clone(key)
		return false
	})
	if d.key == nil || err != nil {
		return d, err
	}
	err = t.move(func() error {
		return t.inspect(d.key, func(v *mvcc.Mover) error {
			prefix, err := v.Payload()
			d.prefix, d.stamp = bytes.Clone(prefix), v.Stamp()
			return err
		})
	})
	return d, err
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
	return t.sortOutPins(ctx, span, keepNone) // Last, as a row that is still live may yet be pinned.
}

// kill adds RIDs to a run's dead list without pulling their rows up.
func (t *storage) kill(run lsm.Member, rids *roaring.Bitmap) {
	dead := run.Dead.Bitmap()
	dead.Or(rids)
	t.setDead(run.ID, lsm.NewDeadList(dead), t.set.Load().moves)
}
