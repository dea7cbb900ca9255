package btree

import (
	"bytes"

	"github.com/firndb/firn/internal/bufpool"
)

// Cursor walks a tree in either direction. While it is on a key it holds a shared
// latch on one leaf, until it is paused or closed. It visits, once and in order,
// every key that is in the tree during the whole walk.
//
// A move reports whether there is a key to be on. If not, the latch is dropped, and
// only a seek puts the cursor back on a key.
type Cursor struct {
	tree *Tree
	at   place
	leaf bufpool.Ref // The leaf of the key, or zero if the cursor is on none.
	err  error

	key    []byte
	hasKey bool   // key is filled in.
	fence  []byte // Where the walk goes on after a leaf.
	ring   bufpool.Ring
}

// afterAll sorts after every key.
var afterAll = bytes.Repeat([]byte{0xff}, MaxKeySize+1)

// Init readies a new or used cursor for a tree.
func (c *Cursor) Init(t *Tree) {
	c.Close()
	*c = Cursor{tree: t, key: c.key[:0], fence: c.fence[:0]}
}

// SeekGE moves to the first key that is not below key.
func (c *Cursor) SeekGE(key []byte) bool { return c.seek(key, goal{}) && c.forward() }

// SeekLT moves to the last key that is below key.
func (c *Cursor) SeekLT(key []byte) bool { return c.seek(key, goal{before: true}) && c.backward() }

// First moves to the first key.
func (c *Cursor) First() bool { return c.SeekGE(nil) }

// Last moves to the last key.
func (c *Cursor) Last() bool { return c.SeekLT(afterAll) }

// Next moves to the following key.
func (c *Cursor) Next() bool {
	paused := c.at.frame == nil
	if paused && !c.resume() {
		return false
	}
	if !paused || c.at.found {
		c.at.index++
	}
	return c.forward()
}

// Prev moves to the preceding key.
func (c *Cursor) Prev() bool { return (c.at.frame != nil || c.resume()) && c.backward() }

// Err returns the error that ended the walk, if any.
func (c *Cursor) Err() error { return c.err }

// Key returns the key. It lasts until the cursor moves, also through a pause.
func (c *Cursor) Key() []byte {
	if !c.hasKey && c.at.frame != nil {
		c.key, c.hasKey = nodeOf(c.at.frame).appendKey(c.key[:0], c.at.index), true
	}
	return c.key
}

// Head is [Spot.Head]. The cursor must be on a key and not paused.
func (c *Cursor) Head() []byte { return nodeOf(c.at.frame).head(c.at.index) }

// Value is [Spot.Value]. The cursor must be on a key and not paused.
func (c *Cursor) Value(buf *[]byte) ([]byte, error) {
	return c.tree.value(nodeOf(c.at.frame), c.at.index, buf, &c.ring)
}

// Leaf returns the leaf of the key, as a hint for [Tree.Edit].
func (c *Cursor) Leaf() bufpool.Ref { return c.leaf }

// Pause drops the latch. Next and Prev go on from the key, even if it is gone by then.
func (c *Cursor) Pause() {
	c.Key()
	c.unlatch()
}

// Close drops the latch and the position. The cursor can seek again.
func (c *Cursor) Close() {
	c.unlatch()
	c.leaf = 0
}

func (c *Cursor) unlatch() {
	if c.at.frame != nil {
		c.at.frame.Release()
		c.at.frame = nil
	}
}

func (c *Cursor) seek(key []byte, g goal) bool {
	c.unlatch()
	return c.arrive(c.tree.descend(&c.at, key, c.tree.root, g))
}

// resume latches the place of the key after a pause.
func (c *Cursor) resume() bool {
	return c.leaf != 0 && c.arrive(c.tree.locate(&c.at, c.key, c.leaf, goal{access: bufpool.Quiet}))
}

func (c *Cursor) arrive(err error) bool {
	if c.err, c.leaf = err, 0; err == nil {
		c.leaf = c.at.frame.Ref()
	}
	return err == nil
}

// forward settles on the key at the index, or on the first of a later leaf.
func (c *Cursor) forward() bool {
	c.hasKey = false
	for {
		n := nodeOf(c.at.frame)
		if c.at.index < n.count() {
			c.prefetch(c.at.index + lookahead)
			return true
		}
		if !c.cross(n.high(), n.right(), false) {
			return false
		}
	}
}

// backward settles on the key before the index. Leaves have no left links, which
// splits and merges would have to maintain: it descends to the keys below the fence.
func (c *Cursor) backward() bool {
	c.hasKey = false
	for c.at.index == 0 {
		if !c.cross(nodeOf(c.at.frame).low(), c.tree.root, true) {
			return false
		}
	}
	c.at.index--
	c.prefetch(c.at.index - lookahead)
	return true
}

// lookahead is how many cells early a walk asks for a cell. They lie in the order of
// their arrival, which the CPU cannot predict.
const lookahead = 8

func (c *Cursor) prefetch(i int) {
	if n := nodeOf(c.at.frame); 0 <= i && i < n.count() {
		start, _ := n.cell(i)
		c.at.frame.Prefetch(start)
	}
}

// cross moves to the other side of one of the leaf's fences. Only the outer fences of
// the tree are empty.
func (c *Cursor) cross(fence []byte, from bufpool.Ref, before bool) bool {
	c.fence = append(c.fence[:0], fence...)
	c.Close()
	return len(c.fence) > 0 && c.arrive(c.tree.descend(&c.at, c.fence, from, goal{before: before, ring: &c.ring}))
}

// SeekFraction moves to the first key of the leaf that lies about the given share of
// the way through the tree, from 0 to 1.
func (c *Cursor) SeekFraction(share float64) bool {
	c.fence = c.fence[:0]
	for ref, inner := c.tree.root, true; inner; {
		f, err := c.tree.pool.Fetch(ref, bufpool.Shared|bufpool.Quiet)
		if err != nil {
			break // The search below meets the same error, unless the page was only merged away.
		}
		if n := nodeOf(f); n.level() > 0 {
			place := share * float64(n.count()+1)
			i := min(int(place), n.count())
			if ref, share = n.child(i), place-float64(i); i > 0 {
				c.fence = n.appendKey(c.fence[:0], i-1)
			}
		}
		inner = nodeOf(f).level() > 1
		f.Release()
	}
	return c.SeekGE(bytes.Clone(c.fence))
}
