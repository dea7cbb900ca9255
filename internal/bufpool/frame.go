package bufpool

import (
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/invariants"
)

const cacheLine = 64

// Frame is a latched page in memory. It must not be used after [Frame.Release].
type Frame struct {
	state  atomic.Uint64
	ref    atomic.Uint64 // The page it holds, or zero. Written under Pool.mu.
	page   *[PageSize]byte
	pool   *Pool
	index  uint32
	listed bool // It is in Pool.empty. Guarded by Pool.mu.
	_      [cacheLine - 37]byte
}

// The state word. One compare-and-swap latches a frame, pins it, tells the clock
// and counts the hit, so a hit writes no other cache line.
//
//	64     32      30   29     28      27       26       25          24         0
//	| hits | usage | -- | owed | dirty | parked | wanted | exclusive | readers |
const (
	oneReader uint64 = 1
	readers   uint64 = 1<<24 - 1
	exclusive uint64 = 1 << 24
	wanted    uint64 = 1 << 25 // A writer waits for the readers; no more may enter.
	parked    uint64 = 1 << 26 // Somebody sleeps in the frame's parking lot.
	dirty     uint64 = 1 << 27 // Changed under Pool.mu.
	owed      uint64 = 1 << 28 // Dirty since before the cut. Changed under Pool.mu.
	oneUse    uint64 = 1 << 30
	usage     uint64 = maxUsage * oneUse
	oneHit    uint64 = 1 << 32

	maxUsage = 3
)

// Body returns the page's contents, which are [BodySize] bytes long.
func (f *Frame) Body() []byte { return f.page[headerSize:] }

// Prefetch starts loading a few cache lines from an offset of the body.
func (f *Frame) Prefetch(offset int) { prefetch(&f.page[headerSize+offset], 3) }

// Ref returns the page's lasting name.
func (f *Frame) Ref() Ref { return Ref(le.Uint64(f.page[:])) }

// ID returns the page's id.
func (f *Frame) ID() PageID { return f.Ref().ID() }

// Owner returns the owner that the page was allocated for.
func (f *Frame) Owner() Owner { return Owner(le.Uint32(f.page[8:])) }

// MarkDirty announces a change. The caller holds the exclusive latch and has not
// touched the body yet: a checkpoint may need the old image written first.
func (f *Frame) MarkDirty() {
	if invariants.Enabled && !f.is(exclusive) {
		panic("bufpool: a page is changed without its exclusive latch")
	}
	if f.state.Load()&(dirty|owed) != dirty {
		f.pool.beginChange(f)
	}
}

// Release drops the latch.
func (f *Frame) Release() {
	held := oneReader
	if f.is(exclusive) {
		held = exclusive
	}
	if s := f.state.Add(-held); s&(parked|readers) == parked {
		f.wake()
	}
}

func (f *Frame) is(flags uint64) bool { return f.state.Load()&flags != 0 }

func (f *Frame) holds(ref Ref) bool { return Ref(f.ref.Load()) == ref }

// assign changes the page that the frame holds. Those who wait for the old page
// are sent away, lest they wait for the new one against their latch order.
func (f *Frame) assign(ref Ref) {
	f.ref.Store(uint64(ref))
	if f.is(parked) {
		f.wake()
	}
}

func (f *Frame) setUsage(n uint64) {
	for s := f.state.Load(); !f.state.CompareAndSwap(s, s&^usage|n*oneUse); {
		s = f.state.Load()
	}
}

// claim takes the exclusive latch if nobody holds it or waits for it.
func (f *Frame) claim() bool {
	s := f.state.Load()
	return s&(readers|exclusive|wanted) == 0 && f.state.CompareAndSwap(s, s|exclusive)
}

// downgrade turns the exclusive latch into a shared one.
func (f *Frame) downgrade() {
	if f.state.Add(^exclusive+1+oneReader)&parked != 0 {
		f.wake()
	}
}

// spins is how often a latch is tried before its taker sleeps. That takes about
// as long as changing a row does. Checked builds sleep at once, which tests parking.
const spins = 1000

// latch waits for the latch and reports whether the frame still holds ref. If it
// does not, nothing is held.
func (f *Frame) latch(ref Ref, how Access) bool {
	blockers, held := exclusive|wanted, oneReader
	if how&Exclusive != 0 {
		blockers, held = exclusive|readers, exclusive
	}
	for tries := 0; ; tries++ {
		s := f.state.Load()
		if s&blockers == 0 {
			next := how.count(s&^wanted + held)
			if !f.state.CompareAndSwap(s, next) {
				continue
			}
			if next/oneHit < s/oneHit {
				f.pool.hitCarry.Add(1 << 32)
			}
			if f.holds(ref) {
				return true
			}
			f.Release()
			return false
		}
		if (tries >= spins || invariants.Enabled) && !f.park(ref, blockers) {
			return false
		}
	}
}

// parkingLot is where the waiters for several frames sleep.
type parkingLot struct {
	mu      sync.Mutex
	changed sync.Cond
}

func (f *Frame) lot() *parkingLot { return &f.pool.lots[int(f.index)%len(f.pool.lots)] }

// park sleeps until the latch may be free. It returns false if the frame no longer
// holds ref.
func (f *Frame) park(ref Ref, blockers uint64) bool {
	lot := f.lot()
	lot.mu.Lock()
	defer lot.mu.Unlock()
	s := f.state.Load()
	next := s | parked
	if s&blockers&readers != 0 {
		next |= wanted
	}
	if s&blockers == 0 || !f.state.CompareAndSwap(s, next) {
		return true
	}
	// The flag is set before the page is checked, and assign does the reverse, so
	// one of the two sees the other.
	if f.holds(ref) {
		lot.changed.Wait()
		if f.holds(ref) {
			return true
		}
	}
	f.state.And(^(wanted | parked))
	lot.changed.Broadcast()
	return false
}

func (f *Frame) wake() {
	lot := f.lot()
	lot.mu.Lock()
	f.state.And(^parked)
	lot.changed.Broadcast()
	lot.mu.Unlock()
}
