package tiering

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// Policy is what the engine tunes.
type Policy struct {
	PinnedBytes int64   // How much of the hot tier popular rows may hold. Zero turns pinning off.
	MaxOverlap  int     // How many runs may cover a key. At least 2.
	DeadShare   float64 // How much of a run may be dead.
	// RewriteCost is what merging a byte counts for, against the time that look-ups lose
	// to runs that overlap.
	RewriteCost time.Duration
}

// SetPolicy takes effect with the next moves.
func (s *Store) SetPolicy(p Policy) { s.policy.Store(&p) }

// placer pins the cold rows that the mapper finds popular, and unpins those that have
// cooled. The other half of placing, what to demote, is in ranges.go.
type placer struct {
	tracker   *tracker     // Nil in a read-only database.
	threshold atomic.Int32 // The mapper's latest.
	popular   atomic.Int64 // As in [Stats].
	_         [64]byte     // Readers write what follows, and only read the above.

	traffic   sharedTraffic
	coldReads atomic.Int64 // Since the last round.

	mu     sync.Mutex
	offers offers

	round  sync.Mutex // Comes after a table's upkeep mutex. It guards the rest.
	rounds int
	mapper mapper
	cooled int64  // Pins that have lost their flag since they were last sorted out.
	spare  offers // The buffers of the round before.
}

// candidate is a cold row as a reader found it.
type candidate struct {
	table        *storage
	salt         uint64
	key, payload []byte
	stamp        types.Stamp
	mark         mvcc.Mark
	level        clock
}

// offers is a bounded list of candidates. One that finds no room comes again with
// its next read.
type offers struct {
	list []candidate
	data []byte
}

const (
	maxOffers     = 2048
	maxOfferBytes = 512 << 10
)

// newSalt returns a number under which a table's keys are new to the tracker.
func (s *Store) newSalt() uint64 { return s.World.Uint64() }

func (p *placer) leastPopular() clock { return clock(p.threshold.Load()) }

// offer copies a row for the next round, and reports whether it had room.
func (p *placer) offer(t *storage, key []byte, r *coldRow, level clock) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	o, start := &p.offers, len(p.offers.data)
	if len(o.list) == maxOffers || start+len(key)+len(r.payload) > maxOfferBytes {
		return false
	}
	o.data = append(append(o.data, key...), r.payload...)
	o.list = append(o.list, candidate{
		table: t, salt: t.salt.Load(), key: o.data[start:][:len(key)], payload: o.data[start+len(key):],
		stamp: r.stamp, mark: markOf(r.run, r.rid), level: level,
	})
	return true
}

// takeOffers returns the candidates by table and key. They last until the next call.
func (p *placer) takeOffers() []candidate {
	clear(p.spare.list)
	p.mu.Lock()
	p.offers, p.spare = offers{p.spare.list[:0], p.spare.data[:0]}, p.offers
	p.mu.Unlock()
	slices.SortFunc(p.spare.list, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.table.rows.ID(), b.table.rows.ID()), bytes.Compare(a.key, b.key))
	})
	return p.spare.list
}

// Place is one round of the placer. Without room on the hot tier it only unpins.
func (s *Store) Place(ctx context.Context, room bool) error {
	p, share := &s.placer, s.policy.Load().PinnedBytes
	p.round.Lock()
	defer p.round.Unlock()
	tables := s.storages()
	if err := s.flagPins(ctx, tables); err != nil {
		return err
	}

	p.rounds++
	p.coldReads.Store(0)
	m := p.mapper.observe(p.traffic.take(), p.tracker.sample(p.rounds), share, p.tracker.size()/2)
	if share == 0 {
		m.threshold = neverPopular
	}
	p.threshold.Store(int32(m.threshold))
	_, pinned := totalPins(tables)
	p.popular.Store(max(int64(m.popular), pinned)) // A sample misses a few rows.
	if m.tick {
		p.cooled += p.tracker.age()
	}
	if err := s.unpinCooled(ctx, tables, m, share); err != nil {
		return err
	}
	candidates := p.takeOffers()
	if !room {
		return nil
	}
	return s.pinPopular(tables, candidates, m, share)
}

// flagPins tells the tracker of the pins that opening found.
func (s *Store) flagPins(ctx context.Context, tables []*storage) error {
	for _, t := range tables {
		if t.pins.tree.Load() != nil && !t.pins.flagged.Load() {
			if err := t.sortOutPins(ctx, row.Span{}, s.placer.tracker.pin); err != nil {
				return err
			}
			t.pins.flagged.Store(true)
		}
	}
	return nil
}

func totalPins(tables []*storage) (rows, cost int64) {
	for _, t := range tables {
		rows += t.pins.rows.Load()
		cost += pinCost(t.pins.rows.Load(), t.pins.size.Load())
	}
	return rows, cost
}

// pinSlack is the part of the pins, one in so many, that is worth walking them all
// for. As much of the share is kept for the keys above a tight threshold.
const pinSlack = 16

// unpinCooled removes the pins that have cooled or must make way, once there are
// enough. If the share has shrunk, so do as many more as it takes.
func (s *Store) unpinCooled(ctx context.Context, tables []*storage, m mapping, share int64) error {
	p := &s.placer
	rows, cost := totalPins(tables)
	least, leaving := clock(0), p.cooled
	if m.tight && cost > share-2*share/pinSlack {
		least, leaving = m.threshold, leaving+int64(m.displaced)
	}
	excess := cost > share+share/pinSlack
	if rows == 0 || leaving <= rows/pinSlack && !excess {
		return nil
	}
	kept := 1.0
	if excess && leaving <= rows/pinSlack {
		kept = float64(share) / float64(cost)
	}
	p.cooled = 0
	for _, t := range tables {
		err := t.sortOutPins(ctx, row.Span{}, func(h keyHash) bool {
			e := p.tracker.lookUp(h)
			return e.pinned() && e.clock() >= least && s.World.Float64() < kept
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) pinPopular(tables []*storage, candidates []candidate, m mapping, share int64) error {
	_, cost := totalPins(tables)
	candidates = slices.DeleteFunc(candidates, func(c candidate) bool {
		limit, next := share, cost+pinCost(1, int64(len(c.key)+len(c.payload)))
		if m.tight && c.level == m.threshold && c.level < maxClock {
			limit -= share / pinSlack
		}
		if c.level < m.threshold || next > limit {
			return true
		}
		cost = next
		return false
	})
	for len(candidates) > 0 {
		t, n := candidates[0].table, 1
		for n < min(len(candidates), moveBatchKeys/4) && candidates[n].table == t {
			n++ // Few at a time: each may need a page read, and writers thaw under the same mutex.
		}
		if err := t.pin(candidates[:n]); err != nil {
			return err
		}
		candidates = candidates[n:]
	}
	return nil
}
