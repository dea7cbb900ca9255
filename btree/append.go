package btree

import (
	"bytes"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
)

// Entry is a key and its value.
type Entry struct{ Key, Value []byte }

var errUnsorted = dberr.New(dberr.InternalError, "appended keys must ascend, and follow all keys of the tree")

// Append adds entries whose keys ascend and follow every key in the tree. It builds
// the tree from the bottom up, a whole leaf at a time, and leaves it valid. After an
// error, some of the first entries may have been added.
func (t *Tree) Append(entries []Entry) error {
	for i, e := range entries {
		if err := checkSizes(len(e.Key), len(e.Value)); err != nil {
			return err
		}
		if i > 0 && bytes.Compare(entries[i-1].Key, e.Key) >= 0 {
			return errUnsorted
		}
	}
	var last, parent bufpool.Ref
	for len(entries) > 0 {
		p := place{parent: parent}
		if err := t.locate(&p, entries[0].Key, last, goal{access: bufpool.Exclusive}); err != nil {
			return err
		}
		taken, split, err := t.fillLeaf(&p, entries)
		entries, last, parent = entries[taken:], p.frame.Ref(), p.parent
		p.frame.Release()
		if err == nil {
			err = t.completeSplit(split, parent)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fillLeaf rebuilds p's leaf with as many entries as it covers and has room for. If
// they overfill it, it starts the next leaf and returns the flagged one.
func (t *Tree) fillLeaf(p *place, entries []Entry) (taken int, split bufpool.Ref, err error) {
	n := nodeOf(p.frame)
	if p.index < n.count() {
		return 0, 0, errUnsorted
	}
	w := newWorkspace()
	defer w.release()
	w.unpack(p.frame)
	w.measure()

	var overflow []bufpool.PageID
	// Deletions may have left empty leaves on the right, which cover later entries.
	for ; taken < len(entries) && w.size() <= nodeSize && !n.beyond(entries[taken].Key, p.index, false); taken++ {
		it := item{key: entries[taken].Key, value: entries[taken].Value}
		if it.spilled = len(it.key)+len(it.value) > maxPayload; it.spilled {
			var pages []bufpool.PageID
			if it.value, pages, err = t.spill(len(it.key), it.value, nil); err != nil {
				break
			}
			overflow = append(overflow, pages...)
		}
		w.push(it)
	}
	if err == nil && w.size() <= nodeSize {
		p.frame.MarkDirty()
		n.build(&w.contents)
	} else if err == nil {
		split, err = t.split(p, w, len(w.items)-1, ascending)
	}
	if err != nil {
		t.free(overflow)
		return 0, 0, err
	}
	return taken, split, nil
}

// push adds a last item to measured contents.
func (c *contents) push(it item) {
	if it.end = it.size(); len(c.items) > 0 {
		it.end += c.items[len(c.items)-1].end
	}
	c.items = append(c.items, it)
}
