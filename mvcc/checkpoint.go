package mvcc

import (
	"maps"
	"slices"

	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/wal"
)

// What a checkpoint keeps beside the pages, all as uvarints:
//
//	last stamp, horizon, last tree
//	count, then for each tree: id, root, counter, whether that is fresh
//	count, then for each lane: undo base, count, undo pages, purged, start, end,
//	    dirty end, finished stamp, changes, deletes, commit stamp, rewinding, changes to keep

// Cut shuts the gate for a moment and calls fn, which takes the pool's cut. It
// gets the log position that the pages stand at, and the state for
// [Manager.Restore]. Closing promises that no transaction follows, so counters
// can be kept exactly.
func (m *Manager) Cut(closing bool, fn func(at wal.LSN, state []byte)) {
	m.quiesce(func() {
		// What open transactions have done is in the pages. It must also be in the
		// log, before the cut, in case this checkpoint is never published.
		for _, l := range m.lanes.list() {
			if len(l.redo) > 0 {
				m.flush(l)
			}
		}
		at := m.log.End()
		fn(at, m.appendState(nil, closing))
	})
}

func (m *Manager) appendState(b []byte, closing bool) []byte {
	m.commitMu.Lock() // A reader of the past may raise it from outside the gate.
	b = codec.AppendUint(b, m.lastStamp)
	m.commitMu.Unlock()
	b = codec.AppendUint(b, m.horizon.Load())
	b = codec.AppendUint(b, m.lastTree)

	trees := m.Trees()
	b = codec.AppendUint(b, len(trees))
	for _, id := range slices.Sorted(maps.Keys(trees)) {
		t := trees[id]
		t.counter.mu.Lock()
		if closing {
			t.counter.reserved, t.counter.left = t.counter.at, 0
		}
		b = t.counter.reserved.append(codec.AppendUint(codec.AppendUint(b, id), t.btree.Root()))
		t.counter.mu.Unlock()
	}

	b = codec.AppendUint(b, len(m.lanes.list()))
	for _, l := range m.lanes.list() {
		b = l.appendState(b)
	}
	return b
}

func (l *lane) appendState(b []byte) []byte {
	b = codec.AppendUint(codec.AppendUint(b, l.undo.base), len(l.undo.pages))
	for _, id := range l.undo.pages {
		b = codec.AppendUint(b, id)
	}
	for _, at := range [...]undoOffset{l.purged, l.start, l.undo.end, l.dirtyEnd} {
		b = codec.AppendUint(b, at)
	}
	b = codec.AppendUint(b, l.finished)
	b = codec.AppendBool(codec.AppendUint(b, l.changes), l.deletes)
	b = codec.AppendUint(b, l.stamp.Load())
	return codec.AppendUint(codec.AppendBool(b, l.rewind.pending), l.rewind.keep)
}

func (l *lane) restoreState(r *codec.Reader) {
	l.undo.base = undoOffset(r.Uint())
	for range r.Count() {
		l.undo.pages = append(l.undo.pages, bufpool.PageID(r.Uint()))
	}
	for _, at := range [...]*undoOffset{&l.purged, &l.start, &l.undo.end, &l.dirtyEnd} {
		*at = undoOffset(r.Uint())
	}
	l.finished = types.Stamp(r.Uint())
	l.changes, l.deletes = r.Uint(), r.Bool()
	l.stamp.Store(r.Uint())
	l.rewind = rewind{pending: r.Bool(), keep: r.Uint()}
	l.logged = l.changes > 0
}

func (l *lane) wellFormed() bool {
	u := &l.undo
	foreign := func(id bufpool.PageID) bool { return u.pool.OwnerOf(id) != undoOwner }
	return u.base%undoPageSize == 0 && slices.IsSorted([]undoOffset{u.base, l.purged, l.start, u.end, 1 << 62}) &&
		u.end-u.base <= undoOffset(len(u.pages))*undoPageSize && !slices.ContainsFunc(u.pages, foreign)
}

var errState = dberr.Corrupt("the transaction state in the checkpoint is malformed")

// Restore loads the state of a checkpoint, and finishes the commits and rollbacks
// that it caught half-way: the log after the cut takes them as done.
func (m *Manager) Restore(state []byte) error {
	r := codec.NewReader(state)
	m.advance(types.Stamp(r.Uint()))
	m.horizon.Store(r.Uint())
	m.lastTree = schema.ID(r.Uint())

	trees := map[schema.ID]*Tree{}
	for range r.Count() {
		t := &Tree{id: schema.ID(r.Uint()), m: m}
		root := bufpool.Ref(r.Uint())
		if owner := bufpool.Owner(t.id); owner <= undoOwner || t.id > m.lastTree || m.pool.OwnerOf(root.ID()) != owner {
			return errState
		}
		t.btree = btree.Open(m.pool, bufpool.Owner(t.id), root)
		t.counter.restore(&r)
		trees[t.id] = t
	}
	m.trees.Store(&trees)

	for range r.Count() {
		l, err := m.lanes.add(m.pool)
		if err != nil {
			return err
		}
		if l.restoreState(&r); !l.wellFormed() {
			return errState
		}
	}
	if !r.OK() {
		return errState
	}

	for _, l := range m.lanes.list() {
		finish := m.unwind
		if l.stamp.Load() != 0 {
			finish = m.settle
		}
		if err := finish(l); err != nil {
			return err
		}
	}
	return nil
}
