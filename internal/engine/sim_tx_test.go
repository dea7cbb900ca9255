package engine

import (
	"maps"
	"slices"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
)

// client is an open transaction and what it should see.
type client struct {
	tx         *Tx
	options    TxOptions
	snapshot   state
	sees       state
	period     Period
	savepoints []simSavepoint
	pending    []func() // Finishes reads that were left half done.

	// All run on one goroutine, so none may wait for another.
	alone   bool          // No other writer may begin, and so it keeps no lists.
	altered bool          // It has changed the schema, and taking that back waits for the table's jobs.
	touched map[item]bool // All that it may hold a lock on.
	written []item
	read    []item
	stale   map[item]bool // What commits since its snapshot have touched,
	missed  []item        // and written.
}

type simSavepoint struct {
	at      Savepoint
	sees    state
	written int
}

const (
	maxSimWriters = 3
	stuckAfter    = time.Minute // A wait that the model did not foresee would last for ever.
)

func (m *simulator) begin(o TxOptions) *client {
	tx, err := m.e.Begin(o)
	m.must(err)
	m.must(tx.TakeSnapshot(m.Context()))
	tx.SetLockTimeout(stuckAfter)
	return &client{tx: tx, options: o, snapshot: m.committed(), sees: m.committed()}
}

func (m *simulator) beginWriter(oneStatement bool) *client {
	w := m.begin(TxOptions{Isolation: Isolation(m.rng.IntN(3)), NoSync: m.chance(2), OneStatement: oneStatement})
	w.sees, w.touched, w.stale = w.sees.clone(), map[item]bool{}, map[item]bool{}
	m.writers = append(m.writers, w)
	return w
}

// writing returns one of the writers, which may be new.
func (m *simulator) writing() *client {
	if n := len(m.writers); n == 0 || n < maxSimWriters && !m.writers[0].alone && m.chance(6) {
		return m.beginWriter(false)
	}
	return oneAmong(m.rng, m.writers...)
}

// alone returns the only writer, which sees the latest state.
func (m *simulator) alone() *client {
	for len(m.writers) > 1 || len(m.writers) == 1 && m.writers[0].snapshot.at != m.committed().at {
		m.commit(m.writers[0])
	}
	if len(m.writers) == 0 {
		m.beginWriter(false)
	}
	m.writers[0].alone = true
	return m.writers[0]
}

// claim reports whether a writer can have some items without a wait or a conflict.
func (m *simulator) claim(w *client, items ...item) bool {
	if slices.ContainsFunc(items, func(it item) bool { return w.stale[it] || m.heldByAnother(w, it) }) {
		return false
	}
	for _, it := range items {
		w.touched[it] = true
	}
	return true
}

func (m *simulator) heldByAnother(w *client, it item) bool {
	return slices.ContainsFunc(m.writers, func(other *client) bool { return other != w && other.touched[it] })
}

// claimRows claims the keys and the unique tags of those rows that are not nil.
func (m *simulator) claimRows(w *client, t *tableState, rows ...*modelRow) bool {
	var items []item
	for _, r := range rows {
		if r != nil {
			if items = append(items, item{table: t.name, id: r[colID].Int}); t.indexes["by_tag"] && r[colTag].Valid {
				items = append(items, item{table: t.name, isTag: true, id: r[colTag].Int})
			}
		}
	}
	return m.claim(w, items...)
}

// collide writes what another has written. If that one is open, the writer would have to
// wait. If it has committed since the snapshot, the writer has lost.
func (m *simulator) collide() {
	w, other := m.writing(), m.writing()
	rivals, want := other.written, dberr.LockNotAvailable
	if other == w {
		rivals, want = w.missed, dberr.SerializationFailure
	}
	if len(rivals) == 0 {
		return
	}
	it := oneAmong(m.rng, rivals...)
	if other == w && m.heldByAnother(w, it) || other != w && w.stale[it] {
		return // Either error would be right.
	}
	var err error
	w.tx.SetLockTimeout(time.Nanosecond)
	defer w.tx.SetLockTimeout(stuckAfter)
	switch t := w.sees.tables[it.table]; {
	case t == nil && (other != w || w.sees.bucket[it.key] != nil && w.options.Isolation == RepeatableRead): // A serializable one may overwrite.
		err = m.bucket(w).Put([]byte(it.key), []byte("refused"))
	case t != nil && t.rows[it.id] != nil:
		err = m.onTable(w, t, func(st *Statement, table *Table) error {
			_, err := st.Delete(table, row.AppendInt(nil, it.id))
			return err
		})
	default:
		return
	}
	if dberr.CodeOf(err) != want {
		m.failf("a write to %+v gave %v, want an error %s", it, err, want)
	}
	m.counts["refused writes"]++
}

func (c *client) finishReads() {
	for _, finish := range c.pending {
		finish()
	}
	c.pending = nil
}

func (m *simulator) endWriter() {
	if len(m.writers) == 0 {
		return
	}
	if w := oneAmong(m.rng, m.writers...); m.chance(5) {
		m.rollBack(w)
	} else {
		m.commit(w)
	}
}

