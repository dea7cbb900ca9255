package bufpool

import (
	"encoding/binary"
	"sync/atomic"

	"github.com/firndb/firn/internal/dberr"
)

// A page starts with its identity. Integers are little-endian.
//
//	0    4            8       12
//	| id | generation | owner | body |
//
// Its CRC32C is kept in the page map, not in the page. There it also exposes a
// write that was lost or went astray, which leaves a page that agrees with itself.
const (
	PageSize   = 16 << 10
	headerSize = 12

	// BodySize is the part of a page that its owner may use.
	BodySize = PageSize - headerSize
)

var le = binary.LittleEndian

// PageID names a page until it is freed, and later another. Zero is no page.
type PageID uint32

// Owner groups pages, so that they can be counted and freed together.
type Owner uint32

// Ref names one page for good: an id, and the generation in which the id was
// allocated. It is safe to follow however stale it is. Zero is no page.
type Ref uint64

func makeRef(id PageID, generation uint32) Ref { return Ref(generation)<<32 | Ref(id) }

// ID returns the id of the page.
func (r Ref) ID() PageID { return PageID(r) }

func (r Ref) generation() uint32 { return uint32(r >> 32) }

// ErrGone reports a request for a page that has been freed. It is returned as it
// is, never wrapped.
var ErrGone error = gone{dberr.New(dberr.InternalError, "the page has been freed")}

// gone keeps ErrGone from matching every other error with the same code.
type gone struct{ cause error }

func (g gone) Error() string { return g.cause.Error() }
func (g gone) Unwrap() error { return g.cause }

// location is a page's record in the page map.
type location struct {
	generation uint32 // Zero when the id is free.
	owner      Owner
	slot       slot // Zero while the page is dirty.
	crc        uint32
}

// entry is a page's word in the table that hits read without a lock. The table is
// replaced when it grows, so an entry may be stale: the frame has the last word.
type entry uint64

func makeEntry(generation uint32, f *Frame) entry {
	if f == nil {
		return entry(generation) << 32
	}
	return entry(generation)<<32 | entry(f.index+1)
}

func (e entry) generation() uint32 { return uint32(e >> 32) }

func (e entry) frame() (index int, resident bool) { return int(uint32(e)) - 1, uint32(e) != 0 }

func (p *Pool) entry(id PageID) entry {
	if table := *p.table.Load(); int(id) < len(table) {
		return entry(table[id].Load())
	}
	return 0
}

// resident returns the frame that a page was last seen in, or nil.
func (p *Pool) resident(id PageID) *Frame {
	if index, resident := p.entry(id).frame(); resident {
		return &p.frames[index]
	}
	return nil
}

// setEntry records which frame, if any, holds a page. The caller holds mu.
func (p *Pool) setEntry(id PageID, f *Frame) {
	table := *p.table.Load()
	if int(id) >= len(table) {
		larger := make([]atomic.Uint64, max(2*len(table), len(p.pages)))
		for i := range table {
			larger[i].Store(table[i].Load())
		}
		table = larger
		p.table.Store(&larger)
	}
	table[id].Store(uint64(makeEntry(p.pages[id].generation, f)))
}

// Allocate returns a new page: latched exclusively, dirty, and with a zero body.
// It waits for no latch. It fails when the disk has no room to write the page.
func (p *Pool) Allocate(owner Owner) (*Frame, error) {
	if err := p.reserve(marginsToAllocate); err != nil {
		return nil, err
	}
	f, err := p.vacantFrame(nil)
	if err != nil {
		return nil, err
	}
	clear(f.page[:])
	f.setUsage(1)

	p.mu.Lock()
	defer p.mu.Unlock()
	p.generation = max(p.generation+1, 1)
	ref := makeRef(p.takeID(), p.generation)
	le.PutUint64(f.page[:], uint64(ref))
	le.PutUint32(f.page[8:], uint32(owner))
	p.pages[ref.ID()] = location{generation: p.generation, owner: owner}
	p.owned[owner]++
	p.live.Add(1)
	f.assign(ref)
	p.setEntry(ref.ID(), f)
	p.setDirty(f)
	return f, nil
}

// restingIDs is how many ids are freed after one before it is used again.
// Generations make any reuse safe for a Ref. The delay is for a bare PageID that
// outlives its page by mistake: it then fails instead of reading a stranger.
const restingIDs = 256

func (p *Pool) takeID() PageID {
	if len(p.freeIDs) > restingIDs {
		id := p.freeIDs[0]
		p.freeIDs = p.freeIDs[1:]
		return id
	}
	p.pages = append(p.pages, location{})
	return PageID(len(p.pages) - 1)
}

// Free ends a page's life, without I/O and without waiting. Whoever has the page
// latched may go on reading it; any later request fails with [ErrGone].
func (p *Pool) Free(id PageID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if int(id) < len(p.pages) && p.pages[id].generation != 0 {
		p.free(id)
	}
}

// FreeAll frees every page of an owner.
func (p *Pool) FreeAll(owner Owner) {
	p.mu.Lock()
	defer p.mu.Unlock()
	left := p.owned[owner]
	for id := len(p.pages) - 1; left > 0; id-- {
		if at := p.pages[id]; at.generation != 0 && at.owner == owner {
			p.free(PageID(id))
			left--
		}
	}
}

func (p *Pool) free(id PageID) {
	at := p.pages[id]
	if at.slot != 0 {
		p.slots.release(at.slot, byPage)
	}
	if f := p.resident(id); f != nil {
		f.assign(0)
		// An image that the checkpoint is owed stays in its frame until it is written.
		if !f.is(owed) {
			p.setClean(f)
		}
	}
	p.pages[id] = location{}
	p.setEntry(id, nil)
	p.freeIDs = append(p.freeIDs, id)
	p.live.Add(-1)
	if p.owned[at.owner]--; p.owned[at.owner] == 0 {
		delete(p.owned, at.owner)
	}
}

// Pages returns how many pages an owner has.
func (p *Pool) Pages(owner Owner) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.owned[owner]
}

// OwnerOf returns whose a page is, or zero if there is none with that id.
func (p *Pool) OwnerOf(id PageID) Owner {
	p.mu.Lock()
	defer p.mu.Unlock()
	if int(id) >= len(p.pages) || p.pages[id].generation == 0 {
		return 0
	}
	return p.pages[id].owner
}
