package btree

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/verify"
)

// Visitor follows [Tree.Check]. Any of its functions may be nil.
type Visitor struct {
	// Entry is shown the keys that can be read, once each and in order, under latches.
	Entry func(key, value []byte)
	// Pause is called after every few leaves and at the end, with no latch held.
	Pause func()
	// Settle waits for the changes that are under way. One of those may hold a page that
	// is not in the tree yet, or no longer.
	Settle func()
}

// Check reads every page and verifies the tree's structure, and that it uses each of
// its owner's pages once. It reports whether the tree is safe to search.
//
// Others may use the tree meanwhile. The check keeps the path to the page in hand
// latched, but lets go after a few leaves and then descends again.
func (t *Tree) Check(o *verify.Object, v Visitor) (sound bool) {
	s := t.survey(o, v, t.pool.Owned(t.owner))
	if s.damaged || o.Stopped() {
		return false // Whatever lies below a damaged page is not reached.
	}
	if missed := s.missed(v.Settle); len(missed) > 0 {
		again := t.survey(o, Visitor{}, missed)
		for _, page := range again.missed(v.Settle) {
			s.fault(page, "it is leaked: nothing in the tree leads to it")
		}
	}
	return true
}

// roundPages is about how many leaves and overflow pages are read with the root latched.
const roundPages = 16

// survey is a walk over a whole tree, in rounds.
type survey struct {
	*verify.Object
	Visitor
	tree    *Tree
	ring    bufpool.Ring
	value   []byte
	damaged bool

	owned   []bufpool.Ref // Pages to look out for, by id.
	reached []bool

	// A round begins with the last leaf of the one before, so that every link is followed.
	from   []byte              // That leaf's low fence.
	done   []byte              // The keys below it have been seen.
	budget int                 // The pages that the round may still read.
	paused bool                // The round is over, and the walk is not.
	next   map[int]bufpool.Ref // By level: the right link of the page visited last.

	height, pages, leaves, leafBytes, incomplete int
}

func (t *Tree) survey(o *verify.Object, v Visitor, owned []bufpool.Ref) *survey {
	s := &survey{Object: o, Visitor: v, tree: t, owned: owned, reached: make([]bool, len(owned)), next: map[int]bufpool.Ref{}}
	for s.paused = true; s.paused && !o.Stopped(); {
		s.paused, s.budget = false, roundPages
		clear(s.next)
		if s.visitRange(t.root, anyLevel, nil, nil); s.Pause != nil {
			s.Pause()
		}
	}
	return s
}

const anyLevel = -1

func (s *survey) fault(page bufpool.Ref, format string, args ...any) {
	s.damaged = true
	s.Fault("page %d: %s", page.ID(), fmt.Sprintf(format, args...))
}

func (s *survey) failed(err error) bool {
	s.damaged = s.damaged || err != nil
	return s.Failed(err)
}

// reach notes a page, and reports whether it was reached before.
func (s *survey) reach(page bufpool.Ref) (again bool) {
	i, ok := slices.BinarySearchFunc(s.owned, page.ID(), func(r bufpool.Ref, id bufpool.PageID) int { return cmp.Compare(r.ID(), id) })
	if ok && s.owned[i] == page {
		again, s.reached[i] = s.reached[i], true
	}
	return again
}

// missed returns the pages that were not reached, and have not been freed either. A page
// keeps its low fence, so a walk meets each that is in the tree from its start to its end.
func (s *survey) missed(settle func()) (pages []bufpool.Ref) {
	freed := func(page bufpool.Ref) bool { return s.tree.pool.Current(page.ID()) != page }
	for i, page := range s.owned {
		if !s.reached[i] && !freed(page) {
			pages = append(pages, page)
		}
	}
	if len(pages) > 0 && settle != nil {
		settle()
	}
	return slices.DeleteFunc(pages, freed)
}

// passed reports whether the keys below a high fence belong to earlier rounds.
func (s *survey) passed(high []byte) bool { return len(high) > 0 && bytes.Compare(high, s.from) <= 0 }

// visitRange checks the pages that a parent has down for [low, high): a child, and
// the siblings that incomplete splits have added to it.
func (s *survey) visitRange(page bufpool.Ref, level int, low, high []byte) {
	if s.paused || s.passed(high) {
		return
	}
	if linked, known := s.next[level]; known && linked != page {
		s.fault(page, "its left sibling links to page %d instead", linked.ID())
	}
	for !s.paused {
		f := s.open(page, level, low)
		if f == nil {
			clear(s.next) // The links into the part that is skipped cannot be checked.
			return
		}
		n := nodeOf(f)
		fresh := bytes.Compare(low, s.done) >= 0
		s.visit(page, n, fresh)
		if n.level() == 0 {
			s.endLeaf(n, high)
		}
		flagged, right, reached := n.incomplete(), n.right(), bytes.Clone(n.high())
		f.Release()
		s.next[level] = right
		if !flagged {
			if !bytes.Equal(reached, high) {
				s.fault(page, "its high fence is %x, but its parent has %x", reached, high)
			}
			return
		}
		if level == anyLevel || right == 0 || len(high) > 0 && bytes.Compare(reached, high) >= 0 {
			s.fault(page, "it is flagged as split, but no sibling is missing from its parent")
			return
		}
		if fresh {
			s.incomplete++
		}
		page, low = right, reached
	}
}

