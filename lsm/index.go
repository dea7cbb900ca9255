package lsm

import (
	"bytes"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
)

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

	Transient bool // As in [Reader].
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
	if c.Transient {
		use = blockcache.Transient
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
