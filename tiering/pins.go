package tiering

import (
	"bytes"
	"cmp"
	"context"
	"sync/atomic"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/mvcc"
)

// pins are the hot tier's copies of a table's popular cold rows. They have a tree of
// their own: scans never wade through them, and they lie so close together that the
// buffer pool holds a hundred in the memory of one cold block.
//
// A pin is a record with the row's stamp and payload, and a mark that says where the
// row lay then. It exists only while that row is live in the current set, since a thaw
// removes it first. So it is never out of date, and answers a point read by itself.
//
// Nothing about pins is logged. Recovery finds those of the checkpoint, and redoing a
// thaw removes the one that it outdates.
type pins struct {
	tree       atomic.Pointer[mvcc.Tree] // Nil until the first pin.
	rows, size atomic.Int64              // Size is of keys and payloads. Written inside the gate.
	// flagged says that the tracker flags the pins that are worth looking for. After
	// opening it does not, until the placer has walked them.
	flagged atomic.Bool

	mover mvcc.Mover // Guarded by the move mutex.
}

// pinCost returns the pages that some pins take, as inserts in random order leave them.
func pinCost(rows, size int64) int64 {
	const recordOverhead, fillPercent = 27, 70
	return (size + rows*recordOverhead) * 100 / fillPercent
}

func (p *pins) bytes() int64 {
	if p.rows.Load() == 0 {
		return 0 // An empty tree's one page is not worth a word.
	}
	return p.tree.Load().Bytes()
}

// append needs the gate shut.
func (p *pins) append(b []byte) []byte {
	var id schema.ID
	if p.rows.Load() > 0 {
		id = p.tree.Load().ID()
	}
	return codec.AppendUint(codec.AppendUint(codec.AppendUint(b, id), p.rows.Load()), p.size.Load())
}

func (p *pins) restore(r *codec.Reader, hot *mvcc.Manager) (ok bool) {
	p.tree.Store(hot.Tree(schema.ID(r.Uint())))
	p.rows.Store(int64(r.Uint()))
	p.size.Store(int64(r.Uint()))
	return p.tree.Load() != nil || p.rows.Load() == 0
}

// Pins returns how many of the table's rows are pinned, and the pages that its pins take.
func (t *Table) Pins() (rows, bytes int64) {
	for _, part := range t.parts() {
		bytes += part.storage.pins.bytes()
	}
	return t.storage.pins.rows.Load(), bytes
}

// mayBePinned is false for nearly all other keys, and for pins that have cooled.
func (t *storage) mayBePinned(key []byte) bool {
	if t.pins.rows.Load() == 0 {
		return false
	}
	tracker := t.store.placer.tracker
	return !t.pins.flagged.Load() || tracker.lookUp(tracker.hash(t.salt.Load(), key)).pinned()
}

// findPin reports whether a key is pinned. The pin is then in f.version, and not live
// if the row is too young for the view.
func (f *finder) findPin(view mvcc.View, t *storage, key []byte) (bool, error) {
	if !t.mayBePinned(key) {
		return false, nil
	}
	err := f.hot.Get(view, t.pins.tree.Load(), key, &f.version)
	return f.version.Stored && err == nil, err
}

// pin copies up those of some rows that are still where their readers found them.
func (t *storage) pin(rows []candidate) error {
	if err := t.providePinTree(); err != nil {
		return err
	}
	return t.move(func() error {
		if t.def == nil || t.def.Tier != schema.TierAuto {
			return nil
		}
		set, tracker := t.set.Load(), t.store.placer.tracker
		for _, r := range rows {
			if salt := t.salt.Load(); salt == r.salt && set.isCopy(r.mark) && tracker.pin(tracker.hash(salt, r.key)) {
				if err := t.addPin(r); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// providePinTree is called only by the placer.
func (t *storage) providePinTree() error {
	if t.pins.tree.Load() != nil {
		return nil
	}
	tree, err := t.store.Hot.CreateTree()
	if err != nil {
		return err
	}
	t.moves.Lock()
	dropped := t.def == nil
	if !dropped {
		t.pins.flagged.Store(true)
		t.pins.tree.Store(tree)
	}
	t.moves.Unlock()
	if dropped {
		t.store.Hot.DropTree(tree)
	}
	return nil
}

func (t *storage) addPin(r candidate) error {
	p, v := &t.pins, &t.pins.mover
	if err := v.Open(p.tree.Load(), r.key); err != nil {
		return err
	}
	defer v.Release()
	if v.Stored() {
		return nil
	}
	if err := v.Install(r.stamp, 0, r.payload); err != nil {
		return err
	}
	v.SetMark(r.mark)
	p.rows.Add(1)
	p.size.Add(int64(len(r.key) + len(r.payload)))
	t.store.pinned.Add(1)
	return nil
}

// unpin removes a key's pin, if it has one. It is a step of a move, or of recovery.
func (t *storage) unpin(key []byte) error {
	p, v := &t.pins, &t.pins.mover
	if p.rows.Load() == 0 {
		return nil
	}
	if err := v.Open(p.tree.Load(), key); err != nil {
		return err
	}
	defer v.Release()
	payload, err := v.Payload()
	if !v.Stored() || err != nil {
		return err
	}
	size := len(key) + len(payload)
	if err := v.Remove(); err != nil {
		return err
	}
	p.rows.Add(-1)
	p.size.Add(-int64(size))
	t.store.unpinned.Add(1)
	if tracker := t.store.placer.tracker; tracker != nil {
		tracker.unpin(tracker.hash(t.salt.Load(), key))
	}
	return nil
}

func keepNone(keyHash) bool { return false }

// sortOutPins walks the pins in a span, and removes those that keep turns down.
func (t *storage) sortOutPins(ctx context.Context, span row.Span, keep func(keyHash) bool) (err error) {
	tracker := t.store.placer.tracker
	for batch := (keyBatch{from: bytes.Clone(span.Low)}); !batch.done && err == nil && t.pins.rows.Load() > 0; {
		err = cmp.Or(ctx.Err(), t.move(func() error {
			if batch.done = t.def == nil; batch.done {
				return nil // The tree has been dropped.
			}
			if err := batch.fill(t.pins.tree.Load(), span.High); err != nil {
				return err
			}
			for _, key := range batch.keys {
				if !keep(tracker.hash(t.salt.Load(), key)) {
					if err := t.unpin(key); err != nil {
						return err
					}
				}
			}
			return nil
		}))
	}
	return err
}

// forgetPopularity unpins every row, and makes the table's keys new to the tracker.
func (t *storage) forgetPopularity(ctx context.Context) error {
	p := &t.store.placer
	p.round.Lock()
	defer p.round.Unlock()
	if err := t.sortOutPins(ctx, row.Span{}, keepNone); err != nil {
		return err
	}
	t.salt.Store(t.store.newSalt())
	return nil
}
