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
	err = st.moveSequence("nextval", func(d ddl) (logged wal.LSN, err error) {
		o := sequence.latest()
		if o.Sequence.Cycle {
			n, logged, err = d.drawCycling(o, values)
		} else {
			n, logged = o.counter.Draw(o.Sequence.Steps, values)
		}
		switch {
		case n == len(values) || err != nil:
			return logged, dberr.From(err)
		case o.Sequence.Increment > 0:
			return 0, dberr.New(dberr.SequenceLimitExceeded, "nextval: reached maximum value of sequence %q (%d)", o.Name, o.Sequence.Max)
		default:
			return 0, dberr.New(dberr.SequenceLimitExceeded, "nextval: reached minimum value of sequence %q (%d)", o.Name, o.Sequence.Min)
		}
	})
	return n, err
}

// drawCycling keeps a change that may yet be rolled back from turning back the counter that
// it shares with the old sequence. Where it would start over, it restarts instead.
func (d ddl) drawCycling(o *Object, values []int64) (n int, logged wal.LSN, err error) {
	o, shared := d.altered(o)
	steps := o.Sequence.Steps
	steps.Cycle = steps.Cycle && !shared
	if n, logged = o.counter.Draw(steps, values); n == len(values) || !o.Sequence.Cycle {
		return n, logged, nil
	}
	def, restarted := *o.Object, *o.Sequence
	if def.Sequence, restarted.Counter, restarted.First = &restarted, 0, steps.Min; steps.Increment < 0 {
		restarted.First = steps.Max
	}
	if err := d.defineObject(def.Name, &def); err != nil {
		return n, 0, err
	}
	more, logged := d.object(d.catalog, def.Name).counter.Draw(restarted.Steps, values[n:])
	return n + more, logged, nil
}

// altered returns what this transaction has made of a sequence, and whether it has changed
// the steps and kept the counter.
func (s *session) altered(o *Object) (_ *Object, shared bool) {
	for _, change := range s.edits {
		if change.was == nil || change.is == nil || change.is.Sequence == nil || change.is.Sequence.ID != o.Sequence.ID {
			continue
		}
		o = change.is
		shared = o.counter == change.was.counter && (shared || o.Sequence.Steps != change.was.Sequence.Steps)
	}
	return o, shared
}

// SetPosition moves a sequence. No rollback moves it back.
func (st *Statement) SetPosition(sequence *Object, to Position) error {
	return st.moveSequence("setval", func(d ddl) (wal.LSN, error) {
		o, _ := d.altered(sequence.latest())
		if s := o.Sequence; to.Value < s.Min || to.Value > s.Max {
			return 0, dberr.New(dberr.NumericOutOfRange, "setval: value %d is out of bounds for sequence %q (%d..%d)", to.Value, o.Name, s.Min, s.Max)
		}
		return o.counter.SetPosition(to), nil
	})
}

// moveSequence has the commit wait for a move's record, even if it has no other.
func (st *Statement) moveSequence(function string, move func(ddl) (wal.LSN, error)) error {
	s, err := st.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	if s.tx.ReadOnly {
		return dberr.New(dberr.ReadOnlyTransaction, "cannot execute %s() in a read-only transaction", function)
	}
	logged, err := move(ddl{s, st.rows, st.catalog})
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