// open latches a page if it is the one expected and is safe to read.
func (s *survey) open(page bufpool.Ref, level int, low []byte) *bufpool.Frame {
	f, err := s.tree.pool.Scan(page, &s.ring)
	if err != nil {
		if unlessGone(err) == nil {
			s.fault(page, "it has been freed")
		} else {
			s.failed(err)
		}
		return nil
	}
	switch n := nodeOf(f); {
	case f.Owner() != s.tree.owner:
		s.fault(page, "it belongs to tree %d", f.Owner())
	case level != anyLevel && n.level() != level:
		s.fault(page, "it is on level %d instead of %d", n.level(), level)
	case !n.wellFormed():
		s.fault(page, "its header, slots and cells do not add up")
	case !bytes.Equal(n.low(), low):
		s.fault(page, "its low fence is %x instead of %x", n.low(), low)
	case (n.right() == 0) != (len(n.high()) == 0) || n.right() != 0 && bytes.Compare(low, n.high()) >= 0:
		s.fault(page, "its high fence %x does not go with its low fence and its right link", n.high())
	default:
		return f
	}
	f.Release()
	return nil
}

// visit checks a page and whatever hangs from it. One that is not fresh began in an
// earlier round.
func (s *survey) visit(page bufpool.Ref, n *node, fresh bool) {
	if s.reach(page); fresh {
		s.pages++
		s.height = max(s.height, n.level()+1)
		s.checkKeys(page, n)
	}
	if n.level() == 0 {
		s.visitLeaf(page, n, fresh)
		return
	}
	low, high := bytes.Clone(n.low()), []byte(nil)
	for i := 0; i < n.count() && !s.paused; i++ {
		high = n.appendKey(high[:0], i)
		s.visitRange(n.child(i), n.level()-1, low, high)
		low, high = high, low
	}
	s.visitRange(n.child(n.count()), n.level()-1, low, n.high())
}

// checkKeys names the first key with each kind of fault: the rest mostly follow from it.
func (s *survey) checkKeys(page bufpool.Ref, n *node) {
	var misplaced, beyond, mismatched bool
	previous, key := bytes.Clone(n.low()), []byte(nil)
	for i := range n.count() {
		key = n.appendKey(key[:0], i)
		if order := bytes.Compare(previous, key); !misplaced && (order > 0 || order == 0 && (i > 0 || n.level() > 0)) {
			misplaced = true
			s.fault(page, "key %d is out of order", i)
		}
		if !beyond && n.beyond(key, n.count(), false) {
			beyond = true
			s.fault(page, "key %d is not below the high fence", i)
		}
		if !mismatched && le.Uint32(n[n.slot(i):]) != headOf(n.suffix(i)) {
			mismatched = true
			s.fault(page, "slot %d does not match its key", i)
		}
		previous, key = key, previous
	}
}

func (s *survey) visitLeaf(page bufpool.Ref, n *node, fresh bool) {
	if fresh {
		s.leaves++
		s.leafBytes += n.used()
	}
	var key []byte
	for i := range n.count() {
		if key = n.appendKey(key[:0], i); !fresh && bytes.Compare(key, s.done) < 0 {
			continue
		}
		value, err := s.tree.value(n, i, &s.value, &s.ring)
		if stored, spilled := n.value(i); spilled && err == nil {
			err = s.visitOverflow(page, stored)
		}
		if !s.failed(err) && s.Entry != nil {
			s.Entry(key, value)
		}
	}
}

// endLeaf believes the parent rather than a high fence that is damaged.
func (s *survey) endLeaf(n *node, high []byte) {
	if n.incomplete() && (len(high) == 0 || bytes.Compare(n.high(), high) < 0) {
		high = n.high()
	}
	if bytes.Compare(high, s.done) > 0 {
		s.done = append(s.done[:0], high...)
	}
	if s.budget--; s.budget <= 0 && n.right() != 0 && bytes.Compare(n.low(), s.from) > 0 {
		s.from, s.paused = append(s.from[:0], n.low()...), true
	}
}

func (s *survey) visitOverflow(leaf bufpool.Ref, stored []byte) error {
	first, list, err := s.tree.readOverflowList(stored, &s.ring)
	if err != nil {
		return err
	}
	defer first.Release()
	for page := first.Ref(); ; list = list[idSize:] {
		if s.pages, s.budget = s.pages+1, s.budget-1; s.reach(page) {
			s.fault(page, "it is owned twice: a second value, on page %d, spills to it", leaf.ID())
		}
		if len(list) == 0 {
			return nil
		}
		page = s.tree.pool.Current(bufpool.PageID(le.Uint32(list)))
	}
}

// wellFormed reports whether every part of the page lies where it may, and the
// bytes add up. It trusts nothing on the page.
func (n *node) wellFormed() bool {
	prefix, heap := n.get(atPrefixLen), n.get(atHeap)
	end := nodeSize - fenceRoom(n.get(atLowLen), n.get(atHighLen), prefix)
	if n.gap() < 0 || heap > end {
		return false
	}
	total := n.get(atGarbage)
	for i := range n.count() {
		start, value := n.cell(i)
		if start < heap || value > end {
			return false
		}
		size, spilled := n.get(start)&^spilledBit, n.get(start)&spilledBit != 0
		if value+size > end || spilled && size < minHead+trailerSize || n.level() > 0 && size != refSize {
			return false
		}
		total += value + size - start
	}
	return total == end-heap
}
