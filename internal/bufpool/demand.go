package bufpool

// Demand is what the pool has measured of its need for memory. The counters start
// at zero when it is opened.
type Demand struct {
	UsedBytes int64 // The memory that the pool has pages for.

	Misses, MissNanos  int64 // Pages read, and the time that it took to read and check them.
	Writes, WriteNanos int64
	Evictions          int64

	// GhostHits counts the misses that would have been hits with Config.Step more
	// memory, and with twice as much.
	GhostHits [2]int64
}

// Demand returns the current figures. Unlike [Pool.Stats] it reads no frame.
func (p *Pool) Demand() Demand {
	p.mu.Lock()
	defer p.mu.Unlock()
	return Demand{
		UsedBytes: min(p.touched.Load(), p.live.Load()) * frameStride,
		Misses:    p.misses.Load(), MissNanos: p.missNanos.Load(),
		Writes: p.writes.Load(), WriteNanos: p.writeNanos.Load(),
		Evictions: p.evictions.Load(),
		GhostHits: p.ghosts.hits,
	}
}

// ghosts remembers when each page was evicted. One that is wanted again after n
// more evictions would have stayed in a pool of n more frames. It is guarded by Pool.mu.
type ghosts struct {
	step      int64    // Config.Step, in frames.
	clock     uint32   // Counts evictions, and skips zero.
	evictedAt []uint32 // By PageID. Zero if the page has not been evicted.
	hits      [2]int64
}

// add notes an eviction.
func (g *ghosts) add(id PageID) {
	if missing := int(id) + 1 - len(g.evictedAt); missing > 0 {
		g.evictedAt = append(g.evictedAt, make([]uint32, missing)...)
	}
	g.clock = max(g.clock+1, 1)
	g.evictedAt[id] = g.clock
}

// recall notes a miss. The first read of a page counts for nothing, since no
// amount of memory would have saved it.
func (g *ghosts) recall(id PageID, frames, livePages int64) {
	if int(id) >= len(g.evictedAt) || g.evictedAt[id] == 0 {
		return
	}
	// The clock counts a page each time it is evicted, and so overstates the need.
	// Room for every page is enough in any case.
	lacked := min(int64(g.clock-g.evictedAt[id]), livePages-frames)
	for i, more := range [...]int64{g.step, frames} {
		if lacked <= more {
			g.hits[i]++
		}
	}
}