func (m *simulator) rollBack(w *client) {
	w.finishReads()
	m.writers = without(m.writers, w)
	m.must(w.tx.Rollback())
	m.counts["rollbacks"]++
}

func (m *simulator) commit(w *client) {
	w.finishReads()
	m.writers = without(m.writers, w)
	d, latest, next := m.disk, m.committed(), w.sees
	overtaken := latest.at != w.snapshot.at
	if overtaken {
		next = latest.with(w.sees, w.written)
	}
	mayFail := overtaken && w.options.Isolation == Serializable
	mustFail := mayFail && len(w.written) > 0 && slices.ContainsFunc(w.read, func(it item) bool { return !latest.agrees(w.snapshot, it) })
	syncs := w.tx.Savepoint() != Savepoint{} && !w.options.NoSync && !m.e.options.NoSync

	m.pass(time.Millisecond)
	next.at = m.clock.Load()
	d.locked(func() { d.recent = append(d.recent, next) })
	err := w.tx.Commit()
	if m.answer("commit", dberr.CodeOf(err)); mayFail && dberr.CodeOf(err) == dberr.SerializationFailure {
		d.locked(func() { d.recent = d.recent[:len(d.recent)-1] })
		m.counts["refused commits"]++
		return
	}
	if m.must(err); mustFail {
		m.failf("a serializable transaction has committed, though a row that it read had changed")
	}
	if m.counts["commits"]++; syncs {
		d.durable(next)
	}
	if m.history != 0 {
		m.past = append(m.past[max(0, len(m.past)-40):], next)
	}
	for _, other := range m.writers {
		other.overtakenBy(w, next)
	}
}

func (c *client) overtakenBy(w *client, latest state) {
	if c.options.Isolation != ReadCommitted {
		maps.Copy(c.stale, w.touched)
		c.missed = append(c.missed, w.written...)
		return
	}
	c.snapshot, c.sees = latest, latest.with(c.sees, c.written)
	for i, p := range c.savepoints {
		c.savepoints[i].sees = latest.with(p.sees, c.written[:p.written])
	}
}

func (m *simulator) savepoint() {
	w := m.writing()
	if len(w.savepoints) == 0 || m.chance(2) {
		w.savepoints = append(w.savepoints, simSavepoint{w.tx.Savepoint(), w.sees.clone(), len(w.written)})
		if m.writeAs(w); m.chance(2) {
			return
		}
	}
	w.finishReads()
	w.savepoints = w.savepoints[:1+m.rng.IntN(len(w.savepoints))]
	p := w.savepoints[len(w.savepoints)-1]
	m.must(w.tx.RollbackTo(p.at))
	w.sees, w.written = p.sees.clone(), w.written[:p.written]
	m.counts["rollbacks to a savepoint"]++
}

func (m *simulator) openOrCloseReader() {
	if len(m.readers) < 3 && m.chance(3) {
		m.readers = append(m.readers, m.begin(TxOptions{Isolation: RepeatableRead, ReadOnly: true}))
	} else if len(m.readers) > 0 {
		c := oneAmong(m.rng, m.readers...)
		m.closeReader(c)
		m.readers = without(m.readers, c)
	}
}

func (m *simulator) closeReader(c *client) {
	c.finishReads()
	m.must(c.tx.Commit())
}

// statement runs fn as one atomic statement.
func (m *simulator) statement(c *client, fn func(*Statement) error) error {
	start := c.tx.Savepoint()
	st, err := c.tx.Statement(m.Context())
	m.must(err)
	err = fn(st)
	if st.Close(); err != nil {
		m.must(c.tx.RollbackTo(start))
	}
	return err
}

func (m *simulator) onTable(c *client, t *tableState, fn func(*Statement, *Table) error) error {
	return m.statement(c, func(st *Statement) error {
		return fn(st, m.table(c, st, t))
	})
}

// table returns the one that has the name at the client's time.
func (m *simulator) table(c *client, st *Statement, t *tableState) *Table {
	table, err := st.Table(t.name)
	if c.period.Kind == AsOf {
		table, err = st.TableAt(t.name, c.period.From)
	}
	m.must(err)
	return table
}

// anyTable returns "t", or less often "u", which comes and goes.
func (m *simulator) anyTable(c *client) *tableState {
	if u := c.sees.tables["u"]; m.chance(3) && u != nil && (c.period.Kind == Present || u.hasPast) {
		return u
	}
	return c.sees.tables["t"]
}

func (m *simulator) bucket(c *client) *Bucket {
	return &Bucket{Tx: c.tx, Context: m.Context(), Name: "kv"}
}

// expectDuplicate checks that a write failed if, and only if, it had to.
func (m *simulator) expectDuplicate(err error, want bool) {
	m.Helper()
	if got := dberr.CodeOf(err) == dberr.UniqueViolation; got != want || !got && err != nil {
		m.failf("got %v; duplicate expected: %v", err, want)
	}
}
