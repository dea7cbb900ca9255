package lsm

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/offheap"
	"github.com/firndb/firn/internal/world"
)

const (
	// A graph is idle once no search has used it for this long.
	graphPatience = 3 * time.Second

	// After this many misses, other items need the room more than an idle graph does.
	missesPerSweep = 4096

	// A walk by pages loses about the time that this many misses take.
	pagedWalkMisses = 16
)

// graphRoom returns how much of the tier's memory graphs may have.
func graphRoom(memory int64) int64 { return memory - memory/8 }

// graphCache holds graphs whole, each in one mapping, so that a hop costs no look-up.
// Their memory, and that of graphs being built, comes out of the other caches'.
//
// A graph gets in only if it fits beside those that are in use. One that does not is
// read in pages, so graphs never take turns at being loaded.
type graphCache struct {
	meta  *metaCache
	world *world.World

	mu       sync.Mutex // Taken before the meta cache's.
	memory   int64      // Of the whole tier.
	building int64
	images   []*image
}

// image is the memory for a whole graph. Searches fill it bit by bit.
type image struct {
	cache *graphCache
	file  *partFile
	data  []byte
	refs  atomic.Int32 // The searches, and one while it is in the cache.
	used  time.Time    // Guarded by the cache's mutex.

	loading sync.Mutex
	pages   int // How many have been loaded.
	whole   atomic.Bool
}

func (m *image) idle(now time.Time) bool { return now.Sub(m.used) > graphPatience }

func (m *image) release() {
	if m.refs.Add(-1) == 0 {
		m.cache.unmap(m.data)
	}
}

// acquire returns the image of a graph, which the caller releases, or nil if there
// is no room for it.
func (c *graphCache) acquire(f *partFile, size int) *image {
	now := c.world.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	if f.image == nil && !c.admit(f, size, now) {
		return nil
	}
	f.image.used = now
	f.image.refs.Add(1)
	return f.image
}

func (c *graphCache) admit(f *partFile, size int, now time.Time) bool {
	if need := c.inUse(now) + int64(size); need > graphRoom(c.memory) {
		if need <= graphRoom(2*c.memory) {
			f.store.lacked(pagedWalkMisses)
		}
		return false
	}
	c.trim(int64(size))
	data, err := c.newMapping(size)
	if err != nil {
		return false // Pages will do.
	}
	f.image = &image{cache: c, file: f, data: data}
	f.image.refs.Store(1)
	c.images = append(c.images, f.image)
	return true
}

// inUse returns the memory of builds and of the graphs that are not idle.
func (c *graphCache) inUse(now time.Time) int64 {
	bytes := c.building
	for _, m := range c.images {
		if !m.idle(now) {
			bytes += int64(len(m.data))
		}
	}
	return bytes
}

// needs returns the least memory with which the tier keeps all that is in use.
func (c *graphCache) needs() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	bytes := c.inUse(c.world.Now())
	return bytes + (bytes+6)/7
}

// trim drops the least recently used graphs until some more bytes fit.
func (c *graphCache) trim(more int64) {
	slices.SortFunc(c.images, func(a, b *image) int { return b.used.Compare(a.used) })
	room := graphRoom(c.memory) - c.building - more
	c.drop(func(m *image) bool {
		room -= int64(len(m.data))
		return room < 0
	})
}

// drop asks once about each graph, in order, whether it should go.
func (c *graphCache) drop(goes func(*image) bool) {
	c.images = slices.DeleteFunc(c.images, func(m *image) bool {
		if !goes(m) {
			return false
		}
		m.file.image = nil
		m.release()
		return true
	})
}

func (c *graphCache) dropIf(goes func(*image) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop(goes)
}

func (c *graphCache) dropIdle() {
	now := c.world.Now()
	c.dropIf(func(m *image) bool { return m.idle(now) })
}

func (c *graphCache) setMemory(bytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.memory = bytes
	c.trim(0)
	c.meta.setMemory(bytes)
}

// borrow returns zeros to build a graph in. It gives them also if the tier's memory
// is less, which [Stats.GraphNeeds] then shows.
func (c *graphCache) borrow(size int) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.trim(int64(size))
	data, err := c.newMapping(size)
	c.building += int64(len(data))
	return data, err
}

func (c *graphCache) giveBack(data []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.building -= int64(len(data))
	c.unmap(data)
}

func (c *graphCache) newMapping(size int) ([]byte, error) {
	data, err := offheap.Map(size)
	c.meta.setAside(int64(len(data)))
	return data, err
}

func (c *graphCache) unmap(data []byte) {
	_ = offheap.Unmap(data) // It fails only for what is not a mapping.
	c.meta.setAside(-int64(len(data)))
}
