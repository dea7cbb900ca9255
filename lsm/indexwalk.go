package lsm

import (
	"bytes"
	"sort"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
)

// IndexWalk visits the entries of a local index that lie in some spans, in either
// direction. It reads a page only when it gets there.
type IndexWalk struct {
	cursor
	rows    uint32
	spans   []row.Span // Not yet finished.
	forward bool
	begun   bool // It has been positioned in the nearest span.
	target  []byte

	// A page can be parsed only forward, so it is parsed whole.
	page  bitmapidx.Page
	keys  stringBuilder
	lists []bitmapidx.List
	at    int

	rids bitmapidx.Stream
}

// WalkIndex returns a walk that stands before its first entry. The spans are
// sorted and disjoint. The caller closes it.
func (r *Run) WalkIndex(index schema.ID, spans []row.Span, forward bool) *IndexWalk {
	w := &IndexWalk{rows: r.Rows, spans: spans, forward: forward}
	w.aim(r.store, part{r.ID, partIndex, uint32(index)})
	return w
}

// Next moves to the next entry, and reports whether there is one.
func (w *IndexWalk) Next() (ok bool, err error) {
	for len(w.spans) > 0 {
		span, rest := w.spans[0], w.spans[1:]
		if last := len(w.spans) - 1; !w.forward {
			span, rest = w.spans[last], w.spans[:last]
		}
		if w.begun {
			ok, err = w.step()
		} else {
			ok, err = w.seek(span)
		}
		if !ok || err != nil {
			break
		}
		if w.begun = span.Contains(w.Key()); !w.begun {
			w.spans = rest
			continue
		}
		if !w.rids.Reset(w.lists[w.at], w.rows) {
			return false, w.malformedPage()
		}
		return true, nil
	}
	w.spans = nil
	return false, err
}

// Key returns the entry's key, which is valid until the walk moves.
func (w *IndexWalk) Key() []byte { return w.keys.at(w.at) }

// AppendRIDs appends the entry's next n rows, or as many as are left.
func (w *IndexWalk) AppendRIDs(dst []uint32, n int) []uint32 { return w.rids.Append(dst, n) }

// Close ends the walk.
func (w *IndexWalk) Close() { w.close() }

// seek moves to the first entry that is not on the near side of a span.
func (w *IndexWalk) seek(span row.Span) (ok bool, err error) {
	if err := w.open(); err != nil {
		return false, err
	}
	key, kind := span.Low, byte(indexPage)
	if !w.forward {
		if key = span.High; key == nil {
			kind = indexEnd
		}
	}
	w.target = append(append(w.part.appendPrefix(w.target[:0]), kind), key...)
	if err := w.parsePage(w.iter.SeekGE(w.target)); err != nil {
		return false, err
	}
	w.at = sort.Search(len(w.lists), func(i int) bool { return bytes.Compare(w.keys.at(i), key) >= 0 })
	if w.forward {
		return w.at < len(w.lists), nil
	}
	return w.step()
}

func (w *IndexWalk) step() (ok bool, err error) {
	switch {
	case w.forward && w.at+1 < len(w.lists):
		w.at++
	case w.forward:
		w.at, err = 0, w.parsePage(w.iter.Next())
	case w.at > 0:
		w.at--
	case !w.iter.Prev():
		return false, w.store.describe(w.iter.Error())
	default:
		err = w.parsePage(true)
		w.at = len(w.lists) - 1
	}
	return err == nil && len(w.lists) > 0, err // The end mark has no entries.
}

func (w *IndexWalk) parsePage(found bool) error {
	data, err := w.current(found)
	w.keys.reset()
	w.lists = w.lists[:0]
	for w.page.Reset(data); w.page.Next(); {
		w.keys.add(w.page.Key())
		w.lists = append(w.lists, w.page.List())
	}
	if !w.page.OK() {
		return w.malformedPage()
	}
	return err
}
