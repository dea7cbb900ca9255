// Package workmem shares one budget of working memory among all the statements, index
// builds and loads of a database. It only keeps the accounts.
//
// Holders that can spill use [Grant.TryReserve], and spill when they are refused. Those
// that cannot use [Grant.Reserve], and take turns: one of them, the leader, may grow to
// the pool's limit, while all other holders have a quarter of that between them.
//
// Waiting never deadlocks. The leader does not wait here, and if it stops working, because
// its rows lie unread or it needs a waiter's lock, the first waiter takes its place. Only
// the memory of such stalled holders can take the total past five quarters of the limit.
package workmem

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/dberr"
)

// Floor is what every holder may use without being counted, so that it can always make
// progress, and so that small statements never meet.
const Floor = 256 << 10

// patience is how long after its last request the leader counts as stalled. One that
// merely waits for a busy processor or a slow disk must not.
const patience = time.Second

// Pool is the budget. It is safe for concurrent use.
type Pool struct {
	limit int64

	mu      sync.Mutex
	used    int64
	holders int64
	leader  *Grant
	heard   time.Time     // The leader's last request.
	queue   []*Grant      // Waiting, the oldest first.
	changed chan struct{} // Closed when waiters should look again. Nil if none listens.
}

// NewPool returns a pool in which no holder gets more than limit bytes.
func NewPool(limit int64) *Pool { return &Pool{limit: limit} }

// Limit returns the most that one holder may ask for.
func (p *Pool) Limit() int64 { return p.limit }

// Used returns how much is reserved.
func (p *Pool) Used() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.used
}

// Grant is what one holder has reserved. It starts empty, and may be used again after
// [Grant.Release]. A holder's goroutines may reserve at once.
type Grant struct {
	Pool *Pool
	size atomic.Int64 // Written under the pool's mutex.
}

// TryReserve makes the grant at least size bytes, if they are free and within an equal
// share. As holders come, it may refuse what it has granted before: the caller should
// then release it.
func (g *Grant) TryReserve(size int64) bool {
	if size <= Floor {
		return true
	}
	p := g.Pool
	p.mu.Lock()
	defer p.mu.Unlock()
	sharers := p.holders + int64(len(p.queue))
	if g.size.Load() == 0 {
		sharers++
	}
	if size > p.shared()/sharers || !p.fits(g, size) {
		return false
	}
	p.raise(g, size)
	return true
}

// Reserve makes the grant at least size bytes, which are within the pool's limit. It waits
// for its turn if need be, and fails only when ctx ends. A holder calls it for each piece
// of its work, also when it needs no more: that shows it to be running.
func (g *Grant) Reserve(ctx context.Context, size int64) error {
	if size <= Floor {
		return nil
	}
	p := g.Pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.admit(g, size) {
		return nil
	}
	p.queue = append(p.queue, g)
	defer p.dequeue(g)
	for {
		if err := p.wait(ctx); err != nil || p.admit(g, size) {
			return dberr.From(err)
		}
	}
}

// Release gives everything back.
func (g *Grant) Release() {
	if g.size.Load() == 0 {
		return
	}
	p := g.Pool
	p.mu.Lock()
	defer p.mu.Unlock()
	p.used -= g.size.Swap(0)
	if p.holders--; p.leader == g {
		p.leader = nil
	}
	p.announce()
}

// shared is what the holders beside the leader have between them.
func (p *Pool) shared() int64 { return p.limit / 4 }

// fits reports whether g can have size bytes of that.
func (p *Pool) fits(g *Grant, size int64) bool {
	others := p.used - g.size.Load()
	if p.leader != nil && p.leader != g {
		others -= p.leader.size.Load()
	}
	return size <= g.size.Load() || others+size <= p.shared()
}

func (p *Pool) admit(g *Grant, size int64) bool {
	if g != p.leader && !p.fits(g, size) {
		first := len(p.queue) == 0 || p.queue[0] == g
		if !first || p.leader != nil && time.Since(p.heard) < patience {
			return false
		}
		p.leader = g
	}
	if g == p.leader {
		p.heard = time.Now()
	}
	p.raise(g, size)
	return true
}

func (p *Pool) raise(g *Grant, size int64) {
	if held := g.size.Load(); size > held {
		if held == 0 {
			p.holders++
		}
		p.used += size - held
		g.size.Store(size)
	}
}

// wait lets go of the mutex until something has changed, or the leader may have stalled.
func (p *Pool) wait(ctx context.Context) error {
	if p.changed == nil {
		p.changed = make(chan struct{})
	}
	changed := p.changed
	p.mu.Unlock()
	defer p.mu.Lock()
	select {
	case <-changed:
	case <-time.After(patience / 4):
	case <-ctx.Done():
	}
	return ctx.Err()
}

func (p *Pool) dequeue(g *Grant) {
	i := slices.Index(p.queue, g)
	p.queue = slices.Delete(p.queue, i, i+1)
	p.announce()
}

func (p *Pool) announce() {
	if p.changed != nil {
		close(p.changed)
		p.changed = nil
	}
}
