package mvcc

import (
	"cmp"
	"context"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
)

// Slot is a key that no other transaction has locked, with its leaf latched.
// The holder looks, makes at most one change, and releases it promptly. The key
// stays locked only if it was changed or held.
type Slot struct {
	place
	m      *Manager
	lane   *lane
	tree   *Tree
	key    []byte
	writer writer // What the new version will carry.
}

// Lock waits until it is tx's turn to change a key. The Slot is reused by the
// next Lock.
func (tx *Tx) Lock(ctx context.Context, t *Tree, key []byte) (*Slot, error) {
	if len(key) > MaxKeySize {
		return nil, KeySizeError(key)
	}
	l, err := tx.writing()
	if err != nil {
		return nil, err
	}
	// Moves skip the second check, so that a full hot tier can still drain.
	if err := cmp.Or(tx.m.log.Admit(), tx.m.pool.Room()); err != nil {
		return nil, err
	}
	w := waiter{tx: tx}
	for {
		s, err := tx.m.openSlot(l, t, key, tx.statement)
		if err != nil {
			w.leave()
			return nil, err
		}
		if s.Own() || !s.header.writer.open() && t.queued.Load() == 0 {
			return s, nil
		}
		turn, err := w.queue(s)
		if turn == nil && err == nil {
			w.leave() // The next in line waits for the latch, and then for us.
			return s, nil
		}
		s.Release()
		if err == nil {
			err = w.await(ctx, turn)
		}
		if err != nil {
			w.leave()
			return nil, err
		}
	}
}

// KeySizeError refuses a key that is longer than [MaxKeySize].
func KeySizeError(key []byte) error {
	return dberr.New(dberr.ProgramLimitExceeded, "a key of %d bytes is past the limit of %d bytes", len(key), MaxKeySize)
}

func (m *Manager) openSlot(l *lane, t *Tree, key []byte, statement uint32) (*Slot, error) {
	var leaf bufpool.Ref
	if hint := &l.hints[int(t.id)%len(l.hints)]; hint.tree == t && hint.repeated {
		leaf = hint.leaf
	}
	l.mu.Lock()
	s := &l.slot
	if err := s.open(t, key, leaf); err != nil {
		l.mu.Unlock()
		return nil, err
	}
	s.m, s.lane, s.tree, s.key, s.writer = m, l, t, key, openWriter(l.id, statement)
	return s, nil
}

// Release drops the latch.
func (s *Slot) Release() {
	l, leaf := s.lane, s.spot.Leaf()
	hint := &l.hints[int(s.tree.id)%len(l.hints)]
	hint.tree, hint.leaf, hint.repeated = s.tree, leaf, hint.leaf == leaf
	s.spot.Release()
	if len(l.redo) >= redoFlushSize {
		s.m.flush(l)
	}
	l.mu.Unlock()
}

// Own reports whether this transaction has already changed or held the record.
func (s *Slot) Own() bool { return s.header.writer.open() && s.header.writer.lane() == s.lane.id }

// WrittenBy reports whether the statement of a view has changed the record, and not just held it.
func (s *Slot) WrittenBy(view View) bool {
	return s.Own() && !s.is(flagHeld) && s.header.writer.statement() >= view.statement
}

// Newer reports whether another transaction changed the record after the view.
func (s *Slot) Newer(view View) bool {
	return !s.header.writer.open() && types.Stamp(s.header.writer) > view.stamp
}

// Committed returns the stamp of the version that a change would end, or zero if
// that is the transaction's own.
func (s *Slot) Committed() (types.Stamp, error) {
	v := s.version
	if v.is(flagHeld) && v.older() != 0 {
		u := &s.lane.undo
		entry, err := s.lane.reader.at(u, u.offsetOf(v.older()))
		if err != nil {
			return 0, err
		}
		v = entry.before
	}
	if v.writer.open() {
		return 0, nil
	}
	return types.Stamp(v.writer), nil
}

// Rekeyed reports whether the record was deleted by a change of its key.
func (s *Slot) Rekeyed() bool { return s.is(flagRekeyed) }

// Put makes payload the key's newest version.
func (s *Slot) Put(payload []byte) error {
	if len(payload) > MaxPayloadSize {
		return dberr.New(dberr.ProgramLimitExceeded,
			"a row of %d bytes, not counting its large values, is past the limit of %d bytes", len(payload), MaxPayloadSize)
	}
	old, err := s.Payload()
	if err != nil {
		return err
	}
	l, kind, redo := s.lane, opPut, payload
	var undo []byte
	if s.Stored() {
		l.delta = row.AppendDelta(l.delta[:0], payload, old)
		undo = l.delta
		if s.Live() {
			l.delta = row.AppendDelta(l.delta, old, payload)
			kind, redo = opPatch, l.delta[len(undo):]
		}
	}
	return s.change(kind, 0, undo, redo, payload)
}

// Delete marks a live record as deleted. Rekeyed says that the row lives on
// under another key.
func (s *Slot) Delete(rekeyed bool) error {
	if rekeyed {
		return s.change(opRekey, flagDeleted|flagRekeyed, nil, nil, nil)
	}
	return s.change(opDelete, flagDeleted, nil, nil, nil)
}

// Hold locks the key until the transaction ends, without writing it.
func (s *Slot) Hold() error {
	switch {
	case s.Own():
		return nil
	case s.Live():
		return s.change(opHold, flagHeld, nil, nil, nil)
	default:
		return s.change(opHold, flagHeld|flagDeleted, nil, nil, nil)
	}
}

// change writes undo, the record and redo, or none of them.
func (s *Slot) change(kind op, set flags, undo, redo, payload []byte) error {
	l := s.lane
	end, next := l.undo.end, version{flags: set, writer: s.writer}
	entry := undoEntry{op: kind, tree: s.tree.id, leaf: s.spot.Leaf(), key: s.key, existed: s.Stored(), before: s.version, delta: undo}
	address, err := l.appendUndo(&entry)
	if err != nil {
		return err
	}
	if entry.existed {
		next.link = uint64(address)
	}
	if entry.existed && len(undo) == 0 {
		s.setVersion(next)
	} else if err := s.store(header{version: next, moved: s.moved}, payload); err != nil {
		l.undo.truncate(end)
		return err
	}
	l.changes++
	l.written += int64(len(l.entry) + len(payload))
	l.deletes = l.deletes || entry.deletes()
	l.logChange(kind, s.tree.id, s.key, redo)
	return nil
}

// appendUndo adds an entry, after the preface if it is the transaction's first.
func (l *lane) appendUndo(e *undoEntry) (undoAddress, error) {
	l.entry = l.entry[:0]
	if l.undo.end == l.start {
		p := preface{previousStamp: l.newest.stamp, previousStart: l.newest.start}.encode()
		l.entry = append(l.entry, p[:]...)
	}
	address := l.address(l.undo.end + undoOffset(len(l.entry)))
	l.entry = e.append(l.entry)
	return address, l.undo.append(l.entry)
}
