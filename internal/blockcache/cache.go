// Package blockcache keeps immutable items of any size outside the Go heap, within
// a limit that may change at any time.
//
// Items are laid end to end in segments, and segments are recycled whole, so
// nothing fragments and shrinking is unmapping. A segment stands in one of two
// queues, as in 2Q and S3-FIFO:
//
//	probation  takes new items, and is recycled first while it has over a tenth
//	protected  takes those that proved useful, and is recycled as a clock
//
// An item proves useful by a [Point] hit, or by being missed so soon after its
// eviction that the whole cache would have kept it. So a scan larger than the
// cache only churns probation, and one that fits is served from its third pass on
// at the latest.
//
// Lock order: Cache.mu, then a shard. A hit takes only its shard.
package blockcache

import (
	"sync"
	"sync/atomic"
)

// Key names an item. What a key stands for never changes.
type Key struct{ File, Item uint64 }

func (k Key) hash() uint64 {
	h := (k.File*0x9e3779b97f4a7c15 + k.Item) * 0xbf58476d1ce4e5b9
	return (h ^ h>>31) * 0x94d049bb133111eb
}

// Use says what a read tells of the future.
type Use uint8

// The uses.
const (
	Scan      Use = iota // One of many in a row. A hit keeps an item protected, but does not promote it.
	Point                // A hit promotes the item.
	Transient            // A hit changes and counts nothing.
)

// Item is a hold on an item's bytes, which start on a cache line. They stay
// where they are until it is released, also after eviction.
type Item struct {
	Data    []byte
	segment *segment
}

// Release ends the hold, if there is one.
func (it *Item) Release() {
	if s := it.segment; s != nil && s.refs.Add(-1) == 0 {
		s.cache.mu.Lock()
		s.cache.free(s)
		s.cache.mu.Unlock()
	}
	*it = Item{}
}

// Stats describes a cache.
type Stats struct {
	Bytes  int64 // Of the items that can be found.
	Mapped int64 // Of the segments, held ones included.
	Hits   int64
	// GhostHits counts the items put that one more step of memory would have kept,
	// and those that twice the limit would have.
	GhostHits [2]int64
}

// Cache is safe for concurrent use. With a limit of zero it holds no memory.
type Cache struct {
	shards [1 << shardBits]shard

	mu                   sync.Mutex
	limit, step          int64
	held                 int64 // The segments in a queue or under a hold.
	probation, protected queue
	spares               []*segment // They save a mapping for each segment recycled.
	ghosts               ghosts
	ghostHits            [2]int64
}

const shardBits = 6

type shard struct {
	mu          sync.Mutex
	entries     map[Key]entry
	hits, bytes atomic.Int64
	_           [32]byte // Fills the cache line.
}

type entry struct {
	segment *segment
	size    int
	offset  int32
	marked  bool // It has earned a place in the protected queue, or another turn there.
}

func (e entry) data() []byte { return e.segment.data[e.offset:][:e.size:e.size] }

// New returns a cache with a limit of zero. Step is for [Stats.GhostHits].
func New(step int64) *Cache {
	c := &Cache{step: step}
	for i := range c.shards {
		c.shards[i].entries = map[Key]entry{}
	}
	return c
}

func (c *Cache) shard(k Key) *shard { return &c.shards[k.hash()>>(64-shardBits)] }

// Get returns a hold on an item, if it is there.
func (c *Cache) Get(k Key, use Use) (it Item, ok bool) {
	sh := c.shard(k)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	e, ok := sh.entries[k]
	if !ok {
		return Item{}, false
	}
	if use != Transient {
		sh.hits.Add(1)
		if !e.marked && (use == Point || e.segment.protected.Load()) {
			e.marked = true
			sh.entries[k] = e
		}
	}
	e.segment.refs.Add(1)
	return Item{e.data(), e.segment}, true
}

// Put makes room for an item, calls fill without a lock to write it, and returns
// a hold on it. It refuses an item of more than half the limit, and any while
// holds take up all the room: then ok is false, and fill is not called.
func (c *Cache) Put(k Key, size int, fill func([]byte) error) (it Item, ok bool, err error) {
	e, ok := c.reserve(k, size)
	if !ok {
		return Item{}, false, nil
	}
	it = Item{e.data(), e.segment}
	if err := fill(it.Data); err != nil {
		it.Release()
		return Item{}, false, err
	}
	sh := c.shard(k)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if _, raced := sh.entries[k]; !raced && !e.segment.retired.Load() {
		sh.entries[k] = e
		sh.bytes.Add(int64(size))
	}
	return it, true, nil
}

// reserve returns a place for an item, with a hold on its segment.
func (c *Cache) reserve(k Key, size int) (e entry, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	q := &c.probation
	if distance, known := c.ghosts.take(k); known {
		for i, more := range [2]int64{c.step, c.limit} {
			if distance <= more {
				c.ghostHits[i]++
			}
		}
		if distance+c.probation.bytes <= c.limit {
			q = &c.protected
		}
	}
	if !q.fits(size) {
		need := int64(segmentFor(size))
		if 2*need > c.limit {
			return entry{}, false
		}
		if c.makeRoom(need + c.headroom()); c.held+need > c.limit {
			return entry{}, false
		}
	}
	if e, ok = c.place(q, k, size); ok {
		e.segment.refs.Add(1)
	}
	return e, ok
}

// Forget drops an item. Its space is reused when its segment's turn comes.
func (c *Cache) Forget(k Key) {
	sh := c.shard(k)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if e, ok := sh.entries[k]; ok {
		sh.remove(k, e)
	}
}

func (sh *shard) remove(k Key, e entry) {
	delete(sh.entries, k)
	sh.bytes.Add(-int64(e.size))
}

// SetLimit changes the limit, and unmaps what exceeds it: at once, or as the holds
// on it end.
func (c *Cache) SetLimit(bytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.limit = bytes
	c.makeRoom(0)
	c.trimSpares()
}

// Stats returns the cache's size and counters.
func (c *Cache) Stats() Stats {
	c.mu.Lock()
	stats := Stats{Mapped: c.mapped(), GhostHits: c.ghostHits}
	c.mu.Unlock()
	for i := range c.shards {
		stats.Hits += c.shards[i].hits.Load()
		stats.Bytes += c.shards[i].bytes.Load()
	}
	return stats
}
