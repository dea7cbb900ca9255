package blockcache

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"sync"
	"testing"
	"unsafe"
)

const (
	itemSize = 8 << 10
	limit    = 8 << 20
	capacity = limit / itemSize
)

func newCache(t testing.TB) *Cache {
	c := New(limit / 4)
	c.SetLimit(limit)
	t.Cleanup(func() {
		if c.SetLimit(0); c.Stats().Mapped != 0 || c.Stats().Bytes != 0 {
			t.Errorf("an empty cache has %+v", c.Stats())
		}
	})
	return c
}

// hold gets or puts an item, which has its key at both ends.
func hold(t testing.TB, c *Cache, k Key, size int, use Use) (it Item, hit bool) {
	it, hit = c.Get(k, use)
	if !hit {
		it, _, _ = c.Put(k, size, func(dst []byte) error {
			binary.LittleEndian.PutUint64(dst, k.File)
			binary.LittleEndian.PutUint64(dst[size-8:], k.Item)
			return nil
		})
	}
	check(t, it, k, size)
	return it, hit
}

func check(t testing.TB, it Item, k Key, size int) {
	if d := it.Data; d != nil && (len(d) != size || uintptr(unsafe.Pointer(&d[0]))%cacheLine != 0 ||
		(Key{binary.LittleEndian.Uint64(d), binary.LittleEndian.Uint64(d[size-8:])}) != k) {
		t.Errorf("item %v has other contents", k)
	}
}

func TestFullCacheReusesItsMappings(t *testing.T) {
	c, seen := newCache(t), map[*segment]bool{}
	for i := range uint64(5 * capacity) {
		for range 1 + i%2 { // Half of each segment is promoted, and so has to be copied.
			it, _ := hold(t, c, Key{1, i}, itemSize, Point)
			seen[it.segment] = true
			it.Release()
		}
	}
	if len(seen) > limit/segmentSize+maxSpares {
		t.Errorf("%d segments were mapped, and %d fit", len(seen), limit/segmentSize)
	}
}

// pass reads the first items of a file in order, and returns how many hit.
func pass(t testing.TB, c *Cache, file uint64, items int, use Use) (hits int) {
	for i := range uint64(items) {
		it, hit := hold(t, c, Key{file, i}, itemSize, use)
		if it.Release(); hit {
			hits++
		}
	}
	return hits
}

func TestScansLeavePointReadsTheirItems(t *testing.T) {
	const popular = capacity * 3 / 4
	for _, scanned := range []int{capacity * 3 / 2, 10 * capacity} {
		c := newCache(t)
		pass(t, c, 1, popular, Point)
		pass(t, c, 1, popular, Point)
		for range 3 {
			for i := range uint64(2 * scanned) { // Once to test a block, and once to decode it.
				it, _ := hold(t, c, Key{2, i / 2}, itemSize, Scan)
				it.Release()
			}
		}
		if hits := pass(t, c, 1, popular, Point); hits != popular {
			t.Errorf("scans of %d items left %d of %d", scanned, hits, popular)
		}
	}
}

func TestScatteredPopularItemsAreKept(t *testing.T) {
	c := newCache(t)
	for i := range uint64(4 * capacity) {
		for range 1 + min(1, i%8/7) {
			it, _ := hold(t, c, Key{1, i}, itemSize, Point)
			it.Release()
		}
	}
	pass(t, c, 2, 5*capacity, Scan)
	for i := range uint64(4 * capacity) {
		it, hit := c.Get(Key{1, i}, Transient)
		check(t, it, Key{1, i}, itemSize)
		if it.Release(); hit != (i%8 == 7) {
			t.Fatalf("item %d: hit is %v", i, hit)
		}
	}
}

func TestScansThatFitAreServed(t *testing.T) {
	const scanned = capacity * 3 / 4
	c := newCache(t)
	if pass(t, c, 1, scanned, Scan); pass(t, c, 1, scanned, Scan) != scanned {
		t.Fatal("an empty cache did not keep a scan")
	}
	for range 3 { // Fill the protected queue with what will not be read again.
		pass(t, c, 2, capacity*7/8, Point)
	}
	for range 3 {
		pass(t, c, 3, scanned, Scan)
	}
	if hits := pass(t, c, 3, scanned, Scan); hits < scanned*95/100 {
		t.Fatalf("%d of %d hit", hits, scanned)
	}
}

