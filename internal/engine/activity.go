package engine

import (
	"sync/atomic"

	"github.com/firndb/firn/internal/types"
)

// activity is what others may know of a session's transaction. They cannot take its
// mutex, which is held while it waits for a lock.
type activity struct {
	// state is the word that claims the session, so the modes and the ID cost nothing:
	//
	//	| transactions so far | isolation 2 | read-only 1 | busy 1 |
	state atomic.Uint64

	name, query atomic.Pointer[string]
	started     atomic.Int64
	written     atomic.Int64
}

const (
	stateBusy      = 1
	stateReadOnly  = 2
	isolationShift = 2
	serialShift    = 4

	sessionBits = 20 // The low bits of a transaction's ID, which tell the sessions apart.
)

// claim begins a transaction, unless the session has one.
func (a *activity) claim(o TxOptions) bool {
	old := a.state.Load()
	next := (old>>serialShift+1)<<serialShift | uint64(o.Isolation)<<isolationShift | stateBusy
	if o.ReadOnly {
		next |= stateReadOnly
	}
	return old&stateBusy == 0 && a.state.CompareAndSwap(old, next)
}

// release ends the transaction. Loading a word costs less than clearing it.
func (a *activity) release() {
	setText(&a.name, nil)
	setText(&a.query, nil)
	if a.started.Load()|a.written.Load() != 0 {
		a.started.Store(0)
		a.written.Store(0)
	}
	a.state.Store(a.state.Load() &^ stateBusy)
}

func setText(word *atomic.Pointer[string], text *string) {
	if word.Load() != text {
		word.Store(text)
	}
}

func textIn(word *atomic.Pointer[string]) string {
	if text := word.Load(); text != nil {
		return *text
	}
	return ""
}

// SetName says whose the transaction is. The name, which may be nil, never changes.
func (tx *Tx) SetName(name *string) {
	if s := tx.s; s != nil {
		setText(&s.activity.name, name)
	}
}

// SetQuery is [Tx.SetName] for the text of the latest statement.
func (tx *Tx) SetQuery(query *string) {
	if s := tx.s; s != nil {
		setText(&s.activity.query, query)
	}
}

// SetStarted says when the transaction began, in microseconds. Begin does not read
// the clock, which would take a tenth of a point read's time.
func (tx *Tx) SetStarted(micros int64) {
	if s := tx.s; s != nil {
		s.activity.started.Store(micros)
	}
}

// TxID returns the ID of the statement's transaction, or zero once that has ended.
func (st *Statement) TxID() int64 {
	if s := st.tx.s; s != nil {
		return s.txID(s.activity.state.Load())
	}
	return 0
}

func (s *session) txID(state uint64) int64 {
	return int64(state>>serialShift)<<sessionBits + int64(s.number)
}

// TxInfo describes an open transaction.
type TxInfo struct {
	ID          int64
	Name, Query string
	Isolation   Isolation
	ReadOnly    bool
	Started     int64       // Microseconds, or zero if nobody said.
	Snapshot    types.Stamp // What it holds purge back to, or zero.
	Written     int64       // Roughly the bytes that its rows and their undo take.
}

// Transactions lists the open transactions. It waits for none of them.
func (e *Engine) Transactions() (open []TxInfo) {
	for _, s := range e.sessions.list() {
		a := &s.activity
		state := a.state.Load()
		info := TxInfo{
			ID: s.txID(state), Name: textIn(&a.name), Query: textIn(&a.query),
			Isolation: Isolation(state % (1 << serialShift) >> isolationShift), ReadOnly: state&stateReadOnly != 0,
			Started: a.started.Load(), Snapshot: s.tx.OldestView(), Written: a.written.Load(),
		}
		if state&stateBusy != 0 && a.state.Load() == state {
			open = append(open, info)
		}
	}
	return open
}
