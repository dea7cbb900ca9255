// Package sql runs SQL on the engine, one session at a time.
//
// A statement passes through four packages. parser turns its text into a tree.
// plan looks its names up and chooses how to read each table, with the typed
// expressions of expr. exec runs the plan over batches of columns. This package
// puts a transaction around that, and keeps plans for prepared statements.
//
// A session, with its statements and results, serves one goroutine at a time.
package sql

import (
	"context"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
)

// State says whether a session is in a transaction.
type State uint8

// The states.
const (
	Idle State = iota
	InTransaction
	Failed // A statement failed, and only rolling back is accepted.
)

var (
	errClosed = dberr.New(dberr.ConnectionClosed, "the session is closed")
	errFailed = dberr.New(dberr.InFailedTransaction, "current transaction is aborted, commands ignored until end of transaction block")
)

// Session is what a connection is to a database server.
type Session struct {
	engine     *engine.Engine
	settings   settingsState
	defaults   settings
	drawn      drawn
	query      *string      // The text of the statement in hand, or nil.
	tx         *transaction // Nil while idle.
	reading    []*Result    // Results that are still reading from the engine.
	writer     engine.Tx    // Of a write outside a transaction block.
	copySource CopySource   // Nil unless COPY is allowed.
	copyTarget CopyTarget   // The same.
	closed     bool

	guardFormulas bool
}

// NewSession returns an idle session.
func NewSession(e *engine.Engine) *Session { return Defaults{}.NewSession(e) }

// NewSession returns an idle session with these defaults.
func (d Defaults) NewSession(e *engine.Engine) *Session {
	return &Session{engine: e, defaults: d.values, settings: settingsState{d.values, d.values}}
}

// Close ends the session's results and rolls its transaction back.
func (s *Session) Close() error {
	for _, r := range slices.Clone(s.reading) {
		r.stop(errClosed)
	}
	err := s.Rollback()
	s.closed = true
	return err
}

// State returns the session's state.
func (s *Session) State() State {
	switch {
	case s.tx == nil:
		return Idle
	case s.tx.failed:
		return Failed
	default:
		return InTransaction
	}
}

// ready refuses work that a closed session or a failed transaction cannot do.
func (s *Session) ready() error {
	switch {
	case s.closed:
		return errClosed
	case s.State() == Failed:
		return errFailed
	}
	return nil
}

// Do runs f as one atomic statement, in the open transaction or in its own. It
// calls f only once, so it can fail with a conflict.
func (s *Session) Do(ctx context.Context, f func(*engine.Statement) error) error {
	err := s.ready()
	if err == nil {
		s.query = nil
		err = s.atomically(ctx, f)
	}
	return s.failOn(err)
}

// Peek lets f read the catalog, and leaves no trace: a transaction that has no
// snapshot yet gets none, and an error does not fail it.
func (s *Session) Peek(ctx context.Context, f func(*engine.Statement)) error {
	var tx *engine.Tx
	if s.State() == InTransaction && s.tx.used {
		tx = s.tx.engine
	} else {
		var err error
		if tx, err = s.engine.Begin(engine.TxOptions{ReadOnly: true}); err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }() // It has nothing to undo.
	}
	st, err := tx.Statement(ctx)
	if err == nil {
		f(st)
		st.Close()
	}
	return err
}

// acquire returns the transaction that a statement runs in. Outside a transaction
// block it begins own, which the statement then has to end.
func (s *Session) acquire(own *engine.Tx, readOnly bool) (*engine.Tx, error) {
	if s.tx != nil {
		s.tx.used = true
		s.tx.engine.SetQuery(s.query)
		return s.tx.engine, nil
	}
	if err := s.engine.BeginIn(own, engine.TxOptions{Isolation: engine.ReadCommitted, ReadOnly: readOnly, OneStatement: true}); err != nil {
		return nil, err
	}
	s.settings.current.applyTo(own)
	own.SetQuery(s.query)
	return own, nil
}

// atomically runs f, and ends its transaction if it has one of its own.
func (s *Session) atomically(ctx context.Context, f func(*engine.Statement) error) error {
	tx, err := s.acquire(&s.writer, false)
	if err != nil {
		return err
	}
	st, err := tx.Statement(ctx)
	if err == nil {
		err = f(st)
		st.Close()
	}
	switch {
	case tx != &s.writer:
		return err
	case err != nil:
		_ = tx.Rollback() // The statement's error is the cause. An engine that cannot undo stops all writes.
		return err
	default:
		return tx.Commit()
	}
}

// retrying is atomically, again and again while a new snapshot can cure the
// error. A deadlock is cured only by giving up every lock.
func (s *Session) retrying(ctx context.Context, f func(*engine.Statement) error) error {
	// Inside a block, only READ COMMITTED gives a statement a snapshot of its own.
	canRestart := s.tx != nil && s.tx.modes.isolation() == engine.ReadCommitted
	for {
		var before engine.Savepoint
		if canRestart {
			before = s.tx.engine.Savepoint()
		}
		err := s.atomically(ctx, f)
		if err == nil {
			return nil
		}
		switch code := dberr.CodeOf(err); {
		case s.tx == nil && (code == dberr.SerializationFailure || code == dberr.DeadlockDetected):
		case canRestart && code == dberr.SerializationFailure:
			if err := s.tx.engine.RollbackTo(before); err != nil {
				return err
			}
		default:
			return err
		}
		if err := ctx.Err(); err != nil {
			return dberr.From(err)
		}
	}
}
