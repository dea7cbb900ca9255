package btree

import (
	"bytes"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
)

// place is a position on a latched page.
type place struct {
	frame *bufpool.Frame
	index int  // Of the first key that is not below the one sought.
	found bool // The two are equal.

	parent     bufpool.Ref // The page that the search came down from, or zero.
	incomplete bufpool.Ref // A flagged page that the search met, or zero.
}

// childIndex returns which child of an inner page covers the key sought.
func (p *place) childIndex() int {
	if p.found {
		return p.index + 1
	}
	return p.index
}

// goal says which page a search wants.
type goal struct {
	level  int
	access bufpool.Access // For that page. Those above it are latched shared.
	before bool           // It covers the keys just below the key, not the key itself.
	ring   *bufpool.Ring  // If not nil, the search is a step of a scan.
}

// beyond reports whether the search for key, which ended at index, must go right.
func (n *node) beyond(key []byte, index int, before bool) bool {
	if index < n.count() || n.right() == 0 {
		return false
	}
	order := bytes.Compare(key, n.high())
	return order > 0 || order == 0 && !before
}

// descend finds and latches the goal. It starts at the root, or at a page on the
// goal's level whose low fence is known not to be above key. If the tree is too
// low to have that level, p.frame is nil.
func (t *Tree) descend(p *place, key []byte, from bufpool.Ref, g goal) error {
	if t.damage != nil {
		return t.damage
	}
	ref, onLevel := from, from != t.root
	var lost bufpool.Ref
	for {
		f, err := t.fetch(ref, onLevel, g)
		if err != nil {
			if err != bufpool.ErrGone { //nolint:errorlint // It is never wrapped.
				return err
			}
			// A merge unlinks a page before it frees it, so no search meets it twice.
			if ref == lost || ref == t.root {
				return dberr.Corrupt("tree %d leads to page %d, which has been freed", t.owner, ref.ID())
			}
			lost, ref, onLevel = ref, t.root, false
			continue
		}
		n := nodeOf(f)
		level := n.level()
		if level < g.level {
			f.Release()
			p.frame = nil
			return nil
		}
		if level == g.level && !onLevel && g.access&bufpool.Exclusive != 0 {
			f.Release() // The root itself is the goal, and needs the other latch.
			onLevel = true
			continue
		}
		if n.incomplete() {
			p.incomplete = ref
		}
		p.index, p.found = n.search(key)
		switch {
		case n.beyond(key, p.index, g.before):
			ref = n.right()
		case level == g.level:
			p.frame = f
			return nil
		default:
			p.found = p.found && !g.before
			p.parent, ref, onLevel = ref, n.child(p.childIndex()), level == g.level+1
		}
		f.Release()
	}
}

func (t *Tree) fetch(ref bufpool.Ref, onLevel bool, g goal) (*bufpool.Frame, error) {
	switch {
	case !onLevel:
		return t.pool.Fetch(ref, bufpool.Shared)
	case g.ring != nil:
		return t.pool.Scan(ref, g.ring)
	default:
		return t.pool.Fetch(ref, g.access|bufpool.Prefetch)
	}
}

// locate finds and latches the page on a level that covers key. It first tries
// hint, which may be any page or none, if that is in memory.
func (t *Tree) locate(p *place, key []byte, hint bufpool.Ref, g goal) error {
	if hint != 0 && t.damage == nil {
		if f := t.pool.Cached(hint, g.access); f != nil {
			if n := nodeOf(f); f.Owner() == t.owner && n.level() == g.level {
				p.index, p.found = n.search(key)
				if !n.beyond(key, p.index, false) && (p.index > 0 || p.found || bytes.Compare(key, n.low()) >= 0) {
					if p.frame = f; n.incomplete() {
						p.incomplete = hint
					}
					return nil
				}
			}
			f.Release()
		}
	}
	return t.descend(p, key, t.root, g)
}
