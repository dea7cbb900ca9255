package bufpool

import (
	"cmp"
	"slices"
	"time"

	"github.com/firndb/firn/internal/dberr"
)

// Cut is a checkpoint in progress: all pages as they were at one instant.
//
// The pages that were dirty then are owed to it. [Cut.Write] writes them while work
// goes on, and whoever would change or evict one sooner writes it first. A Cut
// serves one goroutine, and ends with an error, [Cut.Publish], [Cut.Keep] or [Cut.Abandon].
type Cut struct {
	pool       *Pool
	generation uint32
	debts      []debt

	// Guarded by Pool.mu.
	pages    []location // Owed pages get their slots as they are staged.
	airborne int        // Writes to its slots that have not landed.
	err      error      // Why it ended.
}

// debt is a frame that was dirty at the cut.
type debt struct {
	id    PageID
	frame *Frame
}

var errCutEnded = dberr.New(dberr.InternalError, "the checkpoint has already ended")

// Cut starts a checkpoint, abandoning any that is in progress. It does no I/O. No
// page may be between [Frame.MarkDirty], or its allocation, and the end of its change.
func (p *Pool) Cut() *Cut {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return &Cut{pool: p, err: errClosed}
	}
	p.endCut(errCutEnded)
	c := &Cut{pool: p, generation: p.generation, pages: slices.Clone(p.pages), debts: make([]debt, 0, p.dirty.Load())}
	for i := range p.touched.Load() {
		if f := &p.frames[i]; f.is(dirty) {
			f.state.Or(owed)
			c.debts = append(c.debts, debt{Ref(f.ref.Load()).ID(), f})
		}
	}
	for s, h := range p.slots.holders {
		if h&byPage != 0 {
			p.slots.holders[s] |= byCut
			if h&byWrite != 0 {
				c.airborne++
			}
		}
	}
	p.cut, p.churn = c, churn{previous: p.churn.current}
	return c
}

// endCut forgets the checkpoint in progress, if there is one. The caller holds mu.
func (p *Pool) endCut(why error) {
	c := p.cut
	if c == nil {
		return
	}
	for i := range p.touched.Load() {
		if f := &p.frames[i]; f.is(owed) && f.holds(0) {
			p.setClean(f)
		} else if f.is(owed) {
			f.state.And(^owed)
		}
	}
	p.slots.transfer(0, byCut, 0)
	p.cut, c.err = nil, why
	p.landed.Broadcast()
}

// Abandon gives the checkpoint up. It does nothing to one that has ended.
func (c *Cut) Abandon() { _ = c.end(errCutEnded) }

// end ends the checkpoint and returns the first reason that was given for that.
func (c *Cut) end(why error) error {
	c.pool.mu.Lock()
	defer c.pool.mu.Unlock()
	if c.pool.cut == c {
		c.pool.endCut(why)
	}
	return c.err
}

// Write writes the pages that are still owed, in the order of their ids. It leaves
// the disk to others part of the time until hurry is closed.
func (c *Cut) Write(hurry <-chan struct{}) error {
	p := c.pool
	err := p.Err()
	if err == nil {
		err = c.payDebts(hurry)
	}
	if err != nil {
		return c.end(err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for c.airborne > 0 && c.err == nil {
		p.landed.Wait()
	}
	return c.err
}

func (c *Cut) finishWriting() error {
	now := make(chan struct{})
	close(now)
	return c.Write(now)
}

func (c *Cut) payDebts(hurry <-chan struct{}) (err error) {
	if len(c.debts) == 0 {
		return nil
	}
	slices.SortFunc(c.debts, func(a, b debt) int { return cmp.Compare(a.id, b.id) })
	b := c.pool.newBatch(len(c.debts))
	pace := pacer{pool: c.pool, hurry: hurry, since: c.pool.world.Now()}
	for ; len(c.debts) > 0 && err == nil; c.debts = c.debts[1:] {
		if f := c.debts[0].frame; f.latchIfOwed() {
			err = b.add(f)
		}
		if err == nil && b.full() {
			err = cmp.Or(b.flush(), pace.after(cap(b.writes)))
		}
	}
	return cmp.Or(err, b.flush())
}

// latchIfOwed takes a shared latch unless the frame's debt has been paid.
func (f *Frame) latchIfOwed() bool {
	for f.is(owed) {
		if ref := Ref(f.ref.Load()); ref != retired && f.latch(ref, Shared|Quiet) {
			if f.is(owed) {
				return true
			}
			f.Release()
		}
	}
	return false
}

// pacer spreads out a checkpoint's writes.
type pacer struct {
	pool     *Pool
	hurry    <-chan struct{}
	since    time.Time // When the last rest ended.
	unsynced int
}

const (
	stint = 2 * time.Millisecond // The least work between two rests.

	// syncEvery bounds the pages that one sync has to flush, and so how long it can
	// hold up a commit's sync of the log.
	syncEvery = 2048
)

// after rests for up to twice as long as the work took: the dirtier the pool, the
// shorter.
func (t *pacer) after(pages int) error {
	select {
	case <-t.hurry:
		return nil
	default:
	}
	if t.unsynced += pages; t.unsynced >= syncEvery {
		t.unsynced = 0
		if err := t.pool.sync(); err != nil {
			return err
		}
	}
	if worked := t.pool.world.Since(t.since); worked >= stint {
		clean := 1 - float64(t.pool.dirty.Load())/float64(t.pool.budget.Load())
		select {
		case <-t.hurry:
		case <-time.After(time.Duration(2 * clean * float64(worked))):
		}
		t.since = t.pool.world.Now()
	}
	return nil
}

// Publish makes the checkpoint, and state with it, the one that [Open] finds. It
// then gives the free end of the file back.
func (c *Cut) Publish(state []byte) error {
	p := c.pool
	if err := c.finishWriting(); err != nil {
		return err
	}
	next, err := p.writeManifest(encodeManifest(c.generation, c.pages, state))
	if err == nil {
		next.stateSize = len(state)
		err = p.sync()
	}
	if err != nil {
		p.mu.Lock()
		p.releaseManifest(next)
		p.mu.Unlock()
		return c.end(err)
	}

	p.publishing.Lock()
	err = p.writeMetas(next.meta)
	p.mu.Lock()
	if err == nil {
		p.slots.transfer(byCut, byDurable, byDurable)
		p.releaseManifest(p.durable)
		p.durable = next
	} else {
		// Either checkpoint may be the one on disk, so both keep their slots.
		p.slots.transfer(byCut, 0, byDurable)
	}
	p.endCut(errCutEnded)
	p.mu.Unlock()
	p.publishing.Unlock()
	if err == nil {
		p.shrink()
	}
	return err
}
