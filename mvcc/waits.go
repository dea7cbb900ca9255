package mvcc

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/dberr"
)

// waitGraph knows who waits for whom. Locks themselves are not here: a row lock
// is the writer's name in the record, and costs nothing until someone waits.
//
// The waiters for a record queue up, and a newcomer joins the queue even if the
// record is free at that instant, so nobody starves. The first in line waits for
// the holder, and each other for the one in front. So a transaction waits for one
// thing at a time, and a deadlock is a cycle in a list.
type waitGraph struct {
	mu     sync.Mutex
	queues map[lockName][]*signal // Each waiter fires its signal when it leaves.

	interrupted chan struct{}
	interrupt   sync.Once
}

type lockName struct {
	tree *Tree
	key  string
}

// signal is a one-time event that a transaction will cause.
type signal struct {
	source *lane
	fired  bool
	done   chan struct{}
}

// laneWaits is a lane's node in the graph, guarded by the graph's mutex.
type laneWaits struct {
	awaits   *signal
	releases *signal     // Fires when the lane next lets go of locks.
	stranded error       // Why the lane cannot let go.
	watched  atomic.Bool // Lets wake skip the mutex.
}

func newSignal(source *lane) *signal { return &signal{source: source, done: make(chan struct{})} }

func (s *signal) fire() {
	s.fired = true
	close(s.done)
}

func (g *waitGraph) init() {
	g.queues, g.interrupted = map[lockName][]*signal{}, make(chan struct{})
}

// Interrupt fails every wait for a lock, now and from now on.
func (m *Manager) Interrupt() { m.waits.interrupt.Do(func() { close(m.waits.interrupted) }) }

// watch returns the signal for l's next release. The caller then makes sure that
// l still holds what it wants, or holds a latch that l needs for releasing it.
func (g *waitGraph) watch(l *lane) (*signal, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return l.watchLocked()
}

func (l *lane) watchLocked() (*signal, error) {
	if l.waits.releases == nil {
		l.waits.releases = newSignal(l)
		l.waits.watched.Store(true)
	}
	return l.waits.releases, l.waits.stranded
}

// wake tells l's waiters that it has let go of some locks.
func (g *waitGraph) wake(l *lane) {
	if l.waits.watched.Load() {
		g.strand(l, nil)
	}
}

// strand tells l's waiters, and those who come before the next wake, that an
// error keeps it from letting go.
func (g *waitGraph) strand(l *lane, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if l.waits.releases != nil {
		l.waits.releases.fire()
	}
	l.waits.releases, l.waits.stranded = nil, err
	l.waits.watched.Store(err != nil)
}

// waiter is one transaction's attempt to get one lock.
type waiter struct {
	tx       *Tx
	deadline time.Time
	name     lockName
	ticket   *signal // Its place in the queue, if it has one.
}

// queue returns what to wait for before trying the slot's key again, or nil if
// it is the waiter's turn.
func (w *waiter) queue(s *Slot) (*signal, error) {
	g := &w.tx.m.waits
	g.mu.Lock()
	defer g.mu.Unlock()
	if w.ticket == nil {
		w.name = lockName{s.tree, string(s.key)}
		if !s.header.writer.open() && len(g.queues[w.name]) == 0 {
			return nil, nil
		}
		w.ticket = newSignal(s.lane)
		g.queues[w.name] = append(g.queues[w.name], w.ticket)
		s.tree.queued.Add(1)
	}
	line := g.queues[w.name]
	if i := slices.Index(line, w.ticket); i > 0 {
		return line[i-1], nil
	}
	if !s.header.writer.open() {
		return nil, nil
	}
	holder, err := w.tx.m.lanes.get(s.header.writer.lane())
	if err != nil {
		return nil, err
	}
	return holder.watchLocked()
}

func (w *waiter) leave() {
	if w.ticket == nil {
		return
	}
	g := &w.tx.m.waits
	g.mu.Lock()
	defer g.mu.Unlock()
	line := g.queues[w.name]
	i := slices.Index(line, w.ticket)
	if g.queues[w.name] = slices.Delete(line, i, i+1); len(line) == 1 {
		delete(g.queues, w.name)
	}
	w.name.tree.queued.Add(-1)
	w.ticket.fire()
}

// await sleeps until s fires. The wait that would close a cycle fails instead.
func (w *waiter) await(ctx context.Context, s *signal) error {
	g, l := &w.tx.m.waits, w.tx.lane
	if !g.link(l, s) {
		return dberr.New(dberr.DeadlockDetected,
			"deadlock detected: this transaction and another wait for each other's locks; roll back and retry")
	}
	defer g.link(l, nil)

	var expired <-chan time.Time
	if timeout := w.tx.LockTimeout; timeout > 0 {
		if w.deadline.IsZero() {
			w.deadline = time.Now().Add(timeout)
		}
		expired = time.After(time.Until(w.deadline))
	}
	select {
	case <-s.done:
		return nil
	case <-expired:
		return dberr.New(dberr.LockNotAvailable, "canceling statement due to lock timeout (%v)", w.tx.LockTimeout)
	case <-ctx.Done():
		return dberr.From(ctx.Err())
	case <-g.interrupted:
		return dberr.New(dberr.ConnectionClosed, "the database was closed during a wait for a lock")
	}
}

// link records that l waits for s, unless s in turn depends on l.
func (g *waitGraph) link(l *lane, s *signal) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	for next := s; next != nil && !next.fired; next = next.source.waits.awaits {
		if next.source == l {
			return false
		}
	}
	l.waits.awaits = s
	return true
}
