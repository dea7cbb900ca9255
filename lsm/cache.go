package lsm

import (
	"sync"
	"sync/atomic"
)

// metaCache bounds the memory of decoded layouts, dictionaries and filters. They
// are needed on every point read, so they hang directly off their run, where a
// hit is one atomic load. Eviction only clears that pointer: whoever still uses
// the value keeps it alive.
type metaCache struct {
	mu    sync.Mutex
	room  int
	queue []cached // A clock, with its hand at the front.
}

type cached struct {
	slot interface{ evict() bool }
	size int
}

// cachedOverhead is about what an entry costs beside its data.
const cachedOverhead = 128

// slot is the place of one cached value.
type slot[T any] struct {
	value atomic.Pointer[T]
	used  atomic.Bool
}

// get returns the value, or nil if it must be loaded.
func (s *slot[T]) get() *T {
	if !s.used.Load() { // A store on each hit would bounce the line between cores.
		s.used.Store(true)
	}
	return s.value.Load()
}

// evict empties the slot, unless it has been used since the last try.
func (s *slot[T]) evict() bool {
	if s.used.Swap(false) {
		return false
	}
	s.value.Store(nil)
	return true
}

// put fills the slot, unless another loader was faster.
func (s *slot[T]) put(c *metaCache, value *T, size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !s.value.CompareAndSwap(nil, value) {
		return
	}
	size += cachedOverhead
	c.queue, c.room = append(c.queue, cached{s, size}), c.room-size
	// Two turns find every value that is not being read right now.
	for tries := 2 * len(c.queue); c.room < 0 && tries > 0 && len(c.queue) > 0; tries-- {
		oldest := c.queue[0]
		c.queue[0], c.queue = cached{}, c.queue[1:]
		if oldest.slot.evict() {
			c.room += oldest.size
		} else {
			c.queue = append(c.queue, oldest)
		}
	}
}
