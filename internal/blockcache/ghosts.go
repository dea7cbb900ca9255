package blockcache

// ghosts remembers when items were evicted, by a clock that counts evicted bytes.
// The time since is how much more memory would have kept an item. A newer ghost
// takes the slot of an older one, so the counts are a little low.
type ghosts struct {
	slots []ghost
	clock uint64
}

type ghost struct {
	tag  uint32 // Of the key. Zero in a free slot.
	time uint32 // In KiB, wrapping.
}

// bytesPerGhost gives four slots to each item of 8 KiB that the cache can hold.
const bytesPerGhost = 2 << 10

func (g *ghosts) slot(k Key) (slot *ghost, tag uint32) {
	h := k.hash()
	return &g.slots[(h>>32)*uint64(len(g.slots))>>32], uint32(h) | 1
}

// add notes an eviction from a cache with the given limit. Once that has changed
// by more than a factor of two, the table starts afresh.
func (g *ghosts) add(k Key, size int, limit int64) {
	if want := int(limit/bytesPerGhost) + 1; want > 2*len(g.slots) || len(g.slots) > 2*want {
		g.slots = make([]ghost, want)
	}
	g.clock += uint64(size)
	slot, tag := g.slot(k)
	*slot = ghost{tag, uint32(g.clock >> 10)}
}

// take forgets an item's ghost, and returns how many bytes were evicted after it.
func (g *ghosts) take(k Key) (distance int64, known bool) {
	if len(g.slots) == 0 {
		return 0, false
	}
	slot, tag := g.slot(k)
	if slot.tag != tag {
		return 0, false
	}
	slot.tag = 0
	return int64(uint32(g.clock>>10)-slot.time) << 10, true
}
