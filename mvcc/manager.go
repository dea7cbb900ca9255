package mvcc

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/wal"
)

// Manager owns the trees and the transactions over them. It is safe for
// concurrent use once [Manager.Start] has returned.
type Manager struct {
	pool *bufpool.Pool
	log  *wal.Log // Nil during recovery.
	now  func() time.Time

	salvaging bool // See [Manager.Salvage].

	gate  sync.RWMutex // For changes that belong to no transaction.
	lanes lanes
	waits waitGraph

	treesMu  sync.Mutex
	trees    atomic.Pointer[map[schema.ID]*Tree] // Replaced, never changed.
	lastTree schema.ID

	txsMu sync.Mutex
	txs   []*Tx // Each publishes its oldest view.

	purgeMu sync.Mutex
	horizon atomic.Uint64 // Every present and future view sees this stamp.

	_         cacheLine
	commitMu  sync.Mutex
	lastStamp types.Stamp
	lastSync  wal.LSN // The end of the latest commit that asked to be durable.

	_       cacheLine
	visible atomic.Uint64 // The stamp that a new view gets.
	_       cacheLine
}

// cacheLine keeps a word that is written often apart from its neighbours.
type cacheLine [64]byte

// New returns a Manager with no trees. Recovery is [Manager.Restore] and
// [Manager.Replay], and every Manager then needs [Manager.Start].
func New(pool *bufpool.Pool, now func() time.Time) *Manager {
	m := &Manager{pool: pool, now: now, lastTree: schema.ID(undoOwner)}
	m.trees.Store(&map[schema.ID]*Tree{})
	m.waits.init()
	m.advance(types.StampAt(now().UnixMicro()))
	return m
}

// advance makes a stamp the latest, during recovery.
func (m *Manager) advance(stamp types.Stamp) {
	m.lastStamp = max(m.lastStamp, stamp)
	m.visible.Store(uint64(m.lastStamp))
}

// Now returns the time in microseconds, which is never before a visible commit.
func (m *Manager) Now() int64 {
	return max(m.now().UnixMicro(), types.Stamp(m.visible.Load()).Micros())
}

// Enter opens a stretch of changes that a checkpoint sees all or none of. The
// caller holds no latch, and does not enter twice.
func (m *Manager) Enter() { m.gate.RLock() }

// Leave ends the stretch.
func (m *Manager) Leave() { m.gate.RUnlock() }

// quiesce runs fn while no page is being changed.
func (m *Manager) quiesce(fn func()) {
	m.gate.Lock()
	defer m.gate.Unlock()
	m.lanes.grow.Lock()
	defer m.lanes.grow.Unlock()
	all := m.lanes.list()
	for _, l := range all {
		l.mu.Lock()
	}
	fn()
	for _, l := range all {
		l.mu.Unlock()
	}
}

// Horizon returns the latest stamp that every present and future view sees.
func (m *Manager) Horizon() types.Stamp {
	// A view that this scan misses was published after the load, and reads the
	// visible stamp again after that: see [Tx.View].
	oldest := m.visible.Load()
	m.txsMu.Lock()
	txs := m.txs
	m.txsMu.Unlock()
	for _, tx := range txs {
		if held := tx.oldestView.Load(); held != 0 {
			oldest = min(oldest, held)
		}
	}
	return types.Stamp(raise(&m.horizon, oldest))
}

// raise sets word to at least v and returns its value.
func raise(word *atomic.Uint64, v uint64) uint64 {
	for {
		current := word.Load()
		if current >= v {
			return current
		}
		if word.CompareAndSwap(current, v) {
			return v
		}
	}
}
