package lsm

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/blockcache"
)

// metaShare bounds decoded metadata to one part in this many of the memory.
const metaShare = 2

// metaCache bounds the memory of decoded directories, layouts, dictionaries and
// bounds, and leaves to the block cache whatever they do not use. They are needed
// on every read, so they hang directly off their run or file, where a hit is one
// atomic load. Eviction only clears that pointer: whoever still uses the value
// keeps it alive.
type metaCache struct {
	blocks *blockcache.Cache

	mu     sync.Mutex   // Taken before the block cache's.
	memory int64        // Of the whole tier.
	aside  atomic.Int64 // What graphs have of that.
	used   atomic.Int64
	queue  []cached // A clock, with its hand at the front.
}

type cached struct {
	slot interface {
		spare() bool
		evict()
	}
	source *partFile
	size   int64
}

// cachedOverhead is about what an entry costs beside its data.
const cachedOverhead = 128

func (c *metaCache) setMemory(bytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.memory = bytes
	c.trim()
}

// setAside takes memory from both caches, or with a negative number gives it back.
func (c *metaCache) setAside(bytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.aside.Add(bytes)
	c.trim()
}

// retain drops what came from files that are gone.
func (c *metaCache) retain(exists func(*partFile) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.queue = slices.DeleteFunc(c.queue, func(e cached) bool {
		if exists(e.source) {
			return false
		}
		c.evict(e)
		return true
	})
	c.trim()
}

func (c *metaCache) evict(e cached) {
	e.slot.evict()
	c.used.Add(-e.size)
}

func (c *metaCache) trim() {
	memory := max(c.memory-c.aside.Load(), min(c.memory, minMemory))
	// One turn clears every mark, but for those that readers keep setting.
	for mercy := len(c.queue); c.used.Load() > memory/metaShare; mercy-- {
		oldest := c.queue[0]
		c.queue[0], c.queue = cached{}, c.queue[1:]
		if oldest.slot.spare() && mercy > 0 {
			c.queue = append(c.queue, oldest)
		} else {
			c.evict(oldest)
		}
	}
	c.blocks.SetLimit(memory - c.used.Load())
}

// slot is the place of one cached value.
type slot[T any] struct {
	value         atomic.Pointer[T]
	used, evicted atomic.Bool
}

// get returns the value, or nil if it must be loaded.
func (s *slot[T]) get() *T {
	if !s.used.Load() { // A store on each hit would bounce the line between cores.
		s.used.Store(true)
	}
	return s.value.Load()
}

// spare reports whether the slot has been used since the last call.
func (s *slot[T]) spare() bool { return s.used.Swap(false) }

func (s *slot[T]) evict() {
	s.evicted.Store(true)
	s.value.Store(nil)
}

// load returns the value. If there is none, read gets it from a file, and says how
// much memory it holds.
func (s *slot[T]) load(source *partFile, read func() (*T, int, error)) (*T, error) {
	if value := s.get(); value != nil {
		return value, nil
	}
	start := source.store.config.World.Now()
	value, size, err := read()
	if err != nil {
		return nil, err
	}
	if s.evicted.Load() {
		source.store.missed(start)
		source.store.counts.reloads.Add(1)
	}
	c := &source.store.meta
	c.mu.Lock()
	defer c.mu.Unlock()
	if s.value.CompareAndSwap(nil, value) { // Unless another loader was faster.
		c.queue = append(c.queue, cached{s, source, int64(size + cachedOverhead)})
		c.used.Add(int64(size + cachedOverhead))
		c.trim()
	}
	return value, nil
}
