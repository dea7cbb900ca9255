package mvcc

import (
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
)

// Settling carries a decided transaction out to its records. Each step takes the
// lane's mutex anew, so that a large one does not hold up a checkpoint, and the
// whole can be run again after an I/O error or a crash.

// retire settles a lane and frees it. If that fails, it leaves the lane for
// purge to try again.
func (m *Manager) retire(l *lane) error {
	if err := m.settle(l); err != nil {
		m.waits.strand(l, err)
		m.lanes.abandon(l)
		return err
	}
	m.waits.wake(l)
	m.lanes.giveBack(l)
	return nil
}

func (m *Manager) settle(l *lane) (err error) {
	stamp := types.Stamp(l.stamp.Load())
	if stamp == 0 {
		err = m.unwind(l)
	} else {
		err = l.reader.each(&l.undo, l.start, l.undo.end, func(e *undoEntry) error { return m.stampRecord(l, e, stamp) })
	}
	if err != nil {
		return err
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if stamp != 0 {
		p := preface{stamp, l.undo.end, l.previous.stamp, l.previous.start, l.deletes}.encode()
		if err := l.undo.writeAt(p[:], l.start); err != nil {
			return err
		}
		l.start, l.finished = l.undo.end, stamp
		if l.deletes {
			l.dirtyEnd = l.start
		}
		l.stamp.Store(0)
	}
	l.changes, l.deletes, l.logged = 0, false, false
	l.unlockAll()
	l.shedBuffers()
	return nil
}

// shedBuffers keeps one huge row from swelling an idle lane for ever.
func (l *lane) shedBuffers() {
	if cap(l.entry)+cap(l.redo)+cap(l.slot.buf) > 8*redoFlushSize {
		l.entry, l.redo, l.delta, l.slot.buf, l.reader = nil, nil, nil, nil, undoReader{}
	}
}

// stampRecord replaces the lane's name on a record with its stamp. A record that
// was only held goes back to what it was.
func (m *Manager) stampRecord(l *lane, e *undoEntry, stamp types.Stamp) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return m.withRecord(&l.slot.place, e, func(p *place) error {
		switch {
		case !p.writer.open() || p.writer.lane() != l.id:
			return nil // An earlier entry for the same key has done it.
		case p.is(flagHeld):
			return m.restore(l, p, e)
		default:
			p.setVersion(version{flags: p.flags, writer: writer(stamp), link: p.link})
			return nil
		}
	})
}

// withRecord runs fn on the record that an undo entry names, unless it or its
// tree is gone. The caller is inside the gate.
func (m *Manager) withRecord(p *place, e *undoEntry, fn func(*place) error) error {
	t := m.Tree(e.tree)
	if t == nil || e.op == opMove {
		return nil
	}
	err := p.open(t, e.key, e.leaf)
	if err != nil {
		return t.salvage(err)
	}
	if p.Stored() {
		err = fn(p)
	}
	p.spot.Release()
	return t.salvage(err)
}

// unwind carries out the lane's pending rollback, newest change first.
func (m *Manager) unwind(l *lane) error {
	for {
		l.mu.Lock()
		done := !l.rewind.pending || l.changes <= l.rewind.keep
		var err error
		if done {
			l.rewind = rewind{}
		} else {
			err = m.undoLast(l)
		}
		l.mu.Unlock()
		if done || err != nil {
			return err
		}
	}
}

func (m *Manager) undoLast(l *lane) error {
	e, start, err := l.reader.before(&l.undo, l.undo.end)
	if err != nil {
		return err
	}
	if start < l.start+prefaceSize {
		return errUndo
	}
	if err := m.withRecord(&l.slot.place, e, func(p *place) error { return m.restore(l, p, e) }); err != nil {
		return err
	}
	if l.changes--; l.changes == 0 {
		start = l.start // The preface goes too.
	}
	l.undo.truncate(start)
	return nil
}

// restore turns a record back into the version in its undo entry.
func (m *Manager) restore(l *lane, p *place, e *undoEntry) error {
	// Purge may have come for an old deletion while this change hid it, and will
	// not come again.
	if !e.existed || e.before.is(flagDeleted) && e.before.settled(types.Stamp(m.horizon.Load())) {
		return p.spot.Delete()
	}
	if len(e.delta) == 0 {
		p.setVersion(e.before)
		return nil
	}
	payload, err := p.Payload()
	if err != nil {
		return err
	}
	if l.delta, err = row.ApplyDelta(l.delta[:0], payload, e.delta); err != nil {
		return err
	}
	return p.store(header{version: e.before, moved: p.moved}, l.delta)
}
