package bufpool

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"
)

// cleaner is the background writer. It runs ahead of the clock hand and writes the
// dirty pages that the hand is about to evict, so that a miss costs one read and no
// write. Only evictions wake it: an idle pool has no timer.
type cleaner struct {
	alarm atomic.Uint64 // It is woken when the hand passes this position.
	round sync.Mutex    // Held while it has writes under way.
	wake  chan struct{}
	stop  chan struct{}
	done  chan struct{}

	// Only its rounds use these.
	batch   batch
	demand  forecast
	cleaned uint64 // The position of the hand up to which it has looked.
}

// horizon is how much of the hand's future travel the cleaner tries to cover.
const horizon = 20 * time.Millisecond

func (p *Pool) startCleaner() {
	c := &p.cleaner
	c.wake, c.stop, c.done = make(chan struct{}, 1), make(chan struct{}), make(chan struct{})
	go p.runCleaner()
}

func (p *Pool) stopCleaner() {
	close(p.cleaner.stop)
	<-p.cleaner.done
}

func (p *Pool) nudgeCleaner(hand uint64) {
	if hand >= p.cleaner.alarm.Load() && p.dirty.Load() > 0 && !p.world.Simulated() {
		select {
		case p.cleaner.wake <- struct{}{}:
		default:
		}
	}
}

func (p *Pool) runCleaner() {
	defer close(p.cleaner.done)
	for {
		select {
		case <-p.cleaner.stop:
			return
		case <-p.cleaner.wake:
			p.CleanAhead()
		}
	}
}

// CleanAhead is one round of the cleaner.
func (p *Pool) CleanAhead() {
	c := &p.cleaner
	if c.batch.pool == nil {
		c.batch = p.newBatch(maxBatch)
	}
	hand := p.hand.Load()
	lead := min(max(c.demand.observe(hand, p.world.Now()), 2*uint64(cap(c.batch.writes))), uint64(p.budget.Load()/4))
	c.alarm.Store(hand + lead/2)
	// A page that cannot be written stays dirty, and its evictor gets the error.
	_ = p.clean(&c.batch, max(c.cleaned, hand), hand+lead)
	c.cleaned = max(c.cleaned, hand+lead)
}

// clean writes the unused dirty pages between two positions of the hand.
func (p *Pool) clean(b *batch, from, to uint64) (err error) {
	p.cleaner.round.Lock()
	defer p.cleaner.round.Unlock()
	n := uint64(p.touched.Load())
	for at := from + 1; at <= to && err == nil; at++ {
		f := &p.frames[at%n]
		if f.state.Load()&(dirty|usage) != dirty || !f.claim() {
			continue
		}
		f.downgrade()
		if err = b.add(f); err == nil && b.full() {
			err = b.flush()
		}
	}
	return cmp.Or(err, b.flush())
}

// forecast predicts how far the hand moves within the horizon. It follows a rise at
// once and a fall slowly, since a page written too early costs less than a stall.
type forecast struct {
	hand   uint64
	at     time.Time
	travel float64
}

func (f *forecast) observe(hand uint64, now time.Time) uint64 {
	recent := float64(hand-f.hand) * float64(horizon) / float64(max(now.Sub(f.at), time.Microsecond))
	f.hand, f.at = hand, now
	f.travel = max(recent, f.travel+(recent-f.travel)/8)
	return uint64(f.travel)
}
