package bufpool

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

func TestCutKeepsTheImagesOfItsInstant(t *testing.T) {
	fs := disk.NewMem()
	p := create(t, fs, minFrames)
	refs := allocate(t, p, 100, 1) // Some are evicted, the later ones dirty.
	cut := p.Cut()
	change(t, p, refs[90:], 2)
	for _, ref := range slices.Concat(refs[:10], refs[80:90]) {
		p.Free(ref.ID())
	}
	later := allocate(t, p, 20, 3)
	must(t, cut.Write(nil))
	change(t, p, refs[10:80], 2)
	state := bytes.Repeat([]byte("a long state "), 10_000)
	must(t, cut.Publish(state))
	cut.Abandon()

	crashed, got := open(t, fs.Crash(rand.New(rand.NewPCG(1, 1))), minFrames)
	expect(t, crashed, refs, 1)
	if !bytes.Equal(got, state) || crashed.Pages(testOwner) != len(refs) {
		t.Fatalf("%d bytes of state and %d pages", len(got), crashed.Pages(testOwner))
	}
	expect(t, p, refs[90:], 2)
	expect(t, p, later, 3)
}

func TestAbandonedCutLeavesNothingBehind(t *testing.T) {
	fs := disk.NewMem()
	p := create(t, fs, minFrames)
	refs := allocate(t, p, 40, 1)
	cut := p.Cut()
	change(t, p, refs[:10], 2)
	p.Free(refs[39].ID())
	cut.Abandon()
	if s := p.Stats(); s.ShadowBytes != 0 || s.DirtyBytes != 39*PageSize {
		t.Fatalf("%+v", s)
	}
	if cut.Publish(nil) == nil {
		t.Fatal("an abandoned cut was published")
	}
	publish(t, p, "")
	crashed, _ := open(t, fs.Crash(nil), minFrames)
	expect(t, crashed, refs[:10], 2)
	expect(t, crashed, refs[10:39], 1)
}

func TestCheckpointCoalescesWritesInPageOrder(t *testing.T) {
	var calls atomic.Int64
	p := create(t, faultfs.Wrap(disk.NewMem(), func(op faultfs.Op) error {
		if op.Kind == faultfs.Write {
			calls.Add(1)
		}
		return nil
	}), 1024)
	refs := allocate(t, p, 640, 1)
	publish(t, p, "")
	if calls.Load() > 30 {
		t.Errorf("%d writes for %d pages", calls.Load(), len(refs))
	}
	if !slices.IsSortedFunc(p.pages, func(a, b location) int { return int(a.slot) - int(b.slot) }) {
		t.Error("the slots are not in the order of the pages")
	}
}

// Every operation of three checkpoints is a crash point, with unsynced sectors kept
// or lost at random.
func TestCrashAtEveryStepOpensAWholeCheckpoint(t *testing.T) {
	mem := disk.NewMem()
	rng := rand.New(rand.NewPCG(2, 2))
	type crash struct {
		fs        *disk.Mem
		published int
	}
	var (
		crashes   []crash
		published int
	)
	// The pool is large enough that only this goroutine does I/O.
	p := create(t, faultfs.Wrap(mem, func(op faultfs.Op) error {
		for i := 0; i < 4 && published > 0 && op.Kind.Mutates(); i++ {
			crashes = append(crashes, crash{mem.Crash(rng), published})
		}
		return nil
	}), minFrames)
	refs := allocate(t, p, 12, 0)
	for v := 1; v <= 4; v++ {
		change(t, p, refs, uint64(v))
		publish(t, p, strconv.Itoa(v))
		published = v
	}

	for _, c := range crashes {
		p, state := open(t, c.fs, minFrames)
		v, _ := strconv.Atoi(string(state))
		if v != c.published && v != c.published+1 {
			t.Fatalf("opened checkpoint %d after %d was published", v, c.published)
		}
		expect(t, p, refs, uint64(v))
		// What was opened once stays, whichever meta record is damaged next.
		again := c.fs.Crash(nil)
		flipByte(t, again, int64(1+rng.IntN(2))*metaBlock)
		if _, second := open(t, again, minFrames); !bytes.Equal(second, state) {
			t.Fatalf("opened checkpoint %s, then %s", state, second)
		}
	}
}

