package btree

import (
	"slices"

	"github.com/firndb/firn/internal/bufpool"
)

const (
	// A page below sparseFill tries to merge, each time it loses another mergeStep.
	sparseFill = nodeSize * 5 / 8
	mergeStep  = nodeSize / 16

	// mergedFill is the most that a merge puts on a page, so that the next few
	// inserts do not split it again.
	mergedFill = nodeSize * 7 / 8
)

// thinned reports whether a page that used the given bytes before a change should
// now try to merge.
func (n *node) thinned(before int) bool {
	used := n.used()
	return n.count() == 0 || used < sparseFill && used/mergeStep < before/mergeStep
}

// merge merges the page on a level that covers key with its siblings for as long as
// that saves a page, and likewise its ancestors. parent is a hint. The caller holds
// no latch.
func (t *Tree) merge(key []byte, level int, parent bufpool.Ref) (merged bool, err error) {
	for {
		var p place
		if err := t.locate(&p, key, parent, goal{level: level + 1, access: bufpool.Exclusive}); err != nil || p.frame == nil {
			return merged, err
		}
		parent = p.frame.Ref()
		before := nodeOf(p.frame).used()
		progress, flagged, err := t.mergeChildren(p.frame, p.childIndex())
		climb := parent != t.root && nodeOf(p.frame).thinned(before)
		p.frame.Release()
		if err == nil && flagged != 0 {
			progress, err = true, t.completeSplit(flagged, parent)
		}
		if err == nil && climb {
			// Merging the parent may give the page new siblings to merge with.
			var above bool
			above, err = t.merge(key, level+1, 0)
			progress = progress || above
		}
		if err != nil || !progress {
			return merged, err
		}
		merged = true
	}
}

// mergeChildren tries to save a page among child i of a latched parent and its
// nearest siblings. If an incomplete split is in the way, it returns the flagged page.
func (t *Tree) mergeChildren(parent *bufpool.Frame, i int) (merged bool, flagged bufpool.Ref, err error) {
	n := nodeOf(parent)
	first := max(min(i-1, n.count()-2), 0)
	var latched [3]*bufpool.Frame
	group := latched[:0]
	defer func() {
		for _, f := range group {
			f.Release()
		}
	}()
	for len(group) < len(latched) && first+len(group) <= n.count() {
		f, err := t.pool.Fetch(n.child(first+len(group)), bufpool.Exclusive|bufpool.Quiet)
		if err != nil {
			return false, 0, err
		}
		if group = append(group, f); nodeOf(f).incomplete() {
			return false, f.Ref(), nil
		}
	}
	if len(group) == 1 {
		return t.lowerRoot(parent, group[0]), 0, nil
	}
	for j := range len(group) - 1 {
		if merged, err = t.repack(parent, first+j, group[j:j+2]); merged || err != nil {
			return merged, 0, err
		}
	}
	// Pairs alone would let pages sink below half full before anything happens.
	if len(group) == 3 {
		merged, err = t.repack(parent, first, group)
	}
	return merged, 0, err
}

// lowerRoot moves an only child into its parent, if that is the root.
func (t *Tree) lowerRoot(parent, child *bufpool.Frame) bool {
	if parent.Ref() != t.root {
		return false
	}
	parent.MarkDirty()
	*nodeOf(parent) = *nodeOf(child)
	t.pool.Free(child.ID())
	t.merges.Add(1)
	return true
}

// repack puts two or three adjacent children, from index first on, on one page
// fewer, if they fit.
func (t *Tree) repack(parent *bufpool.Frame, first int, group []*bufpool.Frame) (bool, error) {
	limit, used := mergedFill, 0
	for _, f := range group {
		if n := nodeOf(f); n.count() == 0 {
			limit = nodeSize
		} else {
			used += n.used()
		}
	}
	if used > (len(group)-1)*limit {
		return false, nil
	}
	w := newWorkspace()
	defer w.release()
	w.unpack(group...)
	w.measure()
	if len(group) == 2 {
		if w.size() > limit {
			return false, nil
		}
		return t.replaceChildren(parent, first, group, []contents{w.contents})
	}
	if len(w.items) < 2 {
		return false, nil
	}
	i := w.nearestCut(w.middle(), limit)
	if i == 0 {
		return false, nil
	}
	left, right := w.cut(i, w.separator(i))
	return t.replaceChildren(parent, first, group, []contents{left, right})
}

// replaceChildren puts fewer pages in the place of adjacent children, from index
// first on, unless their fences overfill the parent. The first child keeps its page
// and the others are freed: a page that gave keys to its left would mislead the
// searches on their way to it.
func (t *Tree) replaceChildren(parent *bufpool.Frame, first int, group []*bufpool.Frame, pages []contents) (bool, error) {
	above := newWorkspace()
	defer above.release()
	above.unpack(parent)
	links := make([]item, len(pages)-1)
	for i := range links {
		links[i] = item{key: pages[i+1].low, value: make([]byte, refSize)}
	}
	above.items = slices.Replace(above.items, first+1, first+len(group), links...)
	if above.measure(); above.size() > nodeSize {
		return false, nil
	}

	frames := []*bufpool.Frame{group[0]}
	for i := range links {
		added, err := t.pool.Allocate(t.owner)
		if err != nil {
			for _, f := range frames[1:] {
				t.pool.Free(f.ID())
			}
			return false, err
		}
		defer added.Release()
		frames, pages[i].right = append(frames, added), added.Ref()
		le.PutUint64(links[i].value, uint64(added.Ref()))
	}
	parent.MarkDirty()
	group[0].MarkDirty()
	nodeOf(parent).build(&above.contents)
	for i, f := range frames {
		nodeOf(f).build(&pages[i])
	}
	for _, f := range group[1:] {
		t.pool.Free(f.ID())
	}
	t.merges.Add(int64(len(group) - len(pages)))
	return true, nil
}
