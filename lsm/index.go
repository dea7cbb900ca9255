package lsm

import (
	"bytes"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// An index part holds the pages of a local index, each under its last key, and
// then an end mark. Every seek in an index that exists thus finds something.
//
//	page: | prefix | 0 | last key |
//	end:  | prefix | 1 |
const (
	indexPage = 0
	indexEnd  = 1
)

// indexWriter collects one local index.
type indexWriter struct {
	index   *schema.Index
	builder bitmapidx.Builder
	key     []byte
}

// add indexes the next row. Values are indexed by column.
func (w *indexWriter) add(t *schema.Table, values []types.Value) {
	w.key, _ = row.AppendIndexKey(w.key[:0], t, w.index, values)
	w.builder.Add(w.key)
}

func (w *indexWriter) finish(ds *drafts, run RunID) error {
	d, err := ds.create(part{run, partIndex, uint32(w.index.ID)})
	if err != nil {
		return err
	}
	err = w.builder.Finish(func(lastKey, page []byte) error {
		w.key = append(append(d.appendPrefix(w.key[:0]), indexPage), lastKey...)
		return d.set(w.key, page)
	})
	if err != nil {
		return err
	}
	return d.set(append(d.appendPrefix(w.key[:0]), indexEnd), nil)
}

// AddIndex gives a run its part of a new index, durably. It reads only the
// indexed columns, and rewrites nothing.
func (s *Store) AddIndex(r *Run, t *schema.Table, x *schema.Index) error {
	if s.config.ReadOnly {
		return errReadOnly
	}
	w := indexWriter{index: x}
	if err := w.addRun(r, t); err != nil {
		return err
	}
	ds := drafts{store: s}
	defer ds.discard()
	err := w.finish(&ds, r.ID)
	if err == nil {
		_, err = ds.ingest(part{r.ID, partIndex, uint32(x.ID)}.span())
	}
	return s.describe(err)
}

func (w *indexWriter) addRun(r *Run, t *schema.Table) error {
	var reader Reader
	reader.Init(r, t)
	defer reader.Close()
	ids := make([]schema.ColumnID, len(w.index.Columns))
	for i, c := range w.index.Columns {
		ids[i] = c.Column
	}
	columns, values := make([]types.Column, len(ids)), make([]types.Value, len(t.Columns))
	for from := uint32(0); from < r.Rows; {
		to, err := reader.BatchEnd(from)
		if err != nil {
			return err
		}
		if err := reader.ReadRange(from, to, ids, columns); err != nil {
			return err
		}
		for j := range int(to - from) {
			for i, id := range ids {
				values[id] = columns[i].Value(j)
			}
			w.add(t, values)
		}
		from = to
	}
	return nil
}

// Lookup returns the rows whose index keys lie in the spans, which are sorted and
// disjoint. The caller owns the result.
func (r *Run) Lookup(index schema.ID, spans []row.Span) (*roaring.Bitmap, error) {
	c := r.indexCursor(index)
	defer c.close()
	rids := bitmapidx.NewUnion(r.Rows)
	for _, span := range spans {
		for c.seek(span.Low); c.valid && span.EndsAfter(c.page.Key()); c.next() {
			if !rids.Add(c.page.List()) {
				return nil, c.malformedPage()
			}
		}
		if c.err != nil {
			return nil, c.err
		}
	}
	return rids.Take(), nil
}

// indexCursor moves forward over the entries of a local index.
type indexCursor struct {
	cursor
	page   bitmapidx.Page
	valid  bool // Whether page is at an entry.
	err    error
	target []byte
}

func (r *Run) indexCursor(index schema.ID) *indexCursor {
	c := new(indexCursor)
	c.aim(r.store, part{r.ID, partIndex, uint32(index)})
	return c
}

// seek moves to the first entry at or above key, which is above all that were passed.
func (c *indexCursor) seek(key []byte) {
	if c.err = c.open(); c.err != nil {
		return
	}
	c.target = append(append(c.part.appendPrefix(c.target[:0]), indexPage), key...)
	if !c.valid || bytes.Compare(c.iter.Key(), c.target) < 0 {
		c.enterPage(c.iter.SeekGE(c.target))
	}
	for c.valid && bytes.Compare(c.page.Key(), key) < 0 {
		c.next()
	}
}

func (c *indexCursor) next() {
	if c.valid = c.page.Next(); c.valid {
		return
	}
	if c.page.OK() {
		c.enterPage(c.iter.Next())
	} else {
		c.err = c.malformedPage()
	}
}

func (c *indexCursor) enterPage(found bool) {
	var data []byte
	data, c.err = c.current(found)
	c.page.Reset(data)
	if c.valid = c.page.Next(); !c.page.OK() { // The end mark has no entries.
		c.err = c.malformedPage()
	}
}

func (c *cursor) malformedPage() error { return c.store.corrupt("%v: a page is malformed", c.part) }
