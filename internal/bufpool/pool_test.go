package bufpool

import (
	"errors"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"unsafe"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

func TestFrameFillsOneCacheLine(t *testing.T) {
	if size := unsafe.Sizeof(Frame{}); size != cacheLine {
		t.Fatalf("a frame takes %d bytes", size)
	}
}

func TestPagesOutliveEvictionAndReopening(t *testing.T) {
	c := config(disk.OS(), minFrames)
	c.Dir = t.TempDir()
	p, err := Create(c)
	must(t, err)
	refs := allocate(t, p, 300, 1)
	change(t, p, refs[:100], 2)
	publish(t, p, "state")
	change(t, p, refs, 3)
	expect(t, p, refs, 3)
	must(t, p.Close())
	_, err = p.Read(refs[299].ID())
	wantCode(t, err, dberr.ConnectionClosed)
	wantCode(t, p.Cut().Publish(nil), dberr.ConnectionClosed)

	p, state, err := Open(c)
	must(t, err)
	closeAtEnd(t, p)
	if s := p.Stats(); string(state) != "state" || p.Pages(testOwner) != 300 || s.CachedBytes != 0 {
		t.Fatalf("opened with state %q, %d pages and %+v", state, p.Pages(testOwner), s)
	}
	expect(t, p, refs[:100], 2)
	expect(t, p, refs[100:], 1)
}

func TestStaleRefsAreGone(t *testing.T) {
	fs := disk.NewMem()
	p := create(t, fs, minFrames)
	old := allocate(t, p, 2*restingIDs, 1)
	other, err := p.Allocate(testOwner + 1)
	must(t, err)
	other.Release()
	p.FreeAll(testOwner)
	if p.Pages(testOwner) != 0 || p.LiveBytes() != PageSize {
		t.Fatalf("%d bytes are left", p.LiveBytes())
	}
	publish(t, p, "")

	reopened, _ := open(t, fs.Crash(nil), minFrames)
	for _, p := range []*Pool{p, reopened} {
		if _, err := p.Read(old[0].ID()); !errors.Is(err, ErrGone) {
			t.Fatalf("reading a freed id: %v", err)
		}
		if id := allocate(t, p, restingIDs, 2)[0].ID(); int(id) > len(old) {
			t.Fatalf("got the new id %d while old ones are free", id)
		}
		for _, ref := range old {
			if _, err := p.Fetch(ref, Shared); !errors.Is(err, ErrGone) {
				t.Fatalf("fetching a freed page: %v", err)
			}
		}
	}
}

func TestShortLivedPagesCostNoWritesAndOneFrame(t *testing.T) {
	p := create(t, disk.NewMem(), 1000)
	for range 2000 {
		f, err := p.Allocate(testOwner)
		must(t, err)
		if stampOf(t, f) != 0 {
			t.Fatal("a new page is not zeroed")
		}
		stamp(f, 1)
		id := f.ID()
		f.Release()
		p.Free(id)
	}
	publish(t, p, "")
	if s := p.Stats(); s.Writes != 0 || s.CachedBytes != PageSize {
		t.Fatalf("%+v", s)
	}
}

func TestHitsAreCountedAndAllocateNothing(t *testing.T) {
	p := create(t, disk.NewMem(), minFrames)
	ref := allocate(t, p, 1, 1)[0]
	const before = 1<<32 - 10 // The frame's counter is about to wrap.
	p.resident(ref.ID()).state.Add(before * oneHit)
	allocs := testing.AllocsPerRun(99, func() {
		f, _ := p.Write(ref.ID())
		f.MarkDirty()
		f.Release()
	})
	if s := p.Stats(); allocs != 0 || s.Hits != before+100 || s.Misses != 0 {
		t.Fatalf("%v allocations, %+v", allocs, s)
	}
}

func TestScanSparesTheWorkingSet(t *testing.T) {
	const frames = 128
	p := create(t, disk.NewMem(), frames)
	table, working := allocate(t, p, 10*frames, 1), allocate(t, p, frames/2, 2)
	publish(t, p, "")
	expect(t, p, working, 2)
	expect(t, p, working, 2)

	var ring Ring
	for _, ref := range table {
		f, err := p.Scan(ref, &ring)
		must(t, err)
		f.Release()
	}
	before := p.Stats().Misses
	expect(t, p, working, 2)
	if misses := p.Stats().Misses - before; misses*20 > int64(len(working)) {
		t.Fatalf("%d of %d pages were pushed out", misses, len(working))
	}
}

func TestClockKeepsPopularPages(t *testing.T) {
	p := create(t, disk.NewMem(), minFrames)
	rare, popular := allocate(t, p, 500, 1), allocate(t, p, minFrames/4, 2)
	before := p.Stats().Misses
	for i := range rare {
		if expect(t, p, rare[i:i+1], 1); i%8 == 0 {
			expect(t, p, popular, 2)
		}
	}
	if misses := p.Stats().Misses - before; misses > int64(len(rare)+len(popular)) {
		t.Fatalf("%d misses", misses)
	}
}

func TestCleanerWritesOnlyWhatTheHandWillTake(t *testing.T) {
	p := create(t, disk.NewMem(), minFrames)
	refs := allocate(t, p, minFrames, 1)
	for i := 0; i < len(refs); i += 2 {
		p.resident(refs[i].ID()).setUsage(0)
	}
	b := p.newBatch(maxBatch)
	must(t, p.clean(&b, 0, 20))
	for i, ref := range refs {
		if want := i%2 == 1 || i == 0 || i > 20; p.resident(ref.ID()).is(dirty) != want {
			t.Errorf("frame %d: dirty should be %v", i, want)
		}
	}

	// An eviction wakes it, and it goes on ahead by itself.
	allocate(t, p, 12, 1)
	for s := p.Stats(); s.Writes <= s.Evictions+10; s = p.Stats() {
		expect(t, p, allocate(t, p, 1, 1), 1)
		if runtime.Gosched(); s.Evictions > 5000 {
			t.Fatalf("the cleaner never got ahead: %+v", s)
		}
	}
}

func TestPoolLendsFramesRatherThanDeadlock(t *testing.T) {
	p := create(t, disk.NewMem(), minFrames)
	var held []*Frame
	for {
		f, err := p.Allocate(testOwner)
		if err != nil {
			wantCode(t, err, dberr.OutOfMemory)
			break
		}
		held = append(held, f)
	}
	for _, f := range held {
		f.Release()
	}
	if len(held) != minFrames+spareFrames {
		t.Fatalf("got %d frames", len(held))
	}
	allocate(t, p, 1, 1)
}

func TestWaitingWriterHoldsBackReaders(t *testing.T) {
	p := create(t, disk.NewMem(), minFrames)
	refs := allocate(t, p, 1, 1)
	f, err := p.Fetch(refs[0], Shared)
	must(t, err)
	var wg sync.WaitGroup
	wg.Go(func() { change(t, p, refs, 2) })
	for !f.is(wanted) {
		runtime.Gosched()
	}
	for range 4 {
		wg.Go(func() { expect(t, p, refs, 2) })
	}
	runtime.Gosched()
	f.Release()
	wg.Wait()
}

func TestFreeSendsWaitersAway(t *testing.T) {
	p := create(t, disk.NewMem(), minFrames)
	f, err := p.Allocate(testOwner)
	must(t, err)
	ref := f.Ref()
	done := make(chan error)
	go func() {
		_, err := p.Fetch(ref, Exclusive)
		done <- err
	}()
	for !f.is(parked) {
		runtime.Gosched()
	}
	p.Free(ref.ID())
	if err := <-done; !errors.Is(err, ErrGone) {
		t.Fatal(err)
	}
	f.Release()
}

func TestLatchesExcludeEachOtherInATinyPool(t *testing.T) {
	p := create(t, disk.NewMem(), minFrames)
	refs := allocate(t, p, 2*minFrames, 0)
	var added atomic.Uint64
	var wg sync.WaitGroup
	for seed := range uint64(48) {
		wg.Go(func() {
			rng := rand.New(rand.NewPCG(seed, 0))
			for range 150 {
				// Three latches at a time, in order; the first few pages are contended.
				var held []*Frame
				for _, i := range []int{rng.IntN(8), 8 + rng.IntN(60), 68 + rng.IntN(60)} {
					how := Access(rng.IntN(2))
					f, err := p.Fetch(refs[i], how)
					must(t, err)
					if v := stampOf(t, f); how == Exclusive {
						stamp(f, v+1)
						added.Add(1)
					}
					held = append(held, f)
					runtime.Gosched()
				}
				for _, f := range held {
					f.Release()
				}
			}
		})
	}
	wg.Wait()
	if sum := sumOf(t, p, refs); sum != added.Load() {
		t.Fatalf("%d of %d increments are there", sum, added.Load())
	}
}

func sumOf(t testing.TB, p *Pool, refs []Ref) (sum uint64) {
	for _, ref := range refs {
		f, err := p.Fetch(ref, Shared)
		must(t, err)
		sum += stampOf(t, f)
		f.Release()
	}
	return sum
}

func BenchmarkHit(b *testing.B) {
	p := create(b, disk.NewMem(), 1024)
	refs := allocate(b, p, 1024, 1)
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			f, _ := p.Fetch(refs[rand.Uint32()%1024], Shared)
			f.Release()
		}
	})
}
