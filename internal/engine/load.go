package engine

import (
	"encoding/binary"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// Loader inserts many rows. Where [TxOptions.OneStatement] is set and the load is
// large, they go straight to runs, and nobody sees them before the commit, not
// even their own transaction. Otherwise it is [Statement.Insert].
//
// Until its size is known, a load is held in memory and takes no lock: two that
// both shared the table would deadlock when each came to own it. So a duplicate
// may be reported by a later call than its own.
type Loader struct {
	st      *Statement
	table   *Table
	private bool // See [Statement.Fill].

	room  int64         // How much more may be held back. Negative if nothing is.
	held  []byte        // For each row its place, as 8 bytes, and a field for each column.
	load  *tiering.Load // Nil unless rows go straight to runs.
	place int64         // Of the row in hand.
	err   error
}

// nowhere is the place of a row that was given none.
const nowhere = -1

// directAbove is the size from which a load is worth runs of its own.
func (o *Options) directAbove() int64 { return min(4<<20, o.runBytes(), o.Memory/16) }

var errLoadDone = dberr.New(dberr.InvalidTransactionState, "the load has already finished")

// NewLoader starts a load, which is released with the transaction.
func (st *Statement) NewLoader(t *Table) (*Loader, error) {
	s, err := st.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	l := &Loader{st: st, table: t, room: -1}
	// Checking a foreign key into the table itself must see the new rows.
	selfReferring := slices.ContainsFunc(t.Def.ForeignKeys, func(k *schema.ForeignKey) bool { return k.Parent == k.Child })
	if s.oneStatement && !s.tx.ReadOnly && !selfReferring && t.Def.Tier != schema.TierHot {
		l.room = s.e.options.directAbove()
		s.oneStatement = false // A commit carries one load.
	}
	return l, nil
}

// Add copies a row, whose values have their columns' types.
func (l *Loader) Add(values []types.Value) error { return l.AddAt(values, nowhere) }

// AddAt is Add for a row with a place in some input, such as a line number.
func (l *Loader) AddAt(values []types.Value, place int64) error {
	return l.step(place, func(s *session) error {
		if l.room < 0 && l.load == nil {
			return l.insert(s, values)
		}
		loadable, err := l.st.rows.CheckRow(l.table, values)
		switch {
		case err != nil:
			return err
		case !loadable:
			if err := l.release(s); err != nil { // Rows without a key keep their order.
				return err
			}
			return l.insert(s, values)
		case l.load != nil:
			return l.load.Add(values)
		}
		if l.hold(values); l.room >= 0 {
			return nil
		}
		l.load = l.st.rows.NewLoad(l.table)
		s.atEnd = append(s.atEnd, l.load.Close, s.e.purger.wake)
		return l.release(s)
	})
}

// Finish adds what is left. After a large load, the table's other writers wait
// from here until the transaction ends.
func (l *Loader) Finish() error {
	err := l.step(nowhere, func(s *session) error {
		if l.load == nil {
			return l.release(s)
		}
		ctx := l.st.rows.Context
		if err := l.load.Seal(); err != nil {
			return err
		}
		if l.private {
			return l.load.Publish()
		}
		if err := s.tx.Own(ctx, l.table.Rows()); err != nil {
			return err
		}
		if err := s.prepareWrite(ctx, l.table); err != nil {
			return err
		}
		return l.load.Join()
	})
	if err == nil {
		l.err = errLoadDone
	}
	return err
}

// Abandon ends a load whose input has failed. It returns the fault of an earlier row
// that was only held back, if there is one, so that the first fault is the one reported.
func (l *Loader) Abandon() (err error) {
	if l.err == nil && l.load == nil {
		err = l.step(nowhere, l.release)
	}
	l.err = errLoadDone
	return err
}

// FailedAt returns the place of the row that caused the error, if that is known.
func (l *Loader) FailedAt() (place int64, known bool) { return l.place, l.place != nowhere }

// step makes the first error final: a load with a gap must not be finished.
func (l *Loader) step(place int64, do func(*session) error) error {
	if l.err != nil {
		return l.err
	}
	s, err := l.st.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	l.place, s.access.Untracked = place, true
	if err = l.st.rows.Context.Err(); err == nil {
		err = do(s)
	}
	l.err = dberr.From(err)
	return l.err
}

func (l *Loader) insert(s *session, values []types.Value) error {
	if err := s.prepareWrite(l.st.rows.Context, l.table); err != nil {
		return err
	}
	defer s.afterWrite()
	return l.st.rows.Insert(l.table, values)
}

func (l *Loader) hold(values []types.Value) {
	start := len(l.held)
	l.held = binary.LittleEndian.AppendUint64(l.held, uint64(l.place))
	for i, v := range values {
		l.held = row.AppendField(l.held, l.table.Def.Columns[i].Type.Class(), v)
	}
	l.room -= int64(len(l.held) - start)
}

// release passes on the rows that were held back.
func (l *Loader) release(s *session) (err error) {
	columns, place := l.table.Def.Columns, l.place
	values := make([]types.Value, len(columns))
	for rest := l.held; len(rest) > 0; {
		l.place, rest = int64(binary.LittleEndian.Uint64(rest)), rest[8:]
		for i := range values {
			values[i], rest, _ = row.CutField(rest, columns[i].Type.Class())
		}
		if l.load != nil {
			err = l.load.Add(values)
		} else {
			err = l.insert(s, values)
		}
		if err != nil {
			return err
		}
	}
	l.held, l.place = nil, place
	return nil
}
