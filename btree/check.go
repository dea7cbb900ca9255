package btree

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
)

// Check reads every page and verifies the tree's structure. Its error joins all the
// faults that it finds. Others may use the tree meanwhile, but it keeps the path to
// the page in hand latched, so splits and merges there wait for it.
func (t *Tree) Check() error { return errors.Join(t.survey().faults...) }

// survey is a walk over a whole tree.
type survey struct {
	tree   *Tree
	ring   bufpool.Ring
	next   map[int]bufpool.Ref // By level: the right link of the page visited last.
	value  []byte
	faults []error

	height, pages, leaves, leafBytes, incomplete int
}

func (t *Tree) survey() *survey {
	s := &survey{tree: t, next: make(map[int]bufpool.Ref)}
	s.visitRange(t.root, anyLevel, nil, nil)
	return s
}

const anyLevel = -1

func (s *survey) fault(page bufpool.Ref, format string, args ...any) {
	s.faults = append(s.faults, dberr.Corrupt("tree %d, page %d: %s", s.tree.owner, page.ID(), fmt.Sprintf(format, args...)))
}

// visitRange checks the pages that a parent has down for [low, high): a child, and
// the siblings that incomplete splits have added to it.
func (s *survey) visitRange(page bufpool.Ref, level int, low, high []byte) {
	if linked, known := s.next[level]; known && linked != page {
		s.fault(page, "its left sibling links to page %d instead", linked.ID())
	}
	for {
		f := s.open(page, level, low)
		if f == nil {
			clear(s.next) // The links into the part that is skipped cannot be checked.
			return
		}
		n := nodeOf(f)
		s.visit(page, n)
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
		s.incomplete++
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
			s.faults = append(s.faults, err)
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

// visit checks the keys of a page and whatever hangs from it.
func (s *survey) visit(page bufpool.Ref, n *node) {
	s.pages++
	s.height = max(s.height, n.level()+1)
	if n.level() == 0 {
		s.leaves++
		s.leafBytes += n.used()
	}
	previous, key := bytes.Clone(n.low()), []byte(nil)
	for i := range n.count() {
		key = n.appendKey(key[:0], i)
		if order := bytes.Compare(previous, key); order > 0 || order == 0 && (i > 0 || n.level() > 0) {
			s.fault(page, "key %d is out of order", i)
		}
		if n.beyond(key, n.count(), false) {
			s.fault(page, "key %d is not below the high fence", i)
		}
		if le.Uint32(n[n.slot(i):]) != headOf(n.suffix(i)) {
			s.fault(page, "slot %d does not match its key", i)
		}
		if n.level() > 0 {
			s.visitRange(n.child(i), n.level()-1, previous, key)
		} else if stored, spilled := n.value(i); spilled {
			rest, _ := parseTrailer(stored)
			s.pages += overflowCount(rest)
			if _, err := s.tree.value(n, i, &s.value, &s.ring); err != nil {
				s.faults = append(s.faults, err)
			}
		}
		previous, key = key, previous
	}
	if n.level() > 0 {
		s.visitRange(n.child(n.count()), n.level()-1, previous, n.high())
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
