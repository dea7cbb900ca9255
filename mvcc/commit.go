package mvcc

import (
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/wal"
)

// Participant is in-memory state that changes together with a commit. Its
// methods run under the commit mutex.
type Participant interface {
	// Validate may refuse the commit.
	Validate() error
	// Stamped runs before any view can have the stamp.
	Stamped(types.Stamp)
}

// MoveAtCommit makes a move part of the commit: rows that were written straight to
// the cold tier appear with it, or not at all. Move runs inside the gate and under
// the commit mutex, before the stamp is visible, and returns the record that
// [Manager.Replay] hands back. Any read of the given trees conflicts with the
// commit. It is the transaction's last call before Commit.
func (tx *Tx) MoveAtCommit(trees []*Tree, move func(types.Stamp) []byte) error {
	l, err := tx.writing()
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, t := range trees {
		if _, err := l.appendUndo(&undoEntry{op: opMove, tree: t.id}); err != nil {
			return err
		}
		l.changes++
	}
	tx.moveTree, tx.move = trees[0], move
	return nil
}

// Commit ends the transaction. After an error it has been rolled back, unless
// the log failed: then only reopening the database tells.
func (tx *Tx) Commit(p Participant) error {
	if tx.Changes() == 0 {
		// Its snapshot is a point in commit order, so a reader needs no validation.
		tx.Rollback()
		return nil
	}
	stamp, durable, err := tx.decide(p)
	if err != nil {
		tx.Rollback()
		return err
	}
	m := tx.m
	if err := m.log.Sync(durable); err != nil {
		// The stamp never becomes visible, as each later commit fails here too.
		err = dberr.New(dberr.IOError, "the commit may or may not have reached the disk; reopen the database: %w", err)
		m.waits.strand(tx.lane, err)
		tx.lane = nil
		tx.end()
		return err
	}
	raise(&m.visible, uint64(stamp))
	tx.end()
	return nil
}

// decide validates, stamps and logs the commit. It returns how far the log must
// be synced before the stamp may be seen: a commit that does not ask for a sync
// still must not reveal an earlier one that did.
func (tx *Tx) decide(p Participant) (stamp types.Stamp, durable wal.LSN, err error) {
	m, l := tx.m, tx.lane
	if err := m.log.Admit(); err != nil {
		return 0, 0, err
	}
	// Most of the validation happens first, while others can still commit.
	checked := tx.snapshot
	if !tx.reads.empty() {
		m.commitMu.Lock()
		checked = tx.validator.collect(m, checked)
		m.commitMu.Unlock()
		if err := tx.validator.check(&tx.reads); err != nil {
			return 0, 0, err
		}
	}
	now := types.StampAt(m.now().UnixMicro())

	l.mu.Lock()
	defer l.mu.Unlock()
	m.commitMu.Lock()
	defer m.commitMu.Unlock()
	if !tx.reads.empty() {
		tx.validator.collect(m, checked)
		if err := tx.validator.check(&tx.reads); err != nil {
			return 0, 0, err
		}
	}
	if err := p.Validate(); err != nil {
		return 0, 0, err
	}
	stamp = max(now, m.lastStamp+1)
	m.lastStamp = stamp
	l.commitAt(stamp)
	if tx.moveTree != nil {
		l.logOp(opMove, uint64(tx.moveTree.id))
		l.redo = codec.AppendBytes(l.redo, tx.move(stamp))
	}
	l.logOp(opCommit, uint64(stamp))
	if end := m.flush(l); !tx.NoSync {
		m.lastSync = end
	}
	p.Stamped(stamp)
	return stamp, m.lastSync, nil
}

func (l *lane) commitAt(stamp types.Stamp) {
	l.previous, l.newest = l.newest, commit{stamp: stamp, start: l.start, end: l.undo.end}
	l.stamp.Store(uint64(stamp))
}

// abort decides against the lane's transaction. The caller holds the lane's mutex.
func (m *Manager) abort(l *lane) {
	l.rewind, l.redo = rewind{pending: true}, l.redo[:0]
	if l.logged {
		l.logOp(opAbort, 0)
		m.flush(l)
	}
}
