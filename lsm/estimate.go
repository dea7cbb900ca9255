package lsm

import (
	"bytes"
	"math"

	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// IndexPages returns how many pages of a local index some spans reach. Only the
// directory is read.
func (r *Run) IndexPages(index schema.ID, spans []row.Span) (reached int, _ error) {
	var c pageCursor
	c.aim(r.store, part{r.ID, partIndex, uint32(index)})
	defer c.close()
	passed := 0
	for _, span := range spans {
		first, last, err := c.pagesOf(span)
		if err != nil {
			return 0, err
		}
		reached, passed = reached+last+1-max(first, passed), last+1
	}
	return reached, nil
}

func (c *pageCursor) pagesOf(span row.Span) (first, last int, err error) {
	if first, err = c.locate(span.Low); err != nil {
		return 0, 0, err
	} else if span.High == nil {
		return first, c.directory.len() - 1, nil
	}
	last, err = c.locate(span.High)
	return first, last, err
}

// EstimateIndex returns about how many rows, dead or alive, have an index key in a
// span. It counts the pages at both ends, and takes the others to be average.
func (r *Run) EstimateIndex(index schema.ID, span row.Span) (rows float64, _ error) {
	c := r.indexCursor(index)
	defer c.close()
	first, last, err := c.pagesOf(span)
	if err != nil {
		return 0, err
	}
	if rows = c.countOnPage(first, span); last > first && c.err == nil {
		rows += c.countOnPage(last, span) + float64(last-first-1)*float64(r.Rows)/float64(c.directory.len())
	}
	return min(rows, float64(r.Rows)), c.err
}

func (c *indexCursor) countOnPage(position int, span row.Span) float64 {
	rows := 0
	for c.enterPage(position, blockcache.Point); c.valid && span.EndsAfter(c.page.Key()); c.valid = c.page.Next() {
		if bytes.Compare(c.page.Key(), span.Low) >= 0 {
			rows += c.page.List().Len()
		}
	}
	return float64(rows)
}

// SampleIndex returns a key from some share, below one, of the way through a local index.
func (r *Run) SampleIndex(index schema.ID, share float64) ([]byte, error) {
	c := r.indexCursor(index)
	defer c.close()
	if err := c.loadDirectory(); err != nil {
		return nil, err
	}
	position, within := math.Modf(share * float64(c.directory.len()))
	entries := 0
	for c.enterPage(int(position), blockcache.Point); c.valid; c.valid = c.page.Next() {
		entries++
	}
	c.enterPage(int(position), blockcache.Point)
	for range int(within * float64(entries)) {
		c.page.Next()
	}
	return c.page.Key(), c.err
}

// SampleKey returns the key from some share, below one, of the way through the rows.
func (r *Run) SampleKey(share float64) ([]byte, error) {
	reader := r.borrowReader()
	defer reader.giveBack()
	key, err := reader.Key(uint32(share * float64(r.Rows)))
	return bytes.Clone(key), err
}

// Profile is what a run's metadata says of a column. The zero Profile says nothing.
type Profile struct {
	Known           bool
	HasNull         bool
	Least, Greatest float64 // Where the column holds numbers.
	Distinct        float64 // At most this many values. Zero is unknown.
}

// Profile describes a declared column other than a vector.
func (r *Run) Profile(id schema.ColumnID) (p Profile, _ error) {
	l, err := r.loadLayout()
	if err != nil {
		return p, err
	}
	section, stored := l.sectionOf(id)
	if !stored {
		return p, nil
	}
	b, err := r.loadBounds(l, section)
	if err != nil {
		return p, err
	}
	whole, field := l.blocks(), section-fieldSection
	flags := b.flags.at(whole)
	p.Known, p.HasNull = true, flags&hasNull != 0
	switch class := l.classOf(section); {
	case flags&hasValue == 0:
		p.Distinct = 1
	case class == types.ClassInt:
		p.Least, p.Greatest = float64(b.lows.at(whole)), float64(b.highs.at(whole))
		p.Distinct = min(p.Greatest-p.Least+1, float64(r.Rows))
	case class == types.ClassFloat:
		p.Least, p.Greatest = floatOfRank(b.lows.at(whole)), floatOfRank(b.highs.at(whole))
	case l.fields[field].codedRows == r.Rows:
		d, err := r.loadDictionary(l, field)
		if err != nil {
			return p, err
		}
		p.Distinct = float64(d.len())
	}
	return p, nil
}

// floatOfRank undoes [floatRank].
func floatOfRank(rank int64) float64 {
	return math.Copysign(math.Float64frombits(uint64(max(rank, -rank))), float64(rank))
}
