package engine

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
)

var modelSeed = flag.Uint64("seed", 0, "run the model test with this seed only")

// TestModel compares random work with plain maps, now and as of earlier
// times, while rows are frozen, pinned, thawed and merged, columns come and go, snapshots
// and half-read scans stay open, and the database is reopened and crashed. The budgets are
// tiny, so the workers are always busy too.
func TestModel(t *testing.T) {
	first, last := uint64(1), uint64(rounds(9))
	if *modelSeed != 0 {
		first, last = *modelSeed, *modelSeed
	}
	for seed := first; seed <= last; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			m := newModel(t, seed)
			for range shortenedForRace(2500) {
				m.step()
			}
			m.reopen()
		})
	}
}

// model is a database and what it should hold.
type model struct {
	*testing.T
	rng   *rand.Rand
	fs    *disk.Mem
	e     *Engine
	steps int
	keys  int64 // How many distinct keys are in play.

	// recent is the last state known to be durable, and then each commit since.
	recent  []state
	writer  *client // At most one, so that nothing waits for a lock.
	readers []*client

	clock      atomic.Int64 // Each step takes a second.
	history    time.Duration
	past       []state // Some of those that were committed.
	travellers []*client
}

// client is an open transaction and what it should see.
type client struct {
	tx         *Tx
	options    TxOptions
	sees       state
	period     Period
	savepoints []modelSavepoint
	pending    []func() // Finishes reads that were left half done.
}

type modelSavepoint struct {
	at   Savepoint
	sees state
}

func newModel(t *testing.T, seed uint64) *model {
	m := &model{T: t, rng: rand.New(rand.NewPCG(seed, 0)), fs: disk.NewMem(), recent: []state{newState()}}
	m.keys = []int64{30, 300, 3000}[seed%3]
	m.history = []time.Duration{0, 300 * time.Second, schema.Forever}[seed/3%3]
	m.clock.Store(1e15)
	m.open()
	t.Cleanup(func() { m.must(m.e.Close()) })

	w := m.begin(TxOptions{})
	m.must(m.statement(w, func(st *Statement) error {
		def := modelTable()
		def.History = m.history
		_, err := st.CreateTable(def)
		return err
	}))
	m.must(m.bucket(w).Create())
	m.must(w.tx.Commit())
	return m
}

func (m *model) must(err error) {
	if err != nil {
		m.Helper()
		m.Fatalf("step %d: %v", m.steps, err)
	}
}

func (m *model) open() {
	var err error
	hotSize := []int64{minHotSize, 512 << 10, 1 << 30}[m.rng.IntN(3)]
	m.e, err = Open("db", Options{FS: m.fs, Memory: 2 << 20, HotSize: hotSize, History: m.history, Now: m.now, Logger: failOnLog(m.T)})
	m.must(err)
}

func (m *model) now() time.Time { return time.UnixMicro(m.clock.Load()) }

func (m *model) committed() state { return m.recent[len(m.recent)-1] }

func (m *model) begin(o TxOptions) *client {
	tx, err := m.e.Begin(o)
	m.must(err)
	m.must(tx.TakeSnapshot(m.Context()))
	return &client{tx: tx, options: o, sees: m.committed().clone()}
}

func (m *model) chance(n int) bool { return m.rng.IntN(n) == 0 }

func (m *model) step() {
	m.steps++
	m.clock.Add(1e6)
	switch n := m.rng.IntN(1000); {
	case n < 5:
		m.alter()
	case n < 560:
		m.write()
	case n < 660:
		m.endWriter()
	case n < 690:
		m.savepoint()
	case n < 710:
		m.makePopular()
	case n < 900:
		m.read()
	case n < 903:
		m.check()
	case n < 950:
		m.openOrCloseReader()
	case n < 975:
		m.must(m.e.Vacuum(m.Context(), "", !m.chance(4)))
	case n < 985:
		m.must(m.e.checkpoint(atOnce, false))
	case n < 988:
		m.reopen()
	case n < 994:
		m.crash()
	default:
		m.toggleIndex()
	}
}

func (m *model) writing() *client {
	if m.writer == nil {
		m.writer = m.begin(TxOptions{Isolation: Isolation(m.rng.IntN(3)), NoSync: m.chance(2)})
	}
	return m.writer
}

func (c *client) finishReads() {
	for _, finish := range c.pending {
		finish()
	}
	c.pending = nil
}

