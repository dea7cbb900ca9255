package sql

import (
	"slices"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/parser"
)

// transaction is a transaction block.
type transaction struct {
	engine     *engine.Tx // Nil once a failure has undone all of it.
	modes      modes
	start      int64 // Microseconds: the value of now().
	used       bool  // It has a snapshot or a savepoint, so its modes are fixed.
	failed     bool
	before     settingsState
	savepoints []savepoint
}

type savepoint struct {
	name     string
	engine   engine.Savepoint
	settings settingsState
	reading  []*Result // Results that were open already, and so outlive a rollback to here.
}

// now returns the value of now(), or zero outside a transaction block.
func (s *Session) now() int64 {
	if s.tx == nil {
		return 0
	}
	return s.tx.start
}

// modes are what BEGIN and SET TRANSACTION choose.
type modes struct {
	level    string // As SHOW prints it.
	readOnly bool
}

const (
	serializable   = "serializable"
	repeatableRead = "repeatable read"
	readCommitted  = "read committed"
)

var isolationLevels = map[string]engine.Isolation{
	serializable:       engine.Serializable,
	repeatableRead:     engine.RepeatableRead,
	readCommitted:      engine.ReadCommitted,
	"read uncommitted": engine.ReadCommitted,
}

func (m modes) isolation() engine.Isolation { return isolationLevels[m.level] }

var errResultEnded = dberr.New(dberr.InvalidTransactionState, "the transaction that these rows were read in has ended or been rolled back")

// Begin starts a transaction block.
func (s *Session) Begin(o engine.TxOptions) error {
	if err := s.ready(); err != nil {
		return err
	} else if s.tx != nil {
		return dberr.New(dberr.ActiveTransaction, "there is already a transaction in progress")
	}
	m := modes{level: serializable, readOnly: o.ReadOnly}
	switch o.Isolation {
	case engine.RepeatableRead:
		m.level = repeatableRead
	case engine.ReadCommitted:
		m.level = readCommitted
	}
	tx, err := s.engine.Begin(o)
	if err != nil {
		return err
	}
	s.tx = &transaction{engine: tx, modes: m, start: time.Now().UnixMicro(), before: s.settings}
	tx.SetStarted(s.tx.start)
	if o.NoSync {
		s.settings.current.noSync = true
	}
	s.settings.current.applyTo(tx)
	return nil
}

// setModes changes the modes of the open transaction, which has done nothing yet
// and so can be exchanged for another.
func (s *Session) setModes(m modes) error {
	if m == s.tx.modes {
		return nil
	} else if s.tx.used {
		return dberr.New(dberr.ActiveTransaction, "the modes of a transaction must be set before any query or savepoint")
	}
	tx, err := s.engine.Begin(engine.TxOptions{Isolation: m.isolation(), ReadOnly: m.readOnly})
	if err != nil {
		return err
	}
	old := s.tx.engine
	s.tx.engine, s.tx.modes = tx, m
	tx.SetStarted(s.tx.start)
	s.settings.current.applyTo(tx)
	return old.Rollback()
}

// Commit ends the transaction block, if there is one. One that has failed is
// rolled back, and Commit says so.
func (s *Session) Commit() error {
	switch s.State() {
	case Idle:
		return nil
	case Failed:
		if err := s.Rollback(); err != nil {
			return err
		}
		return dberr.New(dberr.InFailedTransaction, "the transaction was rolled back, because one of its statements had failed")
	}
	tx := s.leave()
	if err := tx.engine.Commit(); err != nil {
		s.settings = tx.before
		return err
	}
	s.settings.current = s.settings.lasting
	return nil
}

// Rollback undoes the transaction block, if there is one.
func (s *Session) Rollback() error {
	if s.tx == nil {
		return nil
	}
	tx := s.leave()
	if s.settings = tx.before; tx.engine == nil {
		return nil
	}
	return tx.engine.Rollback()
}

func (s *Session) leave() *transaction {
	s.stopReading(nil)
	tx := s.tx
	s.tx = nil
	return tx
}

// stopReading ends the results of the transaction block, other than those to keep.
func (s *Session) stopReading(keep []*Result) {
	for i := len(s.reading) - 1; i >= 0; i-- {
		if r := s.reading[i]; !r.ownsTx && !slices.Contains(keep, r) {
			r.stop(errResultEnded)
		}
	}
}

// failOn returns err, and lets it fail the transaction block. As in PostgreSQL, all
// since the last savepoint is undone at once, so that nobody waits for its locks.
func (s *Session) failOn(err error) error {
	if err == nil || s.State() != InTransaction {
		return err
	}
	tx := s.tx
	if n := len(tx.savepoints); n == 0 || s.undoTo(n-1) != nil {
		s.stopReading(nil)
		_ = tx.engine.Rollback() // err is the cause. An engine that cannot undo stops all writes.
		tx.engine, tx.savepoints = nil, nil
	}
	tx.failed = true
	return err
}

func errOutsideBlock(command string) error {
	return dberr.New(dberr.NoActiveTransaction, "%s can only be used in transaction blocks", command)
}

func (s *Session) savepoint(name parser.Name) error {
	if s.tx == nil {
		return errOutsideBlock("SAVEPOINT")
	}
	s.tx.used = true
	s.tx.savepoints = append(s.tx.savepoints, savepoint{name.Text, s.tx.engine.Savepoint(), s.settings, slices.Clone(s.reading)})
	return nil
}

// findSavepoint returns the newest savepoint with the given name.
func (s *Session) findSavepoint(name parser.Name, command string) (int, error) {
	if s.tx == nil {
		return 0, errOutsideBlock(command)
	}
	for i, sp := range slices.Backward(s.tx.savepoints) {
		if sp.name == name.Text {
			return i, nil
		}
	}
	return 0, dberr.New(dberr.InvalidSavepoint, "savepoint %q does not exist", name.Text).At(name.Offset())
}

func (s *Session) release(name parser.Name) error {
	i, err := s.findSavepoint(name, "RELEASE SAVEPOINT")
	if err == nil {
		s.tx.savepoints = s.tx.savepoints[:i]
	}
	return err
}

func (s *Session) rollbackTo(name parser.Name) error {
	i, err := s.findSavepoint(name, "ROLLBACK TO SAVEPOINT")
	if err != nil {
		return err
	}
	if err := s.undoTo(i); err != nil {
		return err
	}
	s.tx.failed = false
	return nil
}

// undoTo rolls back to a savepoint, which stays.
func (s *Session) undoTo(i int) error {
	sp := s.tx.savepoints[i]
	s.stopReading(sp.reading)
	s.tx.savepoints, s.settings = s.tx.savepoints[:i+1], sp.settings
	s.settings.current.applyTo(s.tx.engine)
	return s.tx.engine.RollbackTo(sp.engine)
}
