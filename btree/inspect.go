package btree

import (
	"bytes"

	"github.com/firndb/firn/internal/bufpool"
)

// PageInfo describes a page as it was at one moment. It shares no memory with it.
type PageInfo struct {
	ID, Right  bufpool.PageID
	Level      int
	Cells      int // On an inner page, its children.
	Used, Size int // In bytes.
	PrefixLen  int
	Low, High  []byte // The fences. An empty one is no bound.
	Incomplete bool   // The right sibling is missing from the parent.
}

// Cell is a key with its value or, on an inner page, its child.
type Cell struct {
	Key, Value    []byte
	Child         bufpool.PageID
	OverflowPages int
}

func describePage(f *bufpool.Frame) PageInfo {
	n := nodeOf(f)
	return PageInfo{
		ID: f.ID(), Right: n.right().ID(), Level: n.level(), Cells: n.count() + min(n.level(), 1),
		Used: n.used(), Size: nodeSize, PrefixLen: len(n.prefix()),
		Low: bytes.Clone(n.low()), High: bytes.Clone(n.high()), Incomplete: n.incomplete(),
	}
}

// Height returns the number of levels.
func (t *Tree) Height() (int, error) {
	f, err := t.pool.Fetch(t.root, bufpool.Shared|bufpool.Quiet)
	if err != nil {
		return 0, err
	}
	defer f.Release()
	return nodeOf(f).level() + 1, nil
}

// WalkLevel visits a level's pages from left to right, until visit returns false. It
// holds no latch meanwhile, and finds each page by the fence of the one before.
func (t *Tree) WalkLevel(level int, visit func(PageInfo) bool) error {
	var ring bufpool.Ring
	for from := []byte(nil); ; {
		var p place
		if err := t.descend(&p, from, t.root, goal{level: level, ring: &ring}); err != nil || p.frame == nil {
			return err
		}
		page := describePage(p.frame)
		p.frame.Release()
		if !visit(page) || page.Right == 0 {
			return nil
		}
		from = page.High
	}
}

// ReadPage copies the page with an id, which may be any number. It is not found unless
// it is on one of this tree's levels.
func (t *Tree) ReadPage(id bufpool.PageID) (page PageInfo, cells []Cell, found bool, err error) {
	f, err := t.pool.Fetch(t.pool.Current(id), bufpool.Shared|bufpool.Quiet)
	if err != nil {
		return page, nil, false, unlessGone(err)
	}
	if found = f.Owner() == t.owner && nodeOf(f).wellFormed(); found {
		page = describePage(f)
	}
	if f.Release(); !found {
		return page, nil, false, nil
	}

	// An overflow page holds users' bytes, which may look like anything. Only a page
	// that a search reaches is to be believed.
	var p place
	if err := t.descend(&p, page.Low, t.root, goal{level: page.Level}); err != nil || p.frame == nil {
		return page, nil, false, err
	}
	defer p.frame.Release()
	if p.frame.ID() != id {
		return page, nil, false, nil
	}
	cells, err = t.copyCells(nodeOf(p.frame))
	return describePage(p.frame), cells, err == nil, err
}

func (t *Tree) copyCells(n *node) (cells []Cell, _ error) {
	if n.level() > 0 {
		cells = append(cells, Cell{Key: bytes.Clone(n.low()), Child: n.child(0).ID()})
		for i := range n.count() {
			cells = append(cells, Cell{Key: n.appendKey(nil, i), Child: n.child(i + 1).ID()})
		}
		return cells, nil
	}
	var ring bufpool.Ring
	var buf []byte
	for i := range n.count() {
		value, err := t.value(n, i, &buf, &ring)
		if err != nil {
			return nil, err
		}
		cell := Cell{Key: n.appendKey(nil, i), Value: bytes.Clone(value)}
		if stored, spilled := n.value(i); spilled {
			rest, _ := parseTrailer(stored)
			cell.OverflowPages = overflowCount(rest)
		}
		cells = append(cells, cell)
	}
	return cells, nil
}