func (m *model) endWriter() {
	w := m.writer
	if w == nil {
		return
	}
	w.finishReads()
	if m.writer = nil; m.chance(5) {
		m.must(w.tx.Rollback())
		return
	}
	wrote := w.tx.Savepoint() != Savepoint{}
	m.must(w.tx.Commit())
	if wrote && !w.options.NoSync {
		m.recent = nil
	}
	w.sees.at = m.clock.Load()
	if m.recent = append(m.recent, w.sees); m.history != 0 {
		m.past = append(m.past[max(0, len(m.past)-40):], w.sees)
	}
}

func (m *model) savepoint() {
	w := m.writing()
	if len(w.savepoints) == 0 || m.chance(2) {
		w.savepoints = append(w.savepoints, modelSavepoint{w.tx.Savepoint(), w.sees.clone()})
		return
	}
	w.finishReads()
	w.savepoints = w.savepoints[:1+m.rng.IntN(len(w.savepoints))]
	p := w.savepoints[len(w.savepoints)-1]
	m.must(w.tx.RollbackTo(p.at))
	w.sees = p.sees.clone()
}

func (m *model) openOrCloseReader() {
	if len(m.readers) < 3 && m.chance(3) {
		m.readers = append(m.readers, m.begin(TxOptions{Isolation: RepeatableRead, ReadOnly: true}))
	} else if len(m.readers) > 0 {
		i := m.rng.IntN(len(m.readers))
		m.closeClient(m.readers[i])
		m.readers = slices.Delete(m.readers, i, i+1)
	}
}

func (m *model) closeClient(c *client) {
	c.finishReads()
	m.must(c.tx.Commit())
}

// statement runs fn as one atomic statement.
func (m *model) statement(c *client, fn func(*Statement) error) error {
	start := c.tx.Savepoint()
	st, err := c.tx.Statement(m.Context())
	m.must(err)
	err = fn(st)
	if st.Close(); err != nil {
		m.must(c.tx.RollbackTo(start))
	}
	return err
}

func (m *model) table(st *Statement) *Table {
	t, err := st.Table("t")
	m.must(err)
	return t
}

func (m *model) bucket(c *client) *Bucket { return &Bucket{Tx: c.tx, Context: m.Context(), Name: "kv"} }

// expectDuplicate checks that a write failed if, and only if, it had to.
func (m *model) expectDuplicate(err error, want bool) {
	m.Helper()
	if got := dberr.CodeOf(err) == dberr.UniqueViolation; got != want || !got && err != nil {
		m.Fatalf("got %v; duplicate expected: %v", err, want)
	}
}

func (m *model) toggleIndex() {
	w, x := m.writing(), modelIndexes[m.rng.IntN(len(modelIndexes))]
	if w.sees.indexes[x.Name] {
		if m.chance(2) {
			m.must(m.statement(w, func(st *Statement) error { return st.DropIndex(x.Name) }))
			delete(w.sees.indexes, x.Name)
		}
		return
	}
	err := m.statement(w, func(st *Statement) error { return st.CreateIndex("t", &x) })
	if m.expectDuplicate(err, x.Unique && w.sees.hasDuplicateTags()); err == nil {
		w.sees.indexes[x.Name] = true
	}
}

func (m *model) check() {
	_, err := m.e.Check(context.Background())
	m.must(err)
}

func (m *model) reopen() {
	m.must(m.e.Close())
	m.recent = []state{m.committed()}
	m.recover()
}

// crash cuts the power, with transactions and workers in mid-flight.
func (m *model) crash() {
	survivor := m.fs.Crash(m.rng)
	m.must(m.e.Close())
	m.fs = survivor
	m.recover()
}

// recover opens the database, which must be in one of the recent states.
func (m *model) recover() {
	m.writer, m.readers, m.travellers = nil, nil, nil
	m.open()
	m.check()
	c := m.begin(TxOptions{ReadOnly: true})
	var faults error
	for _, c.sees = range slices.Backward(m.recent) {
		err := m.compareAll(c)
		if err == nil {
			// Commits that left the state as it was may be lost too, and their past with them.
			m.past = slices.DeleteFunc(m.past, func(s state) bool { return s.at > m.recent[0].at })
			m.recent = []state{c.sees}
			m.must(c.tx.Rollback())
			return
		}
		faults = cmp.Or(faults, err)
	}
	m.Fatalf("the database is in none of its last %d states; against the newest: %v", len(m.recent), faults)
}
