package blockcache

import (
	"sync/atomic"

	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/offheap"
)

const (
	segmentSize = 256 << 10

	// An item above maxShared has a segment of its own size.
	maxShared = segmentSize / 4

	// An item takes whole cache lines, and at least minSpace, which keeps the heap's
	// share (its entry and its key) small.
	cacheLine = 64
	minSpace  = 512

	probationShare = 10

	// One spare segment is for a new item, and one is the headroom.
	maxSpares = 2
)

func spaceFor(size int) int { return (max(size, minSpace) + cacheLine - 1) &^ (cacheLine - 1) }

func segmentFor(size int) int {
	if size > maxShared {
		return spaceFor(size)
	}
	return segmentSize
}

// segment is one mapping. Cache.mu guards used, keys and next.
type segment struct {
	cache *Cache
	data  []byte
	used  int
	keys  []Key // Of all that was placed here. Some may have left.
	next  *segment

	refs      atomic.Int32 // The holds, and one while it is in a queue.
	protected atomic.Bool
	retired   atomic.Bool // It has left the queues, and gains no entry.
}

func (s *segment) unmap() {
	_ = offheap.Unmap(s.data) // It fails only for what is not a mapping.
}

// queue is segments, oldest first.
type queue struct {
	first, last *segment
	open        *segment // The one that is being filled.
	count       int
	bytes       int64
}

func (q *queue) fits(size int) bool {
	return size <= maxShared && q.open != nil && q.open.used+spaceFor(size) <= segmentSize
}

func (q *queue) push(s *segment) {
	if q.first == nil {
		q.first = s
	} else {
		q.last.next = s
	}
	q.last, q.count, q.bytes = s, q.count+1, q.bytes+int64(len(s.data))
}

func (q *queue) pop() *segment {
	s := q.first
	q.first, s.next = s.next, nil
	q.count, q.bytes = q.count-1, q.bytes-int64(len(s.data))
	if s == q.open {
		q.open = nil
	}
	return s
}

// place finds space in a queue, whatever the limit, unless the system has none.
func (c *Cache) place(q *queue, k Key, size int) (e entry, ok bool) {
	s := q.open
	if !q.fits(size) {
		if s = c.newSegment(segmentFor(size)); s == nil {
			return entry{}, false
		}
		s.protected.Store(q == &c.protected)
		if q.push(s); size <= maxShared {
			q.open = s
		}
	}
	e = entry{segment: s, size: size, offset: int32(s.used)}
	s.used, s.keys = s.used+spaceFor(size), append(s.keys, k)
	return e, true
}

func (c *Cache) newSegment(size int) *segment {
	var s *segment
	if len(c.spares) > 0 && size == segmentSize {
		s = c.popSpare()
		s.used, s.keys = 0, s.keys[:0]
		s.retired.Store(false)
	} else if data, err := offheap.Map(size); err == nil {
		s = &segment{cache: c, data: data}
	} else {
		return nil
	}
	s.refs.Store(1)
	c.held += int64(size)
	c.trimSpares()
	return s
}

// headroom is what a full cache leaves free, for the marked items of a segment that is
// recycled. Without it they would need a fresh mapping, whose page faults cost more
// than the misses do. A small cache cannot afford it.
func (c *Cache) headroom() int64 {
	if c.limit < 32*segmentSize {
		return 0
	}
	return segmentSize
}

func (c *Cache) mapped() int64 { return c.held + int64(len(c.spares))*segmentSize }

func (c *Cache) popSpare() *segment {
	last := len(c.spares) - 1
	s := c.spares[last]
	c.spares[last], c.spares = nil, c.spares[:last]
	return s
}

func (c *Cache) trimSpares() {
	for len(c.spares) > maxSpares || len(c.spares) > 0 && c.mapped() > c.limit {
		c.popSpare().unmap()
	}
}

// free takes a segment that nothing refers to.
func (c *Cache) free(s *segment) {
	if invariants.Enabled {
		clear(s.data) // Whoever still reads it is then caught.
	}
	c.held -= int64(len(s.data))
	if len(s.data) == segmentSize {
		c.spares = append(c.spares, s)
		c.trimSpares()
	} else {
		s.unmap()
	}
}

// makeRoom recycles segments until need more bytes fit, or only holds are left.
func (c *Cache) makeRoom(need int64) {
	// After one turn every mark is gone, but for those that readers keep setting.
	for mercy := c.probation.count + c.protected.count; c.held+need > c.limit; mercy-- {
		q := &c.protected
		if q.count == 0 || c.probation.bytes > max(c.limit/probationShare, segmentSize) {
			q = &c.probation
		}
		if q.count == 0 {
			return
		}
		c.recycle(q.pop(), mercy > 0)
	}
}

// recycle deals with a segment whose turn has come. Its marked items go to the end
// of the protected queue: where they are most of it, without being copied.
func (c *Cache) recycle(s *segment, keepMarked bool) {
	marked := 0
	c.visit(s, func(_ *shard, _ Key, e entry) {
		if e.marked {
			marked += spaceFor(e.size)
		}
	})
	if keepMarked && 4*marked >= 3*len(s.data) {
		c.visit(s, func(sh *shard, k Key, e entry) {
			e.marked = false
			sh.entries[k] = e
		})
		s.protected.Store(true)
		c.protected.push(s)
		return
	}
	s.retired.Store(true)
	c.visit(s, func(sh *shard, k Key, e entry) {
		if keepMarked && e.marked {
			if moved, ok := c.place(&c.protected, k, e.size); ok {
				copy(moved.data(), e.data())
				sh.entries[k] = moved
				return
			}
		}
		sh.remove(k, e)
		c.ghosts.add(k, spaceFor(e.size), c.limit)
	})
	if s.refs.Add(-1) == 0 {
		c.free(s)
	}
}

// visit calls fn for each entry in a segment, with its shard locked.
func (c *Cache) visit(s *segment, fn func(*shard, Key, entry)) {
	for _, k := range s.keys {
		sh := c.shard(k)
		sh.mu.Lock()
		if e := sh.entries[k]; e.segment == s {
			fn(sh, k, e)
		}
		sh.mu.Unlock()
	}
}
