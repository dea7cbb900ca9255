package btree

import (
	"slices"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
)

// A value too large for its cell is spilled: the cell keeps its head, and overflow
// pages the rest. They never change, and their leaf's latch keeps them alive.
//
//	stored value:  | head | length of the rest 4 | id of the first page 4 |
//	page bodies:   | ids of the other pages, 4 each | the rest ...
//
// The list always fits on the first page, so one read finds all that is to be freed.
const (
	minHead     = 64
	trailerSize = 8
	idSize      = 4

	// overflowShare is the bytes that each page adds, having paid for its id.
	overflowShare = bufpool.BodySize - idSize
)

func overflowCount(rest int) int { return max((rest-idSize+overflowShare-1)/overflowShare, 1) }

func parseTrailer(stored []byte) (rest int, first bufpool.PageID) {
	trailer := stored[len(stored)-trailerSize:]
	return int(le.Uint32(trailer)), bufpool.PageID(le.Uint32(trailer[4:]))
}

// head returns the part of value i that is on the leaf.
func (n *node) head(i int) []byte {
	stored, spilled := n.value(i)
	if spilled {
		end := len(stored) - trailerSize
		return stored[:end:end]
	}
	return stored
}

// joined reads two slices as one.
type joined struct{ head, tail []byte }

func (j *joined) read(dst []byte) {
	n := copy(dst, j.head)
	j.head, j.tail = j.head[n:], j.tail[copy(dst[n:], j.tail):]
}

// spill writes a value to new overflow pages, and returns them and what its cell is
// to store.
func (t *Tree) spill(keyLen int, head, tail []byte) (stored []byte, pages []bufpool.PageID, err error) {
	// The cell takes what would be left over for a last page, if it can.
	size := len(head) + len(tail)
	inline := minHead + (size-minHead)%overflowShare
	if keyLen+inline+trailerSize > maxPayload {
		inline = minHead
	}
	source := joined{head, tail}
	stored = make([]byte, inline, inline+trailerSize)
	source.read(stored)

	first, err := t.pool.Allocate(t.owner)
	if err != nil {
		return nil, nil, err
	}
	defer first.Release()
	others := overflowCount(size-inline) - 1
	source.read(first.Body()[others*idSize:])
	pages = append(make([]bufpool.PageID, 0, others+1), first.ID())
	for i := range others {
		f, err := t.pool.Allocate(t.owner)
		if err != nil {
			t.free(pages)
			return nil, nil, err
		}
		source.read(f.Body())
		le.PutUint32(first.Body()[i*idSize:], uint32(f.ID()))
		pages = append(pages, f.ID())
		f.Release()
	}
	return le.AppendUint32(le.AppendUint32(stored, uint32(size-inline)), uint32(first.ID())), pages, nil
}

// value returns the whole of value i, in *buf if it is spilled. ring may be nil.
func (t *Tree) value(n *node, i int, buf *[]byte, ring *bufpool.Ring) ([]byte, error) {
	stored, spilled := n.value(i)
	if !spilled {
		return stored, nil
	}
	first, list, err := t.readOverflowList(stored, ring)
	if err != nil {
		return nil, err
	}
	defer first.Release()
	head := n.head(i)
	rest, _ := parseTrailer(stored)
	value := slices.Grow((*buf)[:0], len(head)+rest)[:len(head)+rest]
	*buf = value
	done := copy(value, head)
	done += copy(value[done:], first.Body()[len(list):])
	for ; len(list) > 0; list = list[idSize:] {
		f, err := t.readOverflow(bufpool.PageID(le.Uint32(list)), ring)
		if err != nil {
			return nil, err
		}
		done += copy(value[done:], f.Body())
		f.Release()
	}
	return value, nil
}

// readOverflowList latches a spilled value's first page, and returns the ids on it.
func (t *Tree) readOverflowList(stored []byte, ring *bufpool.Ring) (first *bufpool.Frame, list []byte, err error) {
	rest, id := parseTrailer(stored)
	if rest > MaxValueSize {
		return nil, nil, dberr.Corrupt("tree %d has a value of %d bytes, which is over the limit", t.owner, rest)
	}
	if first, err = t.readOverflow(id, ring); err != nil {
		return nil, nil, err
	}
	return first, first.Body()[:(overflowCount(rest)-1)*idSize], nil
}

func (t *Tree) readOverflow(id bufpool.PageID, ring *bufpool.Ring) (*bufpool.Frame, error) {
	f, err := t.fetch(t.pool.Current(id), true, goal{ring: ring})
	if err == nil && f.Owner() == t.owner {
		return f, nil
	}
	if err == nil {
		f.Release()
	} else if unlessGone(err) != nil {
		return nil, err
	}
	return nil, dberr.Corrupt("tree %d leads to overflow page %d, which has been freed", t.owner, id)
}

// overflowPages returns the pages of a spilled value.
func (t *Tree) overflowPages(stored []byte) ([]bufpool.PageID, error) {
	first, list, err := t.readOverflowList(stored, nil)
	if err != nil {
		return nil, err
	}
	defer first.Release()
	pages := append(make([]bufpool.PageID, 0, 1+len(list)/idSize), first.ID())
	for ; len(list) > 0; list = list[idSize:] {
		pages = append(pages, bufpool.PageID(le.Uint32(list)))
	}
	return pages, nil
}

func (t *Tree) free(pages []bufpool.PageID) {
	for _, id := range pages {
		t.pool.Free(id)
	}
}
