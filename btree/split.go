package btree

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
)

// insert stores a cell at p, whose page is latched exclusively, in place of the one
// found there. p follows the cell, to another page if need be. If that took a split
// which the parent has yet to learn of, insert returns the flagged page. On an error
// nothing has changed.
func (t *Tree) insert(p *place, key, head, tail []byte, spilled bool) (split bufpool.Ref, err error) {
	n, size := nodeOf(p.frame), len(head)+len(tail)
	trend := n.pattern()
	if !p.found {
		trend = trend.after(p.index, n.count())
		if n.level() == 0 {
			t.observe(p.frame.ID(), trend.direction())
		}
	}
	if n.accepts(key, size) {
		p.frame.MarkDirty()
		if p.found {
			n.remove(p.index)
		}
		value := n.insert(p.index, key, size, spilled)
		copy(value[copy(value, head):], tail)
		n.setPattern(trend)
		p.found = true
		return 0, nil
	}

	w := newWorkspace()
	defer w.release()
	w.unpack(p.frame)
	at := p.index + len(w.items) - n.count()
	if it := (item{key: key, value: w.keep(head, tail), spilled: spilled}); p.found {
		w.items[at] = it
	} else {
		w.items = slices.Insert(w.items, at, it)
	}
	w.measure()
	if w.roomy() {
		p.frame.MarkDirty()
		n.build(&w.contents)
	} else {
		direction := trend.direction()
		if p.found {
			direction = scattered
		}
		if split, err = t.split(p, w, at, direction); err != nil {
			return 0, err
		}
		n = nodeOf(p.frame)
		p.index, _ = n.search(key)
		trend.last = p.index
	}
	n.setPattern(trend)
	p.found = true
	return split, nil
}

// roomy reports whether the contents should stay on one page. A page of small cells
// that only just fits would be rebuilt again at nearly every change.
func (c *contents) roomy() bool {
	size := c.size()
	return size <= nodeSize && (size <= nodeSize-nodeSize/64 || len(c.items) < 32)
}

// split replaces p's page with two that hold w, and leaves p.frame on the one with
// item at. It returns the left one, which is flagged, or zero if it split the root.
func (t *Tree) split(p *place, w *workspace, at int, d direction) (bufpool.Ref, error) {
	i, fence := w.splitPoint(at, d)
	if i == 0 {
		return 0, dberr.Corrupt("page %d of tree %d holds more than a page can", p.frame.ID(), t.owner)
	}
	left, right := w.cut(i, fence)
	streaming := w.level == 0 && nodeOf(p.frame).pattern().direction() != scattered
	kept, from := p.frame, p.frame.ID()
	added, err := t.pool.Allocate(t.owner)
	if err != nil {
		return 0, err
	}
	left.right = added.Ref()

	var flagged bufpool.Ref
	if kept.Ref() != t.root {
		kept.MarkDirty()
		left.incomplete, flagged = true, kept.Ref()
	} else if kept, err = t.raiseRoot(kept, w, fence, added.Ref()); err != nil {
		t.discard(added)
		return 0, err
	}
	nodeOf(kept).build(&left)
	nodeOf(added).build(&right)
	if at >= i {
		kept, added = added, kept
	}
	p.frame = kept
	added.Release()
	if streaming && kept.ID() != from {
		t.inserts.follow(from, kept.ID())
	}
	t.splits.Add(1)
	return flagged, nil
}

// raiseRoot makes the root the parent of a new page and of right, and trades the
// root's latch for the new page's. The root thus never moves and has no siblings.
func (t *Tree) raiseRoot(root *bufpool.Frame, w *workspace, fence []byte, right bufpool.Ref) (*bufpool.Frame, error) {
	left, err := t.pool.Allocate(t.owner)
	if err != nil {
		return nil, err
	}
	root.MarkDirty()
	nodeOf(root).build(&contents{
		level: w.level + 1,
		items: []item{{value: w.keepRef(left.Ref())}, {key: fence, value: w.keepRef(right)}},
	})
	root.Release()
	return left, nil
}

// discard frees and releases a latched page.
func (t *Tree) discard(f *bufpool.Frame) {
	id := f.ID()
	t.pool.Free(id)
	f.Release()
}

// completeSplit enters the right sibling of a flagged page in its parent, and so on
// upward. parent is a hint. It does nothing if the page is zero, gone or no longer
// flagged, so anyone may call it. The caller holds no latch.
//
// When a flagged page splits again, its new sibling inherits the flag. Whoever
// clears a flag therefore looks at the sibling next.
func (t *Tree) completeSplit(page, parent bufpool.Ref) error {
	w := newWorkspace()
	defer w.release()
	for page != 0 {
		f, err := t.pool.Fetch(page, bufpool.Shared|bufpool.Quiet)
		if err != nil {
			return unlessGone(err)
		}
		n := nodeOf(f)
		flagged, level, fence := n.incomplete(), n.level(), w.keep(n.high(), nil)
		f.Release()
		if !flagged {
			return nil
		}

		var p place
		if err := t.locate(&p, fence, parent, goal{level: level + 1, access: bufpool.Exclusive}); err != nil || p.frame == nil {
			return err
		}
		next, split, err := t.post(&p, page, fence)
		page, parent = next, p.frame.Ref()
		p.frame.Release()
		if err == nil && split != 0 {
			err = t.completeSplit(split, p.parent)
		}
		if err != nil {
			return unlessGone(err)
		}
	}
	return nil
}

// post enters page's right sibling at p and clears page's flag, as one step. It
// returns the page to look at next, and the parent if that split in turn.
func (t *Tree) post(p *place, page bufpool.Ref, fence []byte) (next, split bufpool.Ref, err error) {
	f, err := t.pool.Fetch(page, bufpool.Exclusive|bufpool.Quiet)
	if err != nil {
		return 0, 0, err
	}
	defer f.Release()
	n := nodeOf(f)
	if !n.incomplete() || !bytes.Equal(n.high(), fence) {
		return page, 0, nil // It changed while no latch was held.
	}
	var child [refSize]byte
	le.PutUint64(child[:], uint64(n.right()))
	if split, err = t.insert(p, fence, child[:], nil, false); err != nil {
		return 0, 0, err
	}
	f.MarkDirty()
	n[atIncomplete] = 0
	return n.right(), split, nil
}

func unlessGone(err error) error {
	if err == bufpool.ErrGone { //nolint:errorlint // It is never wrapped.
		return nil
	}
	return err
}
