package tiering

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/mvcc"
)

// reclaim does what had to wait for readers: it gives up retired runs, and
// sweeps copies out of the hot tier. It reports whether readers hold up more.
// The caller holds the demotion mutex.
func (t *storage) reclaim(ctx context.Context) (left bool, err error) {
	t.swap.Lock()
	for len(t.superseded) > 0 && t.superseded[0].users.Load() == 0 {
		t.store.doom(t.superseded[0].retired...)
		t.superseded = t.superseded[1:]
	}
	set := t.set.Load()
	oldest := set.number
	if left = len(t.superseded) > 0; left {
		oldest = t.superseded[0].number
	}
	t.swap.Unlock()

	for _, run := range set.unswept {
		if run.since <= oldest {
			if err := t.sweep(ctx, run); err != nil {
				return true, err
			}
		}
	}
	return left, nil
}

func (t *storage) sweep(ctx context.Context, run unsweptRun) error {
	err := t.removeRows(ctx, row.Span{Low: run.MinKey, High: row.Successor(run.MaxKey)}, func(v *mvcc.Mover) (bool, error) {
		id, _ := splitMark(v.Mark())
		return id == run.ID && t.set.Load().isCopy(v.Mark()), nil
	})
	if err != nil {
		return err
	}
	return t.move(func() error {
		t.log(codec.AppendUint([]byte{byte(moveSwept)}, run.ID))
		t.setSwept(run.ID)
		return nil
	})
}

// condition decides about a stored record, under its latch.
type condition func(*mvcc.Mover) (bool, error)

func always(*mvcc.Mover) (bool, error) { return true, nil }

// removeRows takes the chosen rows in a span out of the hot tier, with their
// index entries.
func (t *storage) removeRows(ctx context.Context, span row.Span, chosen condition) (err error) {
	batch := keyBatch{from: bytes.Clone(span.Low)}
	for !batch.done && err == nil {
		t.store.AwaitRoom()
		if err = batch.fill(t.rows, span.High); err == nil {
			err = cmp.Or(ctx.Err(), t.move(func() error { return t.removeBatch(batch.keys, chosen) }))
		}
	}
	return err
}

// removeBatch removes entries before rows: after a failure, a row that is left
// still tells which entries to remove.
func (t *storage) removeBatch(keys [][]byte, chosen condition) error {
	var entries, rows []entry
	for _, key := range keys {
		err := t.inspect(key, func(v *mvcc.Mover) error {
			if ok, err := chosen(v); !ok || err != nil {
				return err
			}
			rows = append(rows, entry{tree: t.rows, key: key})
			if len(t.indexes) == 0 {
				return nil
			}
			payload, err := v.Payload()
			if err != nil {
				return err
			}
			more, err := t.entriesOf(key, payload, v.Stamp())
			entries = append(entries, more...)
			return err
		})
		if err != nil {
			return err
		}
	}
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(a.tree.ID(), b.tree.ID()), bytes.Compare(a.key, b.key))
	})

	record := []byte{byte(moveRemove)}
	defer func() {
		if len(record) > 1 {
			t.log(record)
		}
	}()
	var list keyList
	for _, e := range append(entries, rows...) {
		removed, err := t.removeIf(e.tree, e.key, func(v *mvcc.Mover) (bool, error) {
			if e.tree == t.rows {
				return true, nil
			}
			// A dropped unique index may have given the entry to another row. A writer's
			// name on it is that of a commit that is still stamping its records.
			payload, err := v.Payload()
			return v.Live() && bytes.Equal(payload, e.payload), err
		})
		if err != nil {
			return err
		}
		if removed {
			record = list.append(codec.AppendUint(record, e.tree.ID()), e.key)
		}
	}
	return nil
}

// inspect calls fn with a row's record latched, if there is one.
func (t *storage) inspect(key []byte, fn func(*mvcc.Mover) error) error {
	return t.withRecord(t.rows, key, fn)
}

func (t *storage) removeIf(tree *mvcc.Tree, key []byte, chosen condition) (removed bool, err error) {
	err = t.withRecord(tree, key, func(v *mvcc.Mover) (err error) {
		if removed, err = chosen(v); removed && err == nil {
			return v.Remove()
		}
		return err
	})
	return removed && err == nil, err
}

func (t *storage) withRecord(tree *mvcc.Tree, key []byte, fn func(*mvcc.Mover) error) error {
	if err := t.mover.Open(tree, key); err != nil {
		return err
	}
	defer t.mover.Release()
	if !t.mover.Stored() {
		return nil
	}
	return fn(&t.mover)
}

// keyBatch walks a tree's keys a few at a time, so that a long job holds the move
// mutex only briefly.
type keyBatch struct {
	from []byte // Where the next batch starts.
	done bool   // There is none.
	keys [][]byte
	data []byte
}

const moveBatchKeys = 256

// fill takes the next keys below a bound.
func (b *keyBatch) fill(tree *mvcc.Tree, below []byte) error {
	b.keys, b.data = b.keys[:0], b.data[:0]
	err := tree.Keys(row.Span{Low: b.from, High: below}, func(key []byte) bool {
		start := len(b.data)
		b.data = append(b.data, key...)
		b.keys = append(b.keys, b.data[start:len(b.data):len(b.data)])
		return len(b.keys) < moveBatchKeys
	})
	if n := len(b.keys); n > 0 {
		b.from = append(append(b.from[:0], b.keys[n-1]...), 0)
	}
	b.done = len(b.keys) < moveBatchKeys
	return err
}
