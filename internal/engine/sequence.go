package engine

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/wal"
	"github.com/firndb/firn/mvcc"
)

// Position is where a sequence stands.
type Position = mvcc.Position

// latest returns the sequence as the last commit has left it. A sequence has no
// snapshots: once it has been altered or restarted, nobody draws from the old one.
func (o *Object) latest() *Object {
	for next := o.successor.Load(); next != nil; next = o.successor.Load() {
		o = next
	}
	return o
}

// Position returns where a sequence stands, and how many values a crash would skip.
func (o *Object) Position() (at Position, reserved int) { return o.latest().counter.Position() }

// NextValues fills values from a sequence, and returns how many it drew. No rollback
// gives them back.
func (st *Statement) NextValues(sequence *Object, values []int64) (n int, err error) {
	err = st.moveSequence("nextval", func() (logged wal.LSN, _ error) {
		o := sequence.latest()
		switch n, logged = o.counter.Draw(o.Sequence.Steps, values); {
		case n == len(values):
			return logged, nil
		case o.Sequence.Increment > 0:
			return 0, dberr.New(dberr.SequenceLimitExceeded, "nextval: reached maximum value of sequence %q (%d)", o.Name, o.Sequence.Max)
		default:
			return 0, dberr.New(dberr.SequenceLimitExceeded, "nextval: reached minimum value of sequence %q (%d)", o.Name, o.Sequence.Min)
		}
	})
	return n, err
}

// SetPosition moves a sequence. No rollback moves it back.
func (st *Statement) SetPosition(sequence *Object, to Position) error {
	return st.moveSequence("setval", func() (wal.LSN, error) {
		o := sequence.latest()
		if s := o.Sequence; to.Value < s.Min || to.Value > s.Max {
			return 0, dberr.New(dberr.NumericOutOfRange, "setval: value %d is out of bounds for sequence %q (%d..%d)", to.Value, o.Name, s.Min, s.Max)
		}
		return o.counter.SetPosition(to), nil
	})
}

// moveSequence has the commit wait for a move's record, even if it has no other.
func (st *Statement) moveSequence(function string, move func() (wal.LSN, error)) error {
	s, err := st.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	if s.tx.ReadOnly {
		return dberr.New(dberr.ReadOnlyTransaction, "cannot execute %s() in a read-only transaction", function)
	}
	logged, err := move()
	if err != nil || logged <= s.drawn {
		return err
	}
	s.drawn = logged
	s.e.purger.wake() // The log has grown, and needs checkpoints.
	return dberr.From(s.e.log.Admit())
}

// settleSequences gives back the values that were reserved, so that closing leaves no gap.
func (e *Engine) settleSequences() {
	for _, o := range e.catalog.Load().objects {
		if o.Sequence == nil {
			continue
		}
		if at, reserved := o.Position(); reserved > 0 {
			o.counter.SetPosition(at)
		}
	}
}
