package btree

import "github.com/firndb/firn/internal/bufpool"

// Spot is the place of one key on a latched leaf, whether the key is there or not.
// It must be released. Slices that it returns last until it is changed or released.
type Spot struct {
	place
	tree    *Tree
	key     []byte      // Only for a Spot from Edit.
	split   bufpool.Ref // The left half of a split that Put made.
	editing bool        // It comes from Edit.
	sparse  bool        // A change made the leaf worth trying to merge.
}

// Read finds key and latches its leaf for reading.
func (t *Tree) Read(key []byte) (s Spot, err error) {
	s.tree = t
	err = t.descend(&s.place, key, t.root, goal{})
	return s, err
}

// Edit finds key and latches its leaf for changing. The Spot keeps key, which must
// not change before the last Put. hint is zero or any earlier leaf of this tree: if
// it still covers key, there is no descent.
func (t *Tree) Edit(key []byte, hint bufpool.Ref) (s Spot, err error) {
	s.tree, s.key, s.editing = t, key, true
	err = t.locate(&s.place, key, hint, goal{access: bufpool.Exclusive})
	return s, err
}

// Found reports whether the key is in the tree.
func (s *Spot) Found() bool { return s.found }

// Leaf returns the leaf that covers the key, as a hint for [Tree.Edit].
func (s *Spot) Leaf() bufpool.Ref { return s.frame.Ref() }

// Head returns the start of the value without I/O: all of it, or at least 64 bytes.
// It returns nil if the key is not there.
func (s *Spot) Head() []byte {
	if !s.found {
		return nil
	}
	return nodeOf(s.frame).head(s.index)
}

// EditHead is [Spot.Head] for a caller who changes the bytes in place.
func (s *Spot) EditHead() []byte {
	s.frame.MarkDirty()
	return s.Head()
}

// Value returns the whole value, or nil if the key is not there. A value that lies
// in the leaf is not copied. Any other is assembled in *buf, which grows to fit.
func (s *Spot) Value(buf *[]byte) ([]byte, error) {
	if !s.found {
		return nil, nil
	}
	return s.tree.value(nodeOf(s.frame), s.index, buf, nil)
}

// Put sets the key's value to head followed by tail, neither of which may alias the
// leaf. On an error nothing has changed. Either way the Spot stays on the key, and
// the leaf that has it stays latched.
func (s *Spot) Put(head, tail []byte) error {
	size := len(head) + len(tail)
	if err := checkSizes(len(s.key), size); err != nil {
		return err
	}
	replaced, err := s.overflowPages()
	if err != nil {
		return err
	}
	if len(s.key)+size <= maxPayload {
		err = s.store(head, tail, false)
	} else {
		err = s.storeSpilled(head, tail)
	}
	if err == nil {
		s.tree.free(replaced)
	}
	return err
}

func (s *Spot) storeSpilled(head, tail []byte) error {
	stored, pages, err := s.tree.spill(len(s.key), head, tail)
	if err != nil {
		return err
	}
	if err = s.store(stored, nil, true); err != nil {
		s.tree.free(pages)
	}
	return err
}

func (s *Spot) store(head, tail []byte, spilled bool) error {
	size := len(head) + len(tail)
	if n := nodeOf(s.frame); s.found {
		if old, _ := n.value(s.index); size <= len(old) {
			s.frame.MarkDirty()
			before := n.used()
			value := n.shorten(s.index, size, spilled)
			copy(value[copy(value, head):], tail)
			s.sparse = s.sparse || n.thinned(before)
			return nil
		}
	}
	split, err := s.tree.insert(&s.place, s.key, head, tail, spilled)
	if s.split == 0 {
		s.split = split
	}
	return err
}

// Delete removes the key, if it is there. On an error nothing has changed.
func (s *Spot) Delete() error {
	if !s.found {
		return nil
	}
	pages, err := s.overflowPages()
	if err != nil {
		return err
	}
	s.frame.MarkDirty()
	n := nodeOf(s.frame)
	before := n.used()
	n.remove(s.index)
	s.found, s.sparse = false, s.sparse || n.thinned(before)
	s.tree.free(pages)
	return nil
}

func (s *Spot) overflowPages() ([]bufpool.PageID, error) {
	if s.found {
		if stored, spilled := nodeOf(s.frame).value(s.index); spilled {
			return s.tree.overflowPages(stored)
		}
	}
	return nil, nil
}

// Release drops the latch; a second call does nothing. After [Tree.Edit] it then
// completes any split that the Spot made or met, and merges a leaf that it left
// sparse. An I/O error only puts those off: the tree is valid without them.
func (s *Spot) Release() {
	f := s.frame
	if f == nil {
		return
	}
	s.frame = nil
	if s.editing && (s.sparse || s.split|s.incomplete != 0) {
		s.tidy(f)
		return
	}
	f.Release()
}

func (s *Spot) tidy(leaf *bufpool.Frame) {
	w := newWorkspace()
	defer w.release()
	low, root := w.keep(nodeOf(leaf).low(), nil), leaf.Ref() == s.tree.root
	leaf.Release()
	_ = s.tree.completeSplit(s.split, s.parent)
	_ = s.tree.completeSplit(s.incomplete, 0)
	if s.sparse && !root {
		_, _ = s.tree.merge(low, 0, s.parent)
	}
}
