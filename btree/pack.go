package btree

import (
	"bytes"

	"github.com/firndb/firn/internal/bufpool"
)

const (
	packedFill = nodeSize * 15 / 16
	packGroup  = 16 // Leaves latched at a time.
)

// Pack rebuilds a few leaves, from the one that covers a key, as nearly full ones.
// Merges alone leave a third of each page empty. It returns the key to go on from,
// or nil at the end of the tree. It changes pages, like [Tree.Edit].
func (t *Tree) Pack(from []byte) (next []byte, err error) {
	var p place
	if err := t.locate(&p, from, 0, goal{level: 1, access: bufpool.Exclusive}); err != nil || p.frame == nil {
		return nil, err
	}
	before := nodeOf(p.frame).used()
	next, flagged, err := t.packChildren(p.frame, p.childIndex())
	parent, thinned := p.frame.Ref(), nodeOf(p.frame).thinned(before)
	p.frame.Release()
	switch {
	case err == nil && flagged != 0:
		return append([]byte{}, from...), t.completeSplit(flagged, parent)
	case err == nil && thinned:
		_, err = t.merge(from, 1, 0)
	}
	return next, err
}

// packChildren packs a latched parent's children from index first on. If an
// incomplete split is in the way, it returns the flagged page.
func (t *Tree) packChildren(parent *bufpool.Frame, first int) (next []byte, flagged bufpool.Ref, err error) {
	n := nodeOf(parent)
	var group []*bufpool.Frame
	defer func() {
		for _, f := range group {
			f.Release()
		}
	}()
	used := 0
	for len(group) < packGroup && first+len(group) <= n.count() {
		f, err := t.pool.Fetch(n.child(first+len(group)), bufpool.Exclusive|bufpool.Quiet)
		if err != nil {
			return nil, 0, err
		}
		if group = append(group, f); nodeOf(f).incomplete() {
			return nil, f.Ref(), nil
		}
		used += nodeOf(f).used()
	}
	if last := nodeOf(group[len(group)-1]); last.right() != 0 {
		next = bytes.Clone(last.high())
	}
	if used > (len(group)-1)*packedFill {
		return next, 0, nil
	}

	w := newWorkspace()
	defer w.release()
	w.unpack(group...)
	w.measure()
	pages := w.fillPages()
	if len(pages) == 0 || len(pages) >= len(group) {
		return next, 0, nil
	}
	done, err := t.replaceChildren(parent, first, group, pages)
	if done && len(pages) > 1 && len(group) == packGroup {
		next = bytes.Clone(pages[len(pages)-1].low) // It has room for more.
	}
	return next, 0, err
}

// fillPages cuts measured leaf contents into full pages, or returns none if long
// fences keep that from working.
func (c *contents) fillPages() (pages []contents) {
	for rest := *c; ; {
		if rest.size() <= packedFill {
			return append(pages, rest)
		}
		i := 1
		for ; i < len(rest.items); i++ {
			if page, _ := rest.cut(i, rest.separator(i)); page.size() > packedFill {
				break
			}
		}
		if i--; i == 0 {
			return nil
		}
		var page contents
		page, rest = rest.cut(i, rest.separator(i))
		pages = append(pages, page)
	}
}
