package engine

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/wal"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

// session is the state and the buffers of one transaction at a time. Sessions are
// reused, so that a transaction allocates nothing of its own.
type session struct {
	e        *Engine
	number   int
	activity activity

	// mu is held during each call into the transaction. Only Close contends for it.
	mu     sync.Mutex
	closed bool
	tx     *mvcc.Tx
	access *tiering.Access

	oneStatement bool
	untracked    bool
	asOf         time.Time
	drawn        wal.LSN  // The end of the last record that its values of sequences rest on.
	atEnd        []func() // Run when the transaction has ended, and any edits have been taken back.

	edits    []edit
	eras     eraChanges
	unborn   []grave  // Made by edits that were rolled back.
	writable *Table   // The last table that passed [session.prepareWrite].
	seen     *catalog // What a serializable transaction looked names up in,
	names    []string // which it looked up,
	listed   bool     // and whether it listed them all.

	scanners []*Scanner
	cursors  []*Cursor
	pacer    pacer

	totals sessionTotals
	writes atomic.Int64 // Of rows, counted at once so that the tuner sees a long transaction's.
}

type sessions struct {
	recent  sync.Pool // Of *session: a hint that keeps one on its processor.
	cursors sync.Pool // Of *tiering.Cursor, whose buffers are too large for idle sessions to keep.

	mu     sync.Mutex
	all    []*session
	closed atomic.Bool
}

func (p *sessions) take(e *Engine, o TxOptions) (*session, error) {
	if p.closed.Load() {
		return nil, ErrClosed
	}
	// A pool forgets at random, and a session decides where undo goes.
	if s, ok := p.recent.Get().(*session); ok && !e.options.World.Simulated() && s.activity.claim(o) {
		return s, nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed.Load() {
		return nil, ErrClosed
	}
	for _, s := range p.all {
		if s.activity.claim(o) {
			return s, nil
		}
	}
	s := &session{e: e, number: len(p.all), tx: e.hot.NewTx()}
	s.access = e.store.NewAccess(s.tx)
	s.activity.claim(o)
	p.all = append(p.all, s)
	return s, nil
}

func (p *sessions) put(s *session) {
	s.activity.release()
	p.recent.Put(s)
}

func (p *sessions) list() []*session {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.all
}

// closeAll waits for the calls in flight, and rolls every transaction back.
func (p *sessions) closeAll() {
	p.closed.Store(true)
	for _, s := range p.list() {
		s.mu.Lock()
		s.rollback()
		s.closed = true
		s.mu.Unlock()
	}
}

func (s *session) commit() error {
	s.closeReaders()
	if err := s.recordEras(); err != nil {
		s.rollback()
		return dberr.From(err)
	}
	wrote := s.tx.Changes() > 0
	err := s.tx.Commit(s)
	if err != nil {
		s.revertEdits(0)
	} else if s.drawn != 0 && !s.tx.NoSync {
		err = s.e.log.Sync(s.drawn)
	}
	s.finish(wrote)
	return dberr.From(err)
}

func (s *session) rollback() {
	s.closeReaders()
	wrote := s.tx.Changes() > 0
	s.revertEdits(0)
	s.tx.Rollback()
	s.finish(wrote)
}

func (s *session) closeReaders() {
	for len(s.scanners) > 0 {
		s.scanners[len(s.scanners)-1].close()
	}
	for len(s.cursors) > 0 {
		s.cursors[len(s.cursors)-1].close()
	}
}

// revertEdits takes back all but the first few changes of schema.
func (s *session) revertEdits(keep int) {
	for _, change := range slices.Backward(s.edits[keep:]) {
		if remains, ok := change.after.Retire(change.before, tiering.Unborn); ok {
			s.unborn = append(s.unborn, grave{remains: remains})
		}
		if counter := change.is.abandoned(change.was); counter != nil {
			s.unborn = append(s.unborn, grave{counter: counter})
		}
		if change.before != nil && change.after != nil {
			change.before.Reinstate(change.after)
		}
	}
	s.edits, s.writable = slices.Delete(s.edits, keep, len(s.edits)), nil
}

func (s *session) finish(wrote bool) {
	for _, fn := range s.atEnd {
		fn()
	}
	s.atEnd = nil
	if len(s.unborn) > 0 {
		s.e.graveyard.bury(s.unborn...)
		s.unborn, wrote = nil, true
	}
	s.edits, s.eras, s.writable, s.drawn = nil, eraChanges{}, nil, 0
	s.seen, s.names, s.listed = nil, s.names[:0], false
	s.access.Reset()
	s.totals.absorb(&s.access.Counts)
	if wrote {
		s.e.purger.wake()
	}
	s.e.readerEnded()
}

// resolve returns the table with a name, as this transaction's edits leave it in
// a catalog, or nil.
func (s *session) resolve(c *catalog, name string) *Table {
	for i := len(s.edits) - 1; i >= 0; i-- {
		if s.edits[i].name == name {
			return s.edits[i].after
		}
	}
	return c.tables.get(name)
}

// lookUp is resolve for a name that the transaction then depends on.
func (s *session) lookUp(c *catalog, name string) *Table {
	s.dependOn(c, name)
	return s.resolve(c, name)
}

func (s *session) dependOn(c *catalog, name string) {
	if s.tx.TracksReads() && !slices.Contains(s.names, name) {
		s.seen, s.names = c, append(s.names, name)
	}
}

// Validate implements [mvcc.Participant].
func (s *session) Validate() error {
	latest := s.e.catalog.Load()
	if s.seen == nil || s.seen == latest {
		return nil
	}
	changed := func(name string) bool {
		was, is := s.seen.objects[name], latest.objects[name]
		if was != nil && is != nil && was.Sequence != nil && is.Sequence != nil {
			return false // Sequences are outside the serial order.
		}
		return latest.tables.get(name) != s.seen.tables.get(name) || was != is
	}
	if s.listed || slices.ContainsFunc(s.names, changed) {
		return errSchemaChanged
	}
	return nil
}

// Stamped implements [mvcc.Participant].
func (s *session) Stamped(stamp types.Stamp) {
	if len(s.edits) == 0 {
		return
	}
	latest := s.e.catalog.Load()
	next := &catalog{stamp: stamp, tables: latest.tables.with(s.edits), objects: latest.objectsWith(s.edits)}
	next.eras = s.stampEras(latest.eras, stamp)
	next.older.Store(latest)
	for _, change := range s.edits {
		if change.after != nil {
			change.after.BeginHistory(stamp)
		}
	}
	s.e.catalog.Store(next)
	for _, change := range s.edits {
		if remains, ok := change.before.Retire(change.after, stamp); ok && !change.keeps {
			s.e.graveyard.bury(grave{since: stamp, remains: remains})
		}
		if change.was != nil {
			change.was.successor.Store(change.is)
		}
		if counter := change.was.abandoned(change.is); counter != nil {
			s.e.graveyard.bury(grave{since: stamp, counter: counter})
		}
	}
	s.edits = nil
}

var errSchemaChanged = dberr.New(dberr.SerializationFailure,
	"could not serialize access due to a concurrent change of schema; roll back and retry the transaction")
