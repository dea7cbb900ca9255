package btree

import (
	"sync"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/codec"
)

// item is a cell outside a page, with its whole key.
type item struct {
	key, value []byte
	spilled    bool
	end        int // The sizes of the items up to this one, added up; see [contents.measure].
}

func (it *item) size() int { return cellOverhead + len(it.key) + len(it.value) }

// contents describes a page that is yet to be built, and may be too large for one.
// Compaction, splits, merges and bulk loads all unpack pages into contents, cut
// those where they should be cut, and build pages from the parts.
//
// On an inner level the first item is the first child, under the low fence.
type contents struct {
	level      int
	low, high  []byte
	right      bufpool.Ref
	incomplete bool
	items      []item
}

// measure must follow any change of the items, before sizes are asked for.
func (c *contents) measure() {
	end := 0
	for i := range c.items {
		end += c.items[i].size()
		c.items[i].end = end
	}
}

// cells returns the items that become cells.
func (c *contents) cells() []item {
	if c.level > 0 {
		return c.items[1:]
	}
	return c.items
}

// prefixLen returns the length of the prefix that a page would store. It is kept
// once and counts toward both fences, so it takes three cells to pay for it.
func prefixLen(cells []item) int {
	if len(cells) < 3 {
		return 0
	}
	return codec.SharedPrefix(cells[0].key, cells[len(cells)-1].key)
}

// fenceRoom returns the bytes set aside for the fences. A key that lacks the prefix
// may have to be split off alone, since no other cell could be moved without
// growing. The fence that this takes is at most one byte longer than the prefix.
func fenceRoom(low, high, prefix int) int { return max(low, prefix+1) + max(high, prefix+1) }

// size returns the bytes that the page would use.
func (c *contents) size() int {
	cells := c.cells()
	prefix := prefixLen(cells)
	size := headerSize + prefix + fenceRoom(len(c.low), len(c.high), prefix)
	if n := len(cells); n > 0 {
		size += cells[n-1].end - cells[0].end + cells[0].size() - n*prefix
	}
	return size
}

// separator returns the shortest fence that can stand before item i.
func (c *contents) separator(i int) []byte {
	key := c.items[i].key
	if c.level > 0 {
		return key
	}
	return key[:codec.SharedPrefix(c.items[i-1].key, key)+1]
}

// cut divides the contents before item i. The caller links left to right.
func (c *contents) cut(i int, fence []byte) (left, right contents) {
	left, right = *c, *c
	left.items, left.high = c.items[:i], fence
	right.items, right.low = c.items[i:], fence
	return left, right
}

// fits reports whether both parts of a cut would use at most limit bytes.
func (c *contents) fits(i int, fence []byte, limit int) bool {
	left, right := c.cut(i, fence)
	return left.size() <= limit && right.size() <= limit
}

// middle returns the index that halves the bytes of at least two items.
func (c *contents) middle() int {
	half, i := c.items[len(c.items)-1].end/2, 1
	for i < len(c.items)-1 && c.items[i].end-c.items[i].size()/2 < half {
		i++
	}
	return i
}

// nearestCut returns the cut closest to want at which both parts use at most limit
// bytes, or zero if there is none.
func (c *contents) nearestCut(want, limit int) int {
	for distance := range len(c.items) {
		for _, i := range [...]int{want - distance, want + distance} {
			if 0 < i && i < len(c.items) && c.fits(i, c.separator(i), limit) {
				return i
			}
		}
	}
	return 0
}

// build overwrites the page. The contents fit, and none of them aliases it.
func (n *node) build(c *contents) {
	cells := c.cells()
	prefix := prefixLen(cells)
	clear(n[:headerSize])
	n[atLevel] = byte(c.level)
	if c.incomplete {
		n[atIncomplete] = 1
	}
	n.set(atPrefixLen, prefix)
	n.set(atLowLen, len(c.low))
	n.set(atHighLen, len(c.high))
	n.set(atHeap, nodeSize-fenceRoom(len(c.low), len(c.high), prefix))
	le.PutUint64(n[atRight:], uint64(c.right))
	copy(n.low(), c.low)
	copy(n.high(), c.high)
	if c.level > 0 {
		copy(n[atFirstChild:], c.items[0].value)
	}
	if prefix > 0 {
		copy(n.prefix(), cells[0].key)
	}
	for i := range cells {
		it := &cells[i]
		copy(n.insert(i, it.key, len(it.value), it.spilled), it.value)
	}
}

// workspace holds copies of the pages that are being rebuilt.
type workspace struct {
	contents
	arena []byte
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func newWorkspace() *workspace { return workspaces.Get().(*workspace) }

func (w *workspace) release() {
	w.reset()
	workspaces.Put(w)
}

func (w *workspace) reset() {
	clear(w.items) // They may point into a caller's memory.
	w.contents, w.arena = contents{items: w.items[:0]}, w.arena[:0]
}

// keep returns a copy of a and b, joined, that lasts until the next reset.
func (w *workspace) keep(a, b []byte) []byte {
	start := len(w.arena)
	w.arena = append(append(w.arena, a...), b...)
	return w.arena[start:len(w.arena):len(w.arena)]
}

func (w *workspace) keepRef(ref bufpool.Ref) []byte {
	var b [refSize]byte
	le.PutUint64(b[:], uint64(ref))
	return w.keep(b[:], nil)
}

// unpack replaces the contents with those of adjacent pages.
func (w *workspace) unpack(pages ...*bufpool.Frame) {
	w.reset()
	first, last := nodeOf(pages[0]), nodeOf(pages[len(pages)-1])
	w.level, w.low, w.high = first.level(), w.keep(first.low(), nil), w.keep(last.high(), nil)
	w.right, w.incomplete = last.right(), last.incomplete()
	for _, f := range pages {
		n := nodeOf(f)
		if w.level > 0 {
			w.items = append(w.items, item{key: w.keep(n.low(), nil), value: w.keepRef(n.child(0))})
		}
		prefix, copied := n.prefix(), (*node)(w.keep(n[:], nil))
		for i := range n.count() {
			value, spilled := copied.value(i)
			w.items = append(w.items, item{key: w.keep(prefix, copied.suffix(i)), value: value, spilled: spilled})
		}
	}
}
