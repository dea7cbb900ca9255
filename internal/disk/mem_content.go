package disk

import (
	"bytes"
	"io"
	"iter"
	"maps"
)

const chunkSize = 4 << 10

type chunk [chunkSize]byte

// slot is a file's reference to a chunk. The zero slot is a hole.
type slot struct {
	data  *chunk
	owned bool // No synced image and no clone shares data, so it may change in place.
}

// content is the bytes of a file in memory, now and as of its last sync. The two
// images share every chunk that has not changed. Bytes beyond size are zero.
type content struct {
	size  int64
	slots []slot

	syncedSize int64
	before     map[int]*chunk // The synced image of each chunk that has changed since.
	dropped    map[int]bool   // Those of them that a failed sync gave up, and no later one stores.
	journal    journal
}

func chunksIn(size int64) int { return int((size + chunkSize - 1) / chunkSize) }

// piece is the part of a buffer that falls into one chunk.
type piece struct {
	index  int // Of the chunk in its file.
	offset int // Within the chunk.
	bytes  []byte
}

// pieces cuts p, which lies at off in a file, along chunk boundaries.
func pieces(p []byte, off int64) iter.Seq[piece] {
	return func(yield func(piece) bool) {
		for len(p) > 0 {
			offset := int(off % chunkSize)
			n := min(len(p), chunkSize-offset)
			if !yield(piece{int(off / chunkSize), offset, p[:n]}) {
				return
			}
			p, off = p[n:], off+int64(n)
		}
	}
}

// clip shortens a read at off to a file of the given size.
func clip(p []byte, off, size int64) ([]byte, error) {
	if left := max(size-off, 0); int64(len(p)) > left {
		return p[:left], io.EOF
	}
	return p, nil
}

// bytes returns the chunk's bytes, which for a hole must not be changed.
func (c *chunk) bytes() []byte {
	if c == nil {
		return zeros[:chunkSize]
	}
	return c[:]
}

func (c *content) read(p []byte, off int64) {
	for pc := range pieces(p, off) {
		copy(pc.bytes, c.slots[pc.index].data.bytes()[pc.offset:])
	}
}

// write stores p below c.size. Zeros over a hole take no memory.
func (c *content) write(p []byte, off int64) {
	for pc := range pieces(p, off) {
		s := &c.slots[pc.index]
		if s.data == nil && bytes.Equal(pc.bytes, zeros[:len(pc.bytes)]) {
			continue
		}
		c.remember(pc.index)
		if !s.owned {
			s.data, s.owned = (*chunk)(bytes.Clone(s.data.bytes())), true
		}
		copy(s.data[pc.offset:], pc.bytes)
	}
}

// remember keeps the synced image of a chunk that is about to change.
func (c *content) remember(i int) {
	delete(c.dropped, i)
	if _, known := c.before[i]; known || i >= chunksIn(c.syncedSize) {
		return
	}
	if c.before == nil {
		c.before = map[int]*chunk{}
	}
	c.before[i], c.slots[i].owned = c.slots[i].data, false
}

func (c *content) resize(size int64) {
	n := chunksIn(size)
	if size < c.size {
		c.write(zeros[:int64(n)*chunkSize-size], size)
		for i := n; i < len(c.slots); i++ {
			c.remember(i)
		}
		clear(c.slots[n:])
		c.slots = c.slots[:n]
	}
	c.slots = append(c.slots, make([]slot, n-len(c.slots))...)
	c.size = size
}

func (c *content) sync() {
	c.syncedSize, c.journal = c.size, journal{}
	if maps.DeleteFunc(c.before, func(i int, _ *chunk) bool { return !c.dropped[i] }); len(c.before) == 0 {
		c.before = nil
	}
}

// drop takes every unsynced chunk for stored, though it is not.
func (c *content) drop() {
	if c.before == nil {
		c.before = map[int]*chunk{}
	}
	c.dropped = map[int]bool{}
	for i := range c.slots {
		if before, changed := c.before[i]; changed || i >= chunksIn(c.syncedSize) {
			c.before[i], c.dropped[i] = before, true
		}
	}
}
