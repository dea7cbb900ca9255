package bufpool

import (
	"runtime"

	"github.com/firndb/firn/internal/dberr"
)

const (
	minFrames = 64
	maxFrames = 1 << 30

	// spareFrames lie beyond the budget and cost nothing until they are used. One
	// joins the pool when every frame is latched: its seeker may hold latches too,
	// so waiting could deadlock.
	spareFrames = 2048
)

func (p *Pool) frameLimit(spare bool) int64 {
	if spare {
		return p.budget.Load() + spareFrames
	}
	return p.budget.Load()
}

// vacantFrame returns a frame that holds no page, latched exclusively.
func (p *Pool) vacantFrame(ring *Ring) (*Frame, error) {
	if p.onDemand != nil {
		p.onDemand()
	}
	if f, err := p.unusedFrame(false); f != nil || err != nil {
		return f, err
	}
	if f := ring.recycle(p); f != nil {
		return f, nil
	}
	for range 2 {
		if f, err := p.sweep(); f != nil || err != nil {
			return f, err
		}
		runtime.Gosched()
	}
	if f, err := p.unusedFrame(true); f != nil || err != nil {
		return f, err
	}
	return nil, dberr.New(dberr.OutOfMemory,
		"all %d pages of the buffer pool are in use at once; allow more memory", p.frameLimit(true))
}

// unusedFrame returns a frame whose page was freed, or else adds one to the pool,
// or else returns nil. Only a spare one may exceed the budget.
func (p *Pool) unusedFrame(spare bool) (*Frame, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil, errClosed
	}
	for len(p.empty) > 0 {
		f := p.empty[len(p.empty)-1]
		p.empty, f.listed = p.empty[:len(p.empty)-1], false
		if f.holds(0) && !f.is(dirty) && f.claim() {
			return f, nil
		}
	}
	if p.touched.Load() >= p.frameLimit(spare) {
		return nil, nil
	}
	return p.addFrame(), nil
}

// listEmpty offers a frame without a page for reuse. The caller holds mu.
func (p *Pool) listEmpty(f *Frame) {
	f.setUsage(0)
	if !f.listed {
		p.empty, f.listed = append(p.empty, f), true
	}
}

// sweep turns the clock until it has evicted a page. It returns nil if every frame
// stays latched. After a failed write it looks for a clean page only, so that
// reads go on while the disk is full.
func (p *Pool) sweep() (*Frame, error) {
	var failure error
	n := uint64(p.touched.Load())
	for step := range (maxUsage + 2) * n {
		hand := p.hand.Add(1)
		f := &p.frames[hand%n]
		s := f.state.Load()
		if s&usage != 0 && step < (maxUsage+1)*n {
			f.state.CompareAndSwap(s, s-oneUse)
			continue
		}
		if failure != nil && s&dirty != 0 || !f.claim() {
			continue
		}
		evicted, err := p.evict(f)
		if evicted {
			p.nudgeCleaner(hand)
			return f, nil
		}
		if err != nil {
			failure = err
		}
	}
	return nil, failure
}

// evict empties a claimed frame, or else releases it.
func (p *Pool) evict(f *Frame) (evicted bool, err error) {
	if f.is(dirty) {
		if err := p.writeFrame(f); err != nil {
			f.Release()
			return false, err
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	ref := Ref(f.ref.Load())
	// Until a write has landed, the frame has the only copy of the page.
	if f.is(dirty) || ref != 0 && p.slots.held(p.pages[ref.ID()].slot, byWrite) {
		f.Release()
		return false, nil
	}
	if ref != 0 {
		f.assign(0)
		p.setEntry(ref.ID(), nil)
		p.evictions.Add(1)
		p.ghosts.add(ref.ID())
	}
	return true, nil
}

// Ring remembers the frames that a scan loaded last. Once the scan has read a
// sixteenth of the pool's size it reuses them, and leaves the clock alone. The zero
// value is ready; a Ring serves one goroutine and one pool.
type Ring struct {
	loads  int
	recent [8]Ref
}

func (r *Ring) add(f *Frame, ref Ref) {
	f.setUsage(0)
	r.recent[r.loads%len(r.recent)] = ref
	r.loads++
}

// recycle evicts the ring's oldest page, unless somebody else has used it since.
func (r *Ring) recycle(p *Pool) *Frame {
	if r == nil || int64(r.loads) < p.budget.Load()/16 {
		return nil
	}
	oldest := r.recent[r.loads%len(r.recent)]
	f := p.resident(oldest.ID())
	if f == nil || !f.holds(oldest) || f.is(usage) || !f.claim() {
		return nil
	}
	if evicted, err := p.evict(f); !evicted || err != nil {
		return nil // The clock may yet find a clean page.
	}
	return f
}
