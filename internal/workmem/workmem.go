// Package workmem shares one budget of working memory among all the statements, index
// builds and loads of a database. It only keeps the accounts, and nobody waits for it.
//
// Holders ask with [Grant.TryReserve], and spill when they are refused. Anyone may have
// what is free. A further quarter of the limit is kept for holders with less than an equal
// share, so that one whose rows lie unread cannot starve those that come after it.
package workmem

import (
	"sync"
	"sync/atomic"
)

// Floor is what every holder may use without being counted, so that it can always make
// progress, and so that small statements never meet.
const Floor = 256 << 10

// Pool is the budget. It is safe for concurrent use.
type Pool struct {
	limit int64

	mu      sync.Mutex
	used    int64
	holders int64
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

// TryReserve makes the grant at least size bytes, if it can. As holders come, it may refuse
// what it has granted before: the caller should then release it.
func (g *Grant) TryReserve(size int64) bool {
	if size <= Floor {
		return true
	}
	p := g.Pool
	p.mu.Lock()
	defer p.mu.Unlock()
	held, sharers := g.size.Load(), p.holders
	if held == 0 {
		sharers++
	}
	total := p.used - held + size
	if fair := size <= p.limit/sharers && (size <= held || total <= p.limit+p.limit/4); !fair && total > p.limit {
		return false
	}
	p.raise(g, size)
	return true
}

// Take makes the grant at least size bytes, free or not. It is for memory that cannot be
// spilled: those that can spill make room when they next ask.
func (g *Grant) Take(size int64) {
	if size <= max(Floor, g.size.Load()) {
		return
	}
	p := g.Pool
	p.mu.Lock()
	defer p.mu.Unlock()
	p.raise(g, size)
}

// Size returns how much is reserved.
func (g *Grant) Size() int64 { return g.size.Load() }

// Release gives everything back.
func (g *Grant) Release() {
	if g.size.Load() == 0 {
		return
	}
	p := g.Pool
	p.mu.Lock()
	defer p.mu.Unlock()
	p.used -= g.size.Swap(0)
	p.holders--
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
