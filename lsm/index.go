package lsm

import (
	"bytes"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// indexWriter collects one local index. Its part holds the pages, each named by a
// key at or below its first and above all before it.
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
	var first bitmapidx.Page
	return w.builder.Finish(func(lastKey, page []byte) error {
		first.Reset(page)
		first.Next()
		name := first.Key()
		if d.names.keys.len() > 0 {
			name = name[:sharedLength(w.key, name)+1]
		}
		w.key = append(w.key[:0], lastKey...)
		return d.add(name, page)
	})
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
	reader := Reader{Transient: true}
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

// pageCursor moves over the pages of a local index.
type pageCursor struct {
	cursor
	directory *directory
	position  int
}

// locate returns the only page that can hold key.
func (c *pageCursor) locate(key []byte) (position int, err error) {
	if err := c.loadDirectory(); err != nil {
		return 0, err
	}
	position, ok := c.directory.names.floor(key)
	if !ok {
		return 0, c.malformedPage()
	}
	return position, nil
}

func (c *pageCursor) loadDirectory() (err error) {
	if err = c.open(); err == nil && c.directory == nil {
		c.directory, err = c.file.loadDirectory()
	}
	return err
}

// moveTo returns a page, or nothing beyond either end.
func (c *pageCursor) moveTo(position int, use blockcache.Use) ([]byte, error) {
	if c.position = position; position < 0 || position >= c.directory.len() {
		return nil, nil
	}
	return c.get(uint64(position), use)
}

// indexCursor moves forward over the entries of a local index.
type indexCursor struct {
	pageCursor
	page  bitmapidx.Page
	valid bool // Whether page is at an entry.
	err   error
}

func (r *Run) indexCursor(index schema.ID) *indexCursor {
	c := new(indexCursor)
	c.aim(r.store, part{r.ID, partIndex, uint32(index)})
	return c
}

// seek moves to the first entry at or above key, which is above all that were passed.
func (c *indexCursor) seek(key []byte) {
	var position int
	if position, c.err = c.locate(key); c.err != nil {
		c.valid = false
		return
	}
	if !c.valid || position > c.position {
		c.enterPage(position, blockcache.Point)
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
		c.enterPage(c.position+1, blockcache.Scan)
	} else {
		c.err = c.malformedPage()
	}
}

func (c *indexCursor) enterPage(position int, use blockcache.Use) {
	var data []byte
	data, c.err = c.moveTo(position, use)
	c.page.Reset(data)
	if c.valid = c.page.Next(); !c.page.OK() {
		c.err = c.malformedPage()
	}
}

func (c *cursor) malformedPage() error { return c.store.corrupt("%v: a page is malformed", c.part) }
