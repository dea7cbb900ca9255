package mvcc

import (
	"bytes"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// ConflictError is the cause of a serialization failure: the record that another
// transaction changed. A retry can lock it first.
type ConflictError struct {
	Tree schema.ID
	Key  []byte
}

func (*ConflictError) Error() string { return "roll back and retry the transaction" }

// Conflict returns the serialization failure for a key.
func Conflict(tree schema.ID, key []byte, reason string) error {
	return dberr.New(dberr.SerializationFailure, "could not serialize access due to %s; %w",
		reason, &ConflictError{Tree: tree, Key: bytes.Clone(key)})
}

// validator looks for a transaction's reads among the writes of later commits.
// Those are in undo, which the transaction's own view keeps from being purged,
// so commits keep no write sets for the purpose.
type validator struct {
	after  types.Stamp
	newest []laneCommit
	reader undoReader
}

type laneCommit struct {
	lane *lane
	commit
}

// collect finds the lanes with commits after a stamp, and returns the latest
// stamp. The caller holds the commit mutex.
func (v *validator) collect(m *Manager, after types.Stamp) types.Stamp {
	v.after, v.newest = after, v.newest[:0]
	if m.lastStamp > after {
		for _, l := range m.lanes.list() {
			if l.newest.stamp > after {
				v.newest = append(v.newest, laneCommit{l, l.newest})
			}
		}
	}
	return m.lastStamp
}

// check fails if a collected commit wrote into the read set.
func (v *validator) check(reads *readSet) error {
	overlaps := func(e *undoEntry) error {
		if e.op == opMove && reads.touches(e.tree) || e.op != opHold && reads.contains(e.tree, e.key) {
			return Conflict(e.tree, e.key, "a concurrent change to what this transaction read")
		}
		return nil
	}
	for _, c := range v.newest {
		for c.stamp > v.after {
			if err := v.reader.each(&c.lane.undo, c.start, c.end, overlaps); err != nil {
				return err
			}
			p, err := c.lane.undo.readPreface(c.start)
			if err != nil {
				return err
			}
			c.commit = commit{stamp: p.previousStamp, start: p.previousStart, end: c.start}
		}
	}
	return nil
}

// CheckUnchanged fails with a conflict if any commit since the transaction's
// snapshot wrote to the tree. Under READ COMMITTED no snapshot lasts, so it passes.
func (tx *Tx) CheckUnchanged(t *Tree) error {
	if tx.Isolation == ReadCommitted {
		return nil
	}
	tx.m.commitMu.Lock()
	tx.validator.collect(tx.m, tx.snapshot)
	tx.m.commitMu.Unlock()
	return tx.validator.check(&readSet{spans: []readSpan{{tree: t.id}}})
}
