package engine

import (
	"context"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/mvcc"
)

// Isolation says what a transaction may see of others.
type Isolation = mvcc.Isolation

// The levels.
const (
	Serializable   = mvcc.Serializable
	RepeatableRead = mvcc.RepeatableRead
	ReadCommitted  = mvcc.ReadCommitted
)

// TxOptions are a transaction's settings.
type TxOptions struct {
	Isolation Isolation
	ReadOnly  bool
	NoSync    bool
	Untracked bool // Its reads and writes make no row popular.
	// OneStatement promises that the transaction ends right after its first
	// statement, which lets a large load go straight to the cold tier.
	OneStatement bool
	// AsOf, if set, makes buckets read as they were then, and the transaction read-only.
	AsOf time.Time
}

// ErrTxDone reports the use of a transaction that has ended.
var ErrTxDone = dberr.New(dberr.NoActiveTransaction, "the transaction has already ended")

// Tx is a transaction. It serves one goroutine at a time, and so do its
// statements, scanners and cursors.
type Tx struct {
	s *session // Nil once it has ended.
}

// Begin starts a transaction. Its first statement takes the snapshot.
func (e *Engine) Begin(o TxOptions) (*Tx, error) {
	tx := new(Tx)
	if err := e.BeginIn(tx, o); err != nil {
		return nil, err
	}
	return tx, nil
}

// BeginIn is Begin for a caller that has a place for the Tx.
func (e *Engine) BeginIn(tx *Tx, o TxOptions) (err error) {
	if o.Isolation > ReadCommitted {
		return dberr.New(dberr.InvalidParameterValue, "there is no isolation level %d", o.Isolation)
	}
	if !o.AsOf.IsZero() {
		if err := e.checkNotFuture(o.AsOf.UnixMicro()); err != nil {
			return err
		}
		o.ReadOnly, o.Isolation = true, ReadCommitted // The past needs no snapshot.
	}
	o.ReadOnly = o.ReadOnly || e.options.ReadOnly
	if tx.s, err = e.sessions.take(e, o); err != nil {
		return err
	}
	tx.s.oneStatement, tx.s.asOf, tx.s.untracked = o.OneStatement, o.AsOf, o.Untracked
	tx.s.tx.Options = mvcc.Options{Isolation: o.Isolation, ReadOnly: o.ReadOnly, NoSync: o.NoSync || e.options.NoSync}
	return nil
}

// enter locks the session for one call.
func (tx *Tx) enter() (*session, error) {
	s := tx.s
	if s == nil {
		return nil, ErrTxDone
	}
	s.mu.Lock()
	if s.closed {
		s.mu.Unlock()
		return nil, ErrClosed
	}
	s.access.Untracked = s.untracked // A statement may add its own wish, for this call.
	return s, nil
}

// end releases the session, which the caller has entered.
func (tx *Tx) end(s *session) {
	tx.s = nil
	s.mu.Unlock()
	s.e.sessions.put(s)
}

// TakeSnapshot takes the snapshot now, instead of at the first statement.
func (tx *Tx) TakeSnapshot(ctx context.Context) error {
	s, err := tx.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	if _, _, err = s.openView(ctx); err == nil {
		s.tx.CloseView()
	}
	return err
}

// Commit ends the transaction. After an error its changes are gone, unless the
// error says that the outcome is unknown.
func (tx *Tx) Commit() error {
	s, err := tx.enter()
	if err != nil {
		return err
	}
	defer tx.end(s)
	return s.commit()
}

// Rollback ends the transaction without its changes.
func (tx *Tx) Rollback() error {
	s, err := tx.enter()
	if err != nil {
		return err
	}
	defer tx.end(s)
	s.rollback()
	return nil
}

// Savepoint is a point in a transaction.
type Savepoint struct {
	changes uint64
	edits   int
}

// Savepoint returns the present point.
func (tx *Tx) Savepoint() Savepoint {
	s, err := tx.enter()
	if err != nil {
		return Savepoint{}
	}
	defer s.mu.Unlock()
	return s.savepoint()
}

func (s *session) savepoint() Savepoint { return Savepoint{s.tx.Changes(), len(s.edits)} }

// RollbackTo undoes what followed a savepoint. If that fails, the whole
// transaction is rolled back.
func (tx *Tx) RollbackTo(p Savepoint) error {
	s, err := tx.enter()
	if err != nil {
		return err
	}
	return tx.leaveAt(s, p)
}

// leaveAt rolls back to a savepoint and unlocks the session.
func (tx *Tx) leaveAt(s *session, p Savepoint) error {
	s.revertEdits(min(p.edits, len(s.edits)))
	if err := s.tx.RollbackTo(p.changes); err != nil {
		s.rollback()
		tx.end(s)
		return dberr.From(err)
	}
	s.mu.Unlock()
	return nil
}

// SetNoSync says whether the commit may skip the sync. A database that was opened
// with NoSync always does.
func (tx *Tx) SetNoSync(noSync bool) {
	if s := tx.s; s != nil {
		s.tx.NoSync = noSync || s.e.options.NoSync
	}
}

// SetUntracked changes [TxOptions.Untracked].
func (tx *Tx) SetUntracked(untracked bool) {
	if s := tx.s; s != nil {
		s.untracked = untracked
	}
}

// SetLockTimeout limits each wait for a lock. Zero waits for ever.
func (tx *Tx) SetLockTimeout(d time.Duration) {
	if s := tx.s; s != nil {
		s.tx.LockTimeout = d
	}
}
