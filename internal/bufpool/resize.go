package bufpool

import "time"

// The frames in use are always a prefix of the mapping, so the pool grows and
// shrinks at its end, and a hit need not know its size. A retired frame stays
// latched exclusively, which keeps out whoever still has its index.

// retired is what a retired frame holds. No page has this Ref, since its id is zero.
const retired Ref = 1 << 32

// discardBatch is how many frames go back to the system at a time. Misses wait meanwhile.
const discardBatch = 128

func framesFor(memory int64) int64 { return min(max(memory/frameStride, minFrames), maxFrames) }

// Capacity returns how many bytes of pages the pool may hold now.
func (p *Pool) Capacity() int64 { return p.budget.Load() * PageSize }

// Resize sets the memory for frames, within what the Config allows. Shrinking evicts
// pages and gives their memory to the system. It stops at a frame that stays latched
// or cannot be written, and returns how many bytes that leaves the pool too large.
// One goroutine at a time may call it.
func (p *Pool) Resize(memory int64) (excess int64, err error) {
	want := min(framesFor(memory), int64(len(p.frames)-spareFrames))
	p.mu.Lock()
	had := p.budget.Swap(want)
	p.mu.Unlock()

	const (
		patience = 20 // Tries for one frame.
		pause    = 100 * time.Microsecond
	)
	for tries := 0; err == nil && tries < patience && p.touched.Load() > want; {
		var done bool
		if done, err = p.retireLast(); done {
			tries = 0
		} else {
			tries++
			time.Sleep(pause)
		}
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	p.discardRetired()
	p.budget.Store(max(want, min(had, p.touched.Load())))
	return (p.budget.Load() - want) * frameStride, err
}

// retireLast takes the last frame out of use, unless somebody has it.
func (p *Pool) retireLast() (done bool, err error) {
	last := p.touched.Load() - 1
	f := &p.frames[last]
	if !f.claim() {
		return false, nil
	}
	if evicted, err := p.evict(f); !evicted {
		return false, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.touched.Load()-1 != last { // A spare frame has joined.
		p.listEmpty(f)
		f.Release()
		return false, nil
	}
	f.page = nil
	f.assign(retired)
	p.touched.Store(last)
	if p.backed-int(last) >= discardBatch {
		p.discardRetired()
	}
	return true, nil
}

// discardRetired frees the memory of retired frames. The caller holds mu, so that
// none returns to use meanwhile.
func (p *Pool) discardRetired() {
	if inUse := int(p.touched.Load()); !p.closed {
		p.memory.discard(inUse, p.backed)
		p.backed = inUse
	}
}

// addFrame puts the next frame to use, and returns it latched exclusively. The
// caller holds mu.
func (p *Pool) addFrame() *Frame {
	n := int(p.touched.Load())
	f := &p.frames[n]
	if n == p.made {
		f.pool, f.index = p, uint32(n)
		f.state.Store(exclusive)
		p.made++
	}
	f.page = p.memory.page(n)
	f.assign(0)
	p.backed = max(p.backed, n+1)
	p.touched.Add(1)
	return f
}
