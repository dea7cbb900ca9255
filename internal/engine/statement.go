package engine

import (
	"cmp"
	"context"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// The arguments and results of writes are the tiering layer's.
type (
	// Change sets one column.
	Change = tiering.Change
	// Overlay makes a Change replace only some bytes.
	Overlay = tiering.Overlay
	// Outcome says what became of a write to a row that the statement had read.
	Outcome = tiering.Outcome
)

// The outcomes.
const (
	Done    = tiering.Done
	Gone    = tiering.Gone
	Changed = tiering.Changed
)

// Statement is one view of the database. It sees the writes of its transaction's
// earlier statements, and never its own. After a write fails, the caller rolls
// back, at least to a savepoint before the statement.
type Statement struct {
	tx        *Tx
	rows      tiering.Statement
	catalog   *catalog
	origin    *Statement // The one that this is the [Statement.Current] of, or nil.
	untracked bool
	closed    bool
}

// Statement starts a statement. Several may be open at once.
func (tx *Tx) Statement(ctx context.Context) (*Statement, error) {
	s, err := tx.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	st := &Statement{tx: tx}
	if st.rows, st.catalog, err = s.openView(ctx); err != nil {
		return nil, err
	}
	return st, nil
}

func (s *session) openView(ctx context.Context) (tiering.Statement, *catalog, error) {
	if err := ctx.Err(); err != nil {
		return tiering.Statement{}, nil, dberr.From(err)
	}
	view, err := s.tx.View()
	if err != nil {
		return tiering.Statement{}, nil, err
	}
	return tiering.Statement{Access: s.access, Context: ctx, View: view}, s.e.catalogAt(view.Stamp()), nil
}

var errStatementDone = dberr.New(dberr.InvalidTransactionState, "the statement has already ended")

func (st *Statement) enter() (*session, error) {
	if st.closed || st.origin != nil && st.origin.closed {
		return nil, errStatementDone
	}
	s, err := st.tx.enter()
	if err == nil && st.untracked {
		s.access.Untracked = true
	}
	return s, err
}

// SetUntracked says whether the statement's next reads and writes stay unknown to the
// tracker, as those of a scan do. It returns the setting before.
func (st *Statement) SetUntracked(untracked bool) (was bool) {
	was, st.untracked = st.untracked, untracked
	return was
}

// Close ends the statement and its scans. It may be called again.
func (st *Statement) Close() {
	s, err := st.enter()
	if st.closed = true; err != nil {
		return
	}
	defer s.mu.Unlock()
	for i := len(s.scanners) - 1; i >= 0; i-- {
		if owner := s.scanners[i].st; owner == st || owner.origin == st {
			s.scanners[i].close()
		}
	}
	if st.origin == nil {
		s.tx.CloseView()
		s.totals.absorb(&s.access.Counts)
		s.e.readerEnded()
	}
}

// Current returns the statement as constraints need it: seeing all that is committed
// by now, and its own writes. It makes no row popular, and ends with st.
func (st *Statement) Current() *Statement {
	current := &Statement{tx: st.tx, rows: st.rows, catalog: st.catalog, origin: cmp.Or(st.origin, st), untracked: true}
	if s, err := st.enter(); err == nil {
		current.rows = st.rows.Latest()
		s.mu.Unlock()
	}
	return current
}

// LockKey shares or owns some bytes that name a row, until the transaction ends. It
// locks no row and thaws none. Foreign keys use it: the writer of a child shares the
// parent's key and then looks for the parent, and whoever takes a key away owns it and
// then looks for children.
func (st *Statement) LockKey(t *Table, key []byte, exclusive bool) error {
	_, err := st.write(t, func() (Outcome, error) { return Done, st.tx.s.tx.LockKey(st.rows.Context, t.Rows(), key, exclusive) })
	return err
}

// Table returns the table with a name.
func (st *Statement) Table(name string) (*Table, error) {
	s, err := st.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	return s.table(st.catalog, name)
}

func (s *session) table(c *catalog, name string) (*Table, error) {
	if t := s.lookUp(c, name); t != nil {
		return t, nil
	}
	return nil, dberr.New(dberr.UndefinedTable, "relation %q does not exist", name)
}

// Tables returns every table, by name.
func (st *Statement) Tables() []*Table {
	s, err := st.enter()
	if err != nil {
		return nil
	}
	defer s.mu.Unlock()
	if s.tx.TracksReads() {
		s.seen, s.listed = st.catalog, true
	}
	return slices.Clone(st.catalog.tables.with(s.edits).all())
}

// Exists reports whether a relation of any kind has a name.
func (st *Statement) Exists(name string) bool {
	s, err := st.enter()
	if err != nil {
		return false
	}
	defer s.mu.Unlock()
	t, _ := s.findIndex(st.catalog, name)
	return t != nil || s.lookUp(st.catalog, name) != nil || s.object(st.catalog, name) != nil
}

// Get resets out to the given columns of the row with a key, if there is one.
func (st *Statement) Get(t *Table, key []byte, columns []schema.ColumnID, out *types.Batch) error {
	return st.get(st.rows, t, key, columns, out)
}

// Latest is Get for the newest version of a row that a write found Changed.
func (st *Statement) Latest(t *Table, key []byte, columns []schema.ColumnID, out *types.Batch) error {
	return st.get(st.rows.Latest(), t, key, columns, out)
}

func (st *Statement) get(rows tiering.Statement, t *Table, key []byte, columns []schema.ColumnID, out *types.Batch) error {
	s, err := st.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	return dberr.From(rows.Get(t, key, columns, out))
}

// Insert adds a row, whose values have their columns' types.
func (st *Statement) Insert(t *Table, values []types.Value) error {
	_, err := st.write(t, func() (Outcome, error) { return Done, st.rows.Insert(t, values) })
	return err
}

// Update changes a row that the statement has read.
func (st *Statement) Update(t *Table, key []byte, changes []Change) (Outcome, error) {
	return st.write(t, func() (Outcome, error) { return st.rows.Update(t, key, changes) })
}

// Delete removes a row that the statement has read.
func (st *Statement) Delete(t *Table, key []byte) (Outcome, error) {
	return st.write(t, func() (Outcome, error) { return st.rows.Delete(t, key) })
}

// Lock keeps other writers from a row that the statement has read.
func (st *Statement) Lock(t *Table, key []byte) (Outcome, error) {
	return st.write(t, func() (Outcome, error) { return st.rows.Lock(t, key) })
}

func (st *Statement) write(t *Table, change func() (Outcome, error)) (Outcome, error) {
	s, err := st.enter()
	if err != nil {
		return Gone, err
	}
	defer s.mu.Unlock()
	if err := s.prepareWrite(st.rows.Context, t); err != nil {
		return Gone, err
	}
	outcome, err := change()
	s.afterWrite()
	return outcome, dberr.From(err)
}

// prepareWrite keeps the table's schema from changing, and makes sure that it has
// not: a writer must maintain the indexes that there are now.
func (s *session) prepareWrite(ctx context.Context, t *Table) error {
	if err := ctx.Err(); err != nil || t == s.writable {
		return dberr.From(err)
	}
	if err := s.tx.Share(ctx, t.Rows()); err != nil {
		return err
	}
	if s.resolve(s.e.catalog.Load(), t.Def.Name) != t {
		return errSchemaChanged
	}
	s.writable = t
	return nil
}

func (s *session) afterWrite() {
	s.writes.Add(1)
	s.e.purger.wake() // A long transaction needs checkpoints and room too.
	written := s.tx.TakeWritten()
	s.activity.written.Add(written)
	s.e.pace(&s.pacer, written)
}

// without removes an item, which is usually the last.
func without[T comparable](list []T, item T) []T {
	for i := len(list) - 1; i >= 0; i-- {
		if list[i] == item {
			return slices.Delete(list, i, i+1)
		}
	}
	return list
}
