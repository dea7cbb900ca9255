package bufpool

import (
	"errors"
	"io"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// Access says how a page is latched, and what the visit means to the clock.
type Access uint8

// Shared or Exclusive may be combined with the others.
const (
	Shared    Access = 0
	Exclusive Access = 1
	Quiet     Access = 2 // It goes on with an earlier visit: neither a use nor a hit.
	Prefetch  Access = 4 // The page's first KiB will be read, and is hardly in the CPU's caches.
	scanning  Access = 8 // It is a hit, but many of them count as one use.
)

// count adds a visit to a frame's state.
func (a Access) count(state uint64) uint64 {
	if a&Quiet != 0 {
		return state
	}
	if u := state & usage; u == 0 || u != usage && a&scanning == 0 {
		state += oneUse
	}
	return state + oneHit
}

// Read returns a page under a shared latch.
func (p *Pool) Read(id PageID) (*Frame, error) { return p.Fetch(p.Current(id), Shared) }

// Write returns a page under the exclusive latch.
func (p *Pool) Write(id PageID) (*Frame, error) { return p.Fetch(p.Current(id), Exclusive) }

// Current returns the Ref of the page that has an id now.
func (p *Pool) Current(id PageID) Ref { return makeRef(id, p.entry(id).generation()) }

// Fetch returns a latched page, or [ErrGone] if it has been freed.
func (p *Pool) Fetch(ref Ref, how Access) (*Frame, error) {
	if f := p.Cached(ref, how); f != nil {
		return f, nil
	}
	return p.miss(ref, how, nil)
}

// Scan is a shared [Pool.Fetch] for one of many pages that are each read once.
func (p *Pool) Scan(ref Ref, ring *Ring) (*Frame, error) {
	if f := p.Cached(ref, scanning|Prefetch); f != nil {
		return f, nil
	}
	return p.miss(ref, scanning, ring)
}

// Cached returns a latched page if it is in memory, and otherwise nil.
func (p *Pool) Cached(ref Ref, how Access) *Frame {
	index, resident := p.entry(ref.ID()).frame()
	if !resident {
		return nil
	}
	if how&Prefetch != 0 {
		p.memory.prefetch(index)
	}
	if f := &p.frames[index]; f.holds(ref) && f.latch(ref, how) {
		return f
	}
	return nil
}

func (p *Pool) miss(ref Ref, how Access, ring *Ring) (*Frame, error) {
	for {
		if g := ref.generation(); g == 0 || g != p.entry(ref.ID()).generation() {
			return nil, ErrGone
		}
		f, err := p.vacantFrame(ring)
		if err != nil {
			return nil, err
		}
		if loaded, err := p.load(ref, f); err != nil {
			return nil, err
		} else if loaded {
			f.setUsage(1)
			if ring != nil {
				ring.add(f, ref)
			}
			if how&Exclusive == 0 {
				f.downgrade()
			}
			return f, nil
		}
		if f := p.Cached(ref, how); f != nil {
			return f, nil
		}
	}
}

// load reads a page into a vacant frame. The frame is entered in the table first,
// so that others who want the page wait on its latch. If somebody else loaded or
// freed the page meanwhile, or on an error, the frame is given back.
func (p *Pool) load(ref Ref, f *Frame) (loaded bool, err error) {
	id := ref.ID()
	p.mu.Lock()
	defer p.mu.Unlock()
	if at := p.pages[id]; at.generation == ref.generation() && p.resident(id) == nil {
		f.assign(ref)
		p.setEntry(id, f)
		p.ghosts.recall(id, p.budget.Load(), p.live.Load())
		p.mu.Unlock()
		start := p.world.Now()
		err = p.readPage(id, at, f.page[:])
		p.misses.Add(1)
		p.missNanos.Add(int64(p.world.Since(start)))
		p.mu.Lock()
		switch {
		case !f.holds(ref):
			err = nil // It was freed, so its slot may hold anything by now.
		case err == nil:
			return true, nil
		default:
			f.assign(0)
			p.setEntry(id, nil)
		}
	}
	p.listEmpty(f)
	f.Release()
	return false, err
}

func (p *Pool) readPage(id PageID, at location, page []byte) error {
	if err := p.readSlot(at.slot, page); err != nil {
		return err
	}
	if disk.Checksum(0, page) != at.crc {
		p.metDamage.Store(true)
		return dberr.Corrupt("%s: page %d at offset %d fails its checksum", p.name, id, at.slot.offset())
	}
	return nil
}

// MetDamage reports whether a page has failed its checksum.
func (p *Pool) MetDamage() bool { return p.metDamage.Load() }

func (p *Pool) readSlot(s slot, page []byte) error {
	n, err := p.file.ReadAt(page, s.offset())
	switch {
	case n == len(page):
		return nil
	case errors.Is(err, io.EOF):
		return dberr.Corrupt("%s is cut short: it ends before offset %d", p.name, s.offset()+PageSize)
	default:
		return dberr.From(err)
	}
}