// Writers move amounts between pages and replace pages, while checkpoints, compaction
// and evictions go on and one write in fifty fails.
func TestCheckpointsAreConsistentUnderLoad(t *testing.T) {
	const writers, each, amount = 8, 20, 1000
	mem := disk.NewMem()
	var flaky atomic.Bool
	p := create(t, faultfs.Wrap(mem, func(op faultfs.Op) error {
		if op.Kind == faultfs.Write && flaky.Load() && rand.IntN(50) == 0 {
			return errInjected
		}
		return nil
	}), minFrames)
	refs := allocate(t, p, writers*each, amount)
	publish(t, p, string(encodeRefs(refs)))

	var (
		gate sync.RWMutex
		wg   sync.WaitGroup
		stop atomic.Bool
	)
	defer wg.Wait()
	defer stop.Store(true)
	for w := range writers {
		wg.Go(func() {
			for mine := refs[w*each:][:each]; !stop.Load(); {
				gate.RLock()
				err := transfer(t, p, mine)
				gate.RUnlock()
				if err != nil && !errors.Is(err, errInjected) {
					t.Error(err)
				}
			}
		})
	}
	rng := rand.New(rand.NewPCG(3, 3))
	for round := range 18 {
		flaky.Store(round%3 == 0)
		gate.Lock()
		cut, state := p.Cut(), encodeRefs(refs)
		gate.Unlock()
		err := cut.Write(nil)
		if flaky.Store(false); err == nil {
			must(t, cut.Publish(state))
		} else if !errors.Is(err, errInjected) {
			t.Fatal(err)
		}
		_, err = p.Compact()
		must(t, err)

		crashed, state := open(t, mem.Crash(rng), minFrames)
		var saved []Ref
		for b := range slices.Chunk(state, 8) {
			saved = append(saved, Ref(le.Uint64(b)))
		}
		if sum := sumOf(t, crashed, saved); sum != writers*each*amount || crashed.Pages(testOwner) != len(refs) {
			t.Fatalf("round %d: %d pages add up to %d", round, crashed.Pages(testOwner), sum)
		}
		must(t, crashed.Close())
	}
}

func encodeRefs(refs []Ref) (b []byte) {
	for _, ref := range refs {
		b = le.AppendUint64(b, uint64(ref))
	}
	return b
}

// transfer moves one from a page to another, or everything to a new page.
func transfer(t *testing.T, p *Pool, refs []Ref) error {
	i := rand.IntN(len(refs))
	from, err := p.Fetch(refs[i], Exclusive)
	if err != nil {
		return err
	}
	defer from.Release()
	if rand.IntN(4) == 0 {
		to, err := p.Allocate(testOwner)
		if err != nil {
			return err
		}
		defer to.Release()
		stamp(to, stampOf(t, from))
		refs[i] = to.Ref()
		p.Free(from.ID())
		return nil
	}
	to, err := p.Fetch(refs[(i+1)%len(refs)], Exclusive)
	if err != nil {
		return err
	}
	defer to.Release()
	stamp(from, stampOf(t, from)-1)
	stamp(to, stampOf(t, to)+1)
	return nil
}

func TestReadOnlyPoolChangesPagesButNotTheFile(t *testing.T) {
	fs := newBreakable()
	p := create(t, fs, minFrames)
	refs := allocate(t, p, 200, 1)
	publish(t, p, "")
	must(t, p.Close())

	fs.fail(faultfs.Write, faultfs.Grow, faultfs.Truncate, faultfs.Sync)
	c := config(fs, minFrames)
	c.ReadOnly = true
	p, _, err := Open(c)
	must(t, err)
	closeAtEnd(t, p)
	change(t, p, refs, 2)
	expect(t, p, slices.Concat(refs, allocate(t, p, 100, 2)), 2)
}
