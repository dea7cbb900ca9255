package bufpool

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

const mostFrames, stepFrames = 512, 32

func createResizable(t testing.TB, fs disk.FS, frames int) *Pool {
	c := config(fs, frames)
	c.MaxMemory, c.Step = mostFrames*frameStride, stepFrames*frameStride
	p, err := Create(c)
	must(t, err)
	return closeAtEnd(t, p)
}

// resize goes on until the cleaner has let go of the frames in the way.
func resize(t testing.TB, p *Pool, frames int64) {
	t.Helper()
	for {
		excess, err := p.Resize(frames * frameStride)
		if must(t, err); excess == 0 {
			return
		}
	}
}

func TestResizeKeepsPagesAndBounds(t *testing.T) {
	p := createResizable(t, disk.NewMem(), 256)
	refs := allocate(t, p, 600, 1)
	for v, size := range []struct{ ask, get int64 }{{100, 100}, {400, 400}, {1, minFrames}, {9999, mostFrames}, {200, 200}} {
		hits := p.Stats().Hits
		resize(t, p, size.ask)
		if s := p.Stats(); s.CachedBytes > size.get*PageSize || s.Hits != hits {
			t.Fatalf("after asking for %d frames: %+v, with %d hits before", size.ask, s, hits)
		}
		expect(t, p, refs, uint64(v+1))
		change(t, p, refs, uint64(v+2))
		expect(t, p, refs[590:], uint64(v+2))
		if cached := p.Stats().CachedBytes; p.Capacity() != size.get*PageSize || cached != p.Capacity() {
			t.Fatalf("asked for %d frames; the capacity is %d bytes, and %d are cached", size.ask, p.Capacity(), cached)
		}
	}
}

func TestShrinkingStopsAtWhatCannotLeave(t *testing.T) {
	fs := newBreakable()
	p := createResizable(t, fs, 200)
	refs := allocate(t, p, 200, 1)
	f, err := p.Fetch(refs[149], Shared)
	must(t, err)
	excess, err := p.Resize(100 * frameStride)
	f.Release()
	if err != nil || excess != 50*frameStride || p.Capacity() != 150*PageSize {
		t.Fatalf("beside a latch: excess %d, capacity %d, %v", excess, p.Capacity(), err)
	}
	fs.fail(faultfs.Write)
	if excess, err = p.Resize(100 * frameStride); err == nil || excess != 50*frameStride {
		t.Fatalf("on a broken disk: excess %d, %v", excess, err)
	}
	fs.fail()
	resize(t, p, 100)
	expect(t, p, refs, 1)
}

func TestResizeBesideWritersAndCheckpoints(t *testing.T) {
	fs := disk.NewMem()
	p := createResizable(t, fs, mostFrames)
	refs := allocate(t, p, 400, 0)
	var (
		changing sync.RWMutex // A cut excludes changes.
		added    atomic.Uint64
		stop     atomic.Bool
		wg       sync.WaitGroup
	)
	for range 4 {
		wg.Go(func() {
			for !stop.Load() {
				changing.RLock()
				f, err := p.Fetch(refs[rand.IntN(len(refs))], Exclusive)
				must(t, err)
				stamp(f, stampOf(t, f)+1)
				added.Add(1)
				f.Release()
				changing.RUnlock()
				runtime.Gosched()
			}
		})
	}
	wg.Go(func() {
		for !stop.Load() {
			_, err := p.Resize(rand.Int64N(mostFrames) * frameStride)
			must(t, err)
			runtime.Gosched()
		}
	})
	var atCut uint64
	for added.Load() < 5000 {
		changing.Lock()
		cut := p.Cut()
		atCut = added.Load()
		changing.Unlock()
		must(t, cut.Publish(nil))
	}
	stop.Store(true)
	wg.Wait()
	if sum := sumOf(t, p, refs); sum != added.Load() {
		t.Fatalf("%d of %d increments are there", sum, added.Load())
	}
	must(t, p.Close())
	if p, _ = open(t, fs, minFrames); sumOf(t, p, refs) != atCut {
		t.Fatalf("the checkpoint does not have the %d increments before its cut", atCut)
	}
}

func TestGhostHitsForetellALargerPool(t *testing.T) {
	const frames, pages, reads = 128, 1024, 6000
	p := createResizable(t, disk.NewMem(), frames)
	refs := allocate(t, p, pages, 1)
	rng := rand.New(rand.NewPCG(1, 1))
	measure := func() (misses int64, ghostHits [2]int64) {
		before := p.Demand()
		for range reads {
			expect(t, p, refs[rng.IntN(pages):][:1], 1)
		}
		d := p.Demand()
		return d.Misses - before.Misses, [2]int64{d.GhostHits[0] - before.GhostHits[0], d.GhostHits[1] - before.GhostHits[1]}
	}
	misses, foretold := measure()
	for i, more := range []int64{stepFrames, frames} {
		resize(t, p, frames+more)
		if left, _ := measure(); misses-left < foretold[i]*2/3 || misses-left > foretold[i]*3/2 {
			t.Errorf("%d more frames saved %d misses, and %d were foretold", more, misses-left, foretold[i])
		}
	}
}

func TestFirstReadsAreNoGhostHits(t *testing.T) {
	fs := disk.NewMem()
	p := create(t, fs, minFrames)
	refs := allocate(t, p, 100, 1)
	publish(t, p, "")
	must(t, p.Close())
	p, _ = open(t, fs, minFrames)
	expect(t, p, refs, 1)
	if d := p.Demand(); d.Misses != 100 || slices.Max(d.GhostHits[:]) != 0 {
		t.Fatalf("%+v", d)
	}
}
