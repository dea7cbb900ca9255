package bufpool

import (
	"cmp"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// A page is written in two steps. Staging, under the page's latch, gives the image
// a slot and makes the frame clean, so for the page map and for checkpoints the
// write happens at that instant. Landing follows the I/O, needs no latch, and
// takes the staging back if the I/O failed. In between, the slot is not reused,
// the frame is not evicted and no checkpoint that uses the slot is published.

// staged is a write between the two steps.
type staged struct {
	id   PageID
	slot slot
}

// setDirty marks a resident, live page as having no image on disk. The caller
// holds mu.
func (p *Pool) setDirty(f *Frame) {
	if at := &p.pages[Ref(f.ref.Load()).ID()]; at.slot != 0 {
		p.slots.release(at.slot, byPage)
		at.slot = 0
	}
	if f.state.Or(dirty)&dirty == 0 {
		p.dirty.Add(1)
		p.checkReserve()
	}
}

// setClean clears a frame's flags, and offers it for reuse if its page is gone. The
// caller holds mu.
func (p *Pool) setClean(f *Frame) {
	if f.state.And(^(dirty|owed))&dirty != 0 {
		p.dirty.Add(-1)
	}
	if f.holds(0) {
		p.listEmpty(f)
	}
}

// beginChange is the slow path of [Frame.MarkDirty].
func (p *Pool) beginChange(f *Frame) {
	var err error
	if f.is(owed) {
		err = p.writeFrame(f)
	}
	p.mu.Lock()
	if f.is(owed) {
		p.endCut(cmp.Or[error](err, errCutEnded)) // The image is about to be lost, and the checkpoint with it.
	}
	if !f.holds(0) {
		if p.slots.held(p.pages[f.ID()].slot, byDurable|byCut) {
			p.churn.current++
		}
		p.setDirty(f)
	}
	p.mu.Unlock()
	// The change cannot be refused any more. The next Room or Allocate reports a
	// full disk.
	if !p.justRefused() {
		_ = p.reserve(0)
	}
}

// stage gives a slot to the image of a latched frame. It returns the zero value if
// the frame is clean by now.
func (p *Pool) stage(f *Frame) (staged, error) {
	crc := disk.Checksum(0, f.page[:])
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.awaitFreeSlot(); err != nil || !f.is(dirty) {
		return staged{}, err
	}
	w := staged{f.ID(), p.slots.take(byWrite)}
	if f.is(owed) {
		p.slots.hold(w.slot, byCut)
		p.cut.pages[w.id].slot, p.cut.pages[w.id].crc = w.slot, crc
		p.cut.airborne++
	}
	if !f.holds(0) {
		p.slots.hold(w.slot, byPage)
		p.pages[w.id].slot, p.pages[w.id].crc = w.slot, crc
	}
	p.setClean(f)
	return w, nil
}

// put writes images that were staged for consecutive slots, and lands them.
func (p *Pool) put(run []staged, images []byte) error {
	start := p.world.Now()
	_, err := p.file.WriteAt(images, run[0].slot.offset())
	if err = dberr.From(err); err == nil {
		p.writes.Add(int64(len(run)))
		p.writeNanos.Add(int64(p.world.Since(start)))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, w := range run {
		p.land(w, err)
	}
	return err
}

func (p *Pool) land(w staged, err error) {
	if p.slots.held(w.slot, byCut) {
		if p.cut.airborne--; err != nil {
			p.endCut(err)
		}
		p.landed.Broadcast()
	}
	if err != nil && p.slots.held(w.slot, byPage) && !p.closed {
		p.setDirty(p.resident(w.id))
	}
	p.slots.release(w.slot, byWrite)
}

// writeFrame writes a latched frame, if it is dirty.
func (p *Pool) writeFrame(f *Frame) error {
	w, err := p.stage(f)
	if w.slot == 0 {
		return err
	}
	return p.put([]staged{w}, f.page[:])
}

// batch gathers copies of pages, so that no latch is held during their I/O and
// neighbouring slots are written with one call.
type batch struct {
	pool   *Pool
	writes []staged
	images []byte
}

// maxBatch is how many pages one call writes.
const maxBatch = 32

// newBatch makes a batch for some pages. They cannot be evicted until it is flushed, so
// it takes only a small part of the pool.
func (p *Pool) newBatch(pages int) batch {
	n := min(int(p.budget.Load()/16), pages, maxBatch)
	return batch{p, make([]staged, 0, n), make([]byte, 0, n*PageSize)}
}

func (b *batch) full() bool { return len(b.writes) == cap(b.writes) }

// add stages a latched frame, if it is dirty, and releases it.
func (b *batch) add(f *Frame) error {
	defer f.Release()
	w, err := b.pool.stage(f)
	if w.slot != 0 {
		b.writes, b.images = append(b.writes, w), append(b.images, f.page[:]...)
	}
	return err
}

// flush writes and lands the whole batch, and returns the first error.
func (b *batch) flush() (err error) {
	start := 0
	for i, w := range b.writes {
		if i+1 < len(b.writes) && b.writes[i+1].slot == w.slot+1 {
			continue
		}
		if runErr := b.pool.put(b.writes[start:i+1], b.images[start*PageSize:(i+1)*PageSize]); err == nil {
			err = runErr
		}
		start = i + 1
	}
	b.writes, b.images = b.writes[:0], b.images[:0]
	return err
}