func TestGhostsForetellALargerCache(t *testing.T) {
	const reads = 8 * capacity
	run := func(limit int64) Stats {
		c, rng := newCache(t), rand.New(rand.NewPCG(1, 1))
		c.SetLimit(limit)
		for range reads {
			it, _ := hold(t, c, Key{1, rng.Uint64N(4 * capacity)}, itemSize, Point)
			it.Release()
		}
		return c.Stats()
	}
	base := run(limit)
	for i, larger := range []int64{limit + limit/4, 2 * limit} {
		if gain := run(larger).Hits - base.Hits; base.GhostHits[i] < gain*2/3 || base.GhostHits[i] > gain*4/3 {
			t.Errorf("%d bytes gain %d hits, and %d were foretold", larger, gain, base.GhostHits[i])
		}
	}
}

func TestHoldsOutlastEvictionWithinTheLimit(t *testing.T) {
	c := newCache(t)
	var held []Item
	for i := uint64(0); ; i++ {
		it, _ := hold(t, c, Key{1, i}, itemSize, Scan)
		if it.Data == nil {
			break
		}
		held = append(held, it)
	}
	if mapped := c.Stats().Mapped; len(held) != capacity || mapped != limit {
		t.Fatalf("%d items are held in %d bytes", len(held), mapped)
	}
	c.SetLimit(0)
	for i := range held {
		check(t, held[i], Key{1, uint64(i)}, itemSize)
		held[i].Release()
	}
}

func TestLargeItems(t *testing.T) {
	c := newCache(t)
	for _, want := range []bool{false, true, true} {
		it, hit := hold(t, c, Key{1, 1}, limit/2, Point)
		if hit != want || it.Data == nil {
			t.Fatalf("hit is %v, with %d bytes", hit, len(it.Data))
		}
		if it.Release(); hit {
			pass(t, c, 2, 3*capacity, Scan)
		}
	}
	if it, _ := hold(t, c, Key{1, 2}, limit/2+1, Point); it.Data != nil {
		t.Fatal("one item may flush the cache")
	}
}

func TestForgottenAndFailedItemsAreGone(t *testing.T) {
	c, failure := newCache(t), errors.New("failure")
	pass(t, c, 1, 2, Point)
	c.Forget(Key{1, 0})
	if _, ok, err := c.Put(Key{1, 0}, itemSize, func([]byte) error { return failure }); ok || !errors.Is(err, failure) {
		t.Fatal(ok, err)
	}
	if bytes := c.Stats().Bytes; bytes != itemSize || pass(t, c, 1, 2, Point) != 1 {
		t.Fatalf("%d bytes are left", bytes)
	}
}

func TestConcurrentUseAndResizing(t *testing.T) {
	c := newCache(t)
	var users sync.WaitGroup
	for seed := range uint64(4) {
		users.Go(func() {
			rng := rand.New(rand.NewPCG(seed, 1))
			for range 5000 {
				k := Key{1, rng.Uint64N(1 + rng.Uint64N(400))}
				size := 16 + int(k.hash()%(maxShared/3)) + int(k.Item%50/49)*maxShared
				it, _ := hold(t, c, k, size, Use(rng.IntN(3)))
				if n := rng.IntN(100); n == 0 {
					c.SetLimit(rng.Int64N(limit / 2))
				} else if n < 5 {
					c.Forget(k)
				}
				check(t, it, k, size)
				it.Release()
			}
		})
	}
	users.Wait()
	if c.SetLimit(limit / 8); c.Stats().Mapped > limit/8 {
		t.Fatalf("%+v", c.Stats())
	}
}

func BenchmarkHit(b *testing.B) {
	c := newCache(b)
	pass(b, c, 1, capacity, Point)
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			it, _ := c.Get(Key{1, rand.Uint64N(capacity)}, Point)
			it.Release()
		}
	})
}
