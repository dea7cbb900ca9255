package mvcc

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Isolation says what a transaction may see of others.
type Isolation uint8

// The levels, strongest first.
const (
	// Serializable is a snapshot whose reads are checked at commit, so that
	// transactions take effect in commit order.
	Serializable Isolation = iota
	// RepeatableRead is one snapshot; of two writers of a row, the first wins.
	RepeatableRead
	// ReadCommitted is a new snapshot for each statement.
	ReadCommitted
)

// Options are a transaction's settings. NoSync and LockTimeout may change while
// it runs.
type Options struct {
	Isolation   Isolation
	ReadOnly    bool
	NoSync      bool
	LockTimeout time.Duration // Zero waits for ever.
}

// Tx runs one transaction after another, for one goroutine at a time.
type Tx struct {
	Options

	m         *Manager
	lane      *lane       // Nil until the first lock.
	snapshot  types.Stamp // Zero until the first view.
	statement uint32      // Tags the writes.
	openViews int
	reads     readSet
	validator validator
	moveTree  *Tree
	move      func(types.Stamp) []byte

	oldestView atomic.Uint64 // At or below every open view; zero without one.
	_          cacheLine
}

// NewTx returns a Tx that m watches for ever, so the caller reuses it.
func (m *Manager) NewTx() *Tx {
	tx := &Tx{m: m}
	m.txsMu.Lock()
	m.txs = append(m.txs, tx)
	m.txsMu.Unlock()
	return tx
}

// View is what one statement sees.
type View struct {
	tx        *Tx
	stamp     types.Stamp
	statement uint32 // Own writes with a lower tag are visible.
}

// Stamp returns the latest commit that the view sees.
func (v View) Stamp() types.Stamp { return v.stamp }

// WithOwnWrites returns the view with all that its transaction has written so
// far, and nothing of later statements.
func (v View) WithOwnWrites() View {
	v.statement = v.tx.statement + 1
	return v
}

// WithAllCommits returns the view with all that is committed by now.
func (v View) WithAllCommits() View {
	v.stamp = types.Stamp(v.tx.m.visible.Load())
	return v
}

// Through returns the view with at least the commits up to a stamp, which is not in
// the future. It waits for those still in flight and forces later ones above it, so
// what the database was at that stamp never changes again.
func (v View) Through(stamp types.Stamp) (View, error) {
	m := v.tx.m
	if types.Stamp(m.visible.Load()) < stamp {
		m.commitMu.Lock()
		m.lastStamp = max(m.lastStamp, stamp)
		durable := m.lastSync
		m.commitMu.Unlock()
		if err := m.log.Sync(durable); err != nil {
			return v, err
		}
		raise(&m.visible, uint64(stamp))
	}
	v.stamp = max(v.stamp, stamp)
	return v, nil
}

// View starts a statement. The caller ends it with [Tx.CloseView].
func (tx *Tx) View() (View, error) {
	if tx.statement == math.MaxUint32-1 {
		return View{}, dberr.New(dberr.ProgramLimitExceeded, "a transaction can run at most %d statements", tx.statement)
	}
	if tx.oldestView.Load() == 0 {
		tx.oldestView.Store(tx.m.visible.Load())
	}
	if tx.snapshot == 0 || tx.Isolation == ReadCommitted {
		tx.snapshot = types.Stamp(tx.m.visible.Load())
	}
	tx.statement++
	tx.openViews++
	return View{tx: tx, stamp: tx.snapshot, statement: tx.statement}, nil
}

// CloseView ends a statement. Between statements, a READ COMMITTED transaction
// holds back no purge.
func (tx *Tx) CloseView() {
	if tx.openViews--; tx.openViews == 0 && tx.Isolation == ReadCommitted {
		tx.dropSnapshot()
	}
}

func (tx *Tx) dropSnapshot() {
	tx.snapshot = 0
	tx.oldestView.Store(0)
}

// Changes counts the changes made and not rolled back. A count is a savepoint.
func (tx *Tx) Changes() uint64 {
	if tx.lane == nil {
		return 0
	}
	return tx.lane.changes
}

// TakeWritten returns roughly how many bytes the changes since its last call
// added to the hot tier.
func (tx *Tx) TakeWritten() (size int64) {
	if tx.lane != nil {
		size, tx.lane.written = tx.lane.written, 0
	}
	return size
}

// writing returns the transaction's lane.
func (tx *Tx) writing() (l *lane, err error) {
	if tx.lane == nil {
		if tx.ReadOnly {
			return nil, dberr.New(dberr.ReadOnlyTransaction, "cannot write in a read-only transaction")
		}
		tx.lane, err = tx.m.lanes.borrow(tx.m.pool)
	}
	return tx.lane, err
}

// RollbackTo undoes all but the first keep changes, and frees their row locks.
// After an error the caller rolls the whole transaction back.
func (tx *Tx) RollbackTo(keep uint64) error {
	l := tx.lane
	if tx.Changes() <= keep {
		return nil
	}
	tx.moveTree, tx.move = nil, nil // It was the last thing done.
	l.mu.Lock()
	l.rewind = rewind{pending: true, keep: keep}
	l.logOp(opRewind, keep)
	tx.m.flush(l)
	l.mu.Unlock()
	err := tx.m.unwind(l)
	tx.m.waits.wake(l)
	return err
}

// Rollback ends the transaction without its changes. If I/O fails, they stay
// invisible and locked until [Manager.Purge] has finished the job.
func (tx *Tx) Rollback() {
	if l := tx.lane; l != nil {
		l.mu.Lock()
		tx.m.abort(l)
		l.mu.Unlock()
	}
	tx.end()
}

// end readies tx for the next transaction, and settles its lane.
func (tx *Tx) end() {
	tx.dropSnapshot()
	tx.statement, tx.openViews, tx.moveTree, tx.move = 0, 0, nil, nil
	tx.reads.reset()
	if l := tx.lane; l != nil {
		tx.lane = nil
		_ = tx.m.retire(l) // The outcome is decided; purge retries and reports.
	}
}
