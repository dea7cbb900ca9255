package mvcc

import (
	"math"

	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/wal"
)

var errLog = dberr.Corrupt("a log record is malformed or does not fit the checkpoint")

// Replay redoes one log record. Changes take the path that they took the first
// time, undo and all, so [Manager.Start] can roll back whatever never committed.
// A record from [Manager.LogMove] is passed on to move.
func (m *Manager) Replay(record []byte, move func(*Tree, []byte) error) error {
	r := codec.NewReader(record)
	kind, subject := recordKind(r.Uint()), r.Uint()
	switch kind {
	case recordChanges:
		return m.replayChanges(subject, &r, move)
	case recordCreateTree:
		if subject <= uint64(m.lastTree) || subject > math.MaxUint32 {
			return errLog
		}
		_, err := m.createTree(schema.ID(subject))
		return err
	}

	t := m.Tree(schema.ID(subject))
	switch {
	case t == nil:
		return errLog
	case kind == recordReserve:
		t.counter.restore(&r)
		return nil
	case kind == recordLoad:
		entries, ok := parseLoad(nil, &r)
		if !ok {
			return errLog
		}
		return t.salvage(t.btree.Append(entries))
	case kind == recordMove:
		return t.replayMove(move, r.Rest())
	default:
		return errLog
	}
}

func parseLoad(entries []btree.Entry, r *codec.Reader) (_ []btree.Entry, ok bool) {
	for r.More() {
		entries = append(entries, btree.Entry{Key: r.Bytes(), Value: r.Bytes()})
	}
	return entries, r.OK()
}

// laneFor returns the lane with the given number, adding lanes up to it.
func (m *Manager) laneFor(id uint64) (*lane, error) {
	if id == 0 || id > maxLanes {
		return nil, errLog
	}
	for uint64(len(m.lanes.list())) < id {
		if _, err := m.lanes.add(m.pool); err != nil {
			return nil, err
		}
	}
	return m.lanes.get(laneID(id))
}

func (m *Manager) replayChanges(id uint64, r *codec.Reader, move func(*Tree, []byte) error) error {
	l, err := m.laneFor(id)
	for err == nil && r.More() {
		l.logged = true
		switch kind, number := op(r.Uint()), r.Uint(); kind {
		case opCommit:
			if number == 0 || writer(number).open() {
				return errLog
			}
			m.advance(types.Stamp(number))
			if l.changes > 0 { // A commit that is only a move has no undo here.
				l.commitAt(types.Stamp(number))
			}
			err = m.settle(l)
		case opMove:
			t := m.Tree(schema.ID(number))
			if t == nil {
				return errLog
			}
			err = t.replayMove(move, r.Bytes())
		case opAbort:
			l.rewind = rewind{pending: true}
			err = m.settle(l)
		case opRewind:
			l.rewind = rewind{pending: true, keep: number}
			err = m.unwind(l)
		default:
			t, key, data := m.Tree(schema.ID(number)), r.Bytes(), r.Bytes()
			if t == nil || !r.OK() {
				return errLog
			}
			if err = m.replayChange(l, kind, t, key, data); err != nil && t.salvage(err) == nil {
				err = l.skipChange(t)
			}
		}
	}
	return err
}

func (m *Manager) replayChange(l *lane, kind op, t *Tree, key, data []byte) error {
	s, err := m.openSlot(l, t, key, 0)
	if err != nil {
		return err
	}
	defer func() {
		l.redo = l.redo[:0]
		s.Release()
	}()
	switch {
	case s.header.writer.open() && !s.Own():
		return errLog
	case kind == opPut:
		return s.Put(data)
	case kind == opHold:
		return s.Hold()
	case !s.Live():
		return errLog
	case kind == opDelete || kind == opRekey:
		return s.Delete(kind == opRekey)
	case kind == opPatch:
		payload, err := s.Payload()
		if err == nil {
			payload, err = row.ApplyDelta(nil, payload, data)
		}
		if err != nil {
			return err
		}
		return s.Put(payload)
	default:
		return errLog
	}
}

// Start ends recovery: it rolls back the transactions that the crash left open.
// That is logged like any rollback, since their lanes will be used again.
func (m *Manager) Start(log *wal.Log, readOnly bool) error {
	if !readOnly {
		m.log = log
	}
	for _, l := range m.lanes.list() {
		m.abort(l)
		if err := m.settle(l); err != nil {
			return err
		}
		m.lanes.giveBack(l)
	}
	m.log = log
	return nil
}
