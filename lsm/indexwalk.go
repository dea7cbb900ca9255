package lsm

import (
	"bytes"
	"sort"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
)

// IndexWalk visits the entries of a local index that lie in some spans, in either
// direction. It reads a page only when it gets there.
type IndexWalk struct {
	pageCursor
	rows    uint32
	spans   []row.Span // Not yet finished.
	forward bool
	begun   bool // It has been positioned in the nearest span.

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
	if err := w.loadDirectory(); err != nil {
		return false, err
	}
	key := span.Low
	if !w.forward {
		if key = span.High; key == nil {
			return w.enterPage(w.directory.len()-1, blockcache.Point)
		}
	}
	position, err := w.locate(key)
	if err == nil {
		_, err = w.enterPage(position, blockcache.Point)
	}
	if err != nil {
		return false, err
	}
	w.at = sort.Search(len(w.lists), func(i int) bool { return bytes.Compare(w.keys.at(i), key) >= 0 })
	if w.forward {
		w.at--
	}
	return w.step()
}

func (w *IndexWalk) step() (ok bool, err error) {
	by := -1
	if w.forward {
		by = 1
	}
	if w.at += by; w.at >= 0 && w.at < len(w.lists) {
		return true, nil
	}
	return w.enterPage(w.position+by, blockcache.Scan)
}

// enterPage moves to the nearest entry of a page, if there is such a page.
func (w *IndexWalk) enterPage(position int, use blockcache.Use) (ok bool, err error) {
	data, err := w.moveTo(position, use)
	w.keys.reset()
	w.lists = w.lists[:0]
	for w.page.Reset(data); w.page.Next(); {
		w.keys.add(w.page.Key())
		w.lists = append(w.lists, w.page.List())
	}
	if !w.page.OK() {
		return false, w.malformedPage()
	}
	if w.at = 0; !w.forward {
		w.at = len(w.lists) - 1
	}
	return len(w.lists) > 0, err
}
