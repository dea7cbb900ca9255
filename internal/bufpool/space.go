package bufpool

import (
	"time"

	"github.com/firndb/firn/internal/dberr"
)

// The file keeps free slots for every dirty page and for the next manifest, so a
// checkpoint can finish on a full disk. It keeps three margins beyond that, and the
// last is for changes that give space back: rollback, purge and demotion.
const (
	marginsWanted     = 3 // With fewer, one goroutine grows the file while others go on.
	marginsForWork    = 2 // With fewer, Room fails.
	marginsToAllocate = 1 // With fewer, Allocate fails.

	maxGrowth = 4096 // Slots added at a time, beyond the need.

	// After the disk has refused to grow the file, only those who would fail without
	// the space ask again within this time.
	refusalLasts = 50 * time.Millisecond
)

// shortfall returns how many more free slots the file needs for its reserve and
// the given number of margins. The caller holds mu.
func (p *Pool) shortfall(margins int) int {
	live := int(p.live.Load())
	manifest := manifestSlots(live*locationSize + len(p.freeIDs) + p.durable.stateSize)
	return int(p.dirty.Load()) + manifest + margins*(6+live/64) - p.slots.free
}

func (p *Pool) checkReserve() {
	missing := p.shortfall(marginsWanted)
	p.needed.Store(int64(p.slots.len() - p.slots.imaged + missing))
	if short := missing > 0; short != p.short.Load() {
		p.short.Store(short)
	}
}

// NeededBytes returns what the file must hold as of its latest change: live pages, old
// images that a checkpoint keeps, and the reserve. What only a backup keeps is left out,
// since no amount of upkeep would free it. It costs one atomic load.
func (p *Pool) NeededBytes() int64 { return p.needed.Load() * PageSize }

// Room fails if the disk is full, or with [Pool.Err]. Since [Frame.MarkDirty]
// cannot refuse a change, call Room before any that could be refused. It usually
// costs two atomic loads.
func (p *Pool) Room() error { return p.reserve(marginsForWork) }

func (p *Pool) reserve(margins int) error {
	if err := p.Err(); err != nil || !p.short.Load() {
		return err
	}
	if !p.justRefused() && p.extending.TryLock() {
		_ = p.extend(func() int { return p.shortfall(marginsWanted) }) // Less may do.
		p.extending.Unlock()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.await(func() int { return p.shortfall(margins) })
}

func (p *Pool) justRefused() bool {
	at := p.refusedAt.Load()
	return at != nil && p.world.Since(*at) < refusalLasts
}

// await grows the file until no slots are missing. The caller holds mu, which is
// released meanwhile.
func (p *Pool) await(missing func() int) (err error) {
	for err == nil && missing() > 0 {
		p.mu.Unlock()
		p.extending.Lock()
		err = p.extend(missing)
		p.extending.Unlock()
		p.mu.Lock()
	}
	return err
}

func (p *Pool) awaitFreeSlot() error { return p.await(func() int { return 1 - p.slots.free }) }

// extend grows the file by the slots that missing asks for, under mu, and by some
// more if the disk has them. The caller holds extending.
func (p *Pool) extend(missing func() int) error {
	p.mu.Lock()
	have, need := p.slots.len(), missing()
	p.checkReserve()
	p.mu.Unlock()
	if need <= 0 {
		return nil
	}
	size := have + need + min(8+have/16, maxGrowth)
	if have+need <= p.size+p.size/16 {
		size = max(min(size, p.size), have+need)
	}
	if p.file.Grow(slot(size).offset()) != nil {
		size = have + need
		if err := p.file.Grow(slot(size).offset()); err != nil {
			p.refusedAt.Store(new(p.world.Now()))
			return dberr.From(err)
		}
	}
	p.refusedAt.Store(nil)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.slots.resize(size)
	p.checkReserve()
	return nil
}

// shrink gives the free end of the file back, if it is more than extend would add.
func (p *Pool) shrink() {
	// A late write of the cleaner's, long superseded, could hold the last slot.
	p.cleaner.round.Lock()
	defer p.cleaner.round.Unlock()
	p.extending.Lock()
	defer p.extending.Unlock()
	p.mu.Lock()
	have := p.slots.len()
	size := max(p.slots.end(), have+p.shortfall(marginsWanted)+p.churnRoom())
	worthwhile := have-size > 8+size/16
	if worthwhile {
		p.slots.resize(size)
	}
	p.checkReserve()
	p.mu.Unlock()
	if worthwhile {
		// A file that stays too long harms nothing, and extend reuses its end.
		_ = p.file.Truncate(slot(size).offset())
	}
}

// churn counts the pages whose change left a shadow, since the last cut and between
// the two cuts before.
type churn struct{ current, previous int }

// churnRoom returns the extra slots that the load will need again. A page that keeps
// changing takes up to three: durable, cut and current. Giving them back would only
// make the file grow again. The caller holds mu.
func (p *Pool) churnRoom() int {
	if p.churn.current == 0 {
		return 0
	}
	live := int(p.live.Load())
	room := 2 * min(max(p.churn.current, p.churn.previous), live)
	if live < p.size {
		room = min(room, (p.size-live)/2)
	}
	return room
}

// Compact dirties the pages at the end of a file that is much larger than its live
// pages. The next checkpoint writes them to low slots and truncates the file. It
// returns how many slots that will move, and may run beside any other work.
func (p *Pool) Compact() (moved int, err error) {
	strays, moved := p.strays()
	var ring Ring
	for _, ref := range strays {
		f, err := p.Scan(ref, &ring)
		if err == ErrGone { //nolint:errorlint // It is never wrapped.
			continue
		} else if err != nil {
			return moved, err
		}
		p.mu.Lock()
		if f.holds(ref) {
			p.setDirty(f)
			moved++
		}
		p.mu.Unlock()
		f.Release()
	}
	return moved, nil
}

// strays returns the pages, and counts the manifest slots, that keep the file long.
func (p *Pool) strays() (pages []Ref, manifest int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	packed := int(p.live.Load()) + 2*len(p.durable.manifest) + 1
	if p.slots.imaged > 0 || p.slots.end() <= packed+packed/8+16+p.churnRoom() {
		return nil, 0
	}
	limit := slot(packed + packed/32)
	for id, at := range p.pages {
		if at.slot >= limit {
			pages = append(pages, makeRef(PageID(id), at.generation))
		}
	}
	for _, s := range p.durable.manifest {
		if s >= limit {
			manifest++
		}
	}
	return pages, manifest
}
