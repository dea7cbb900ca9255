package tiering

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
)

// visitHot compares the query with each hot row that matches, and returns their number.
func (s *search) visitHot(rows *Scanner) (compared int64, err error) {
	var ruler ann.Ruler
	ruler.Init(s.Metric, s.Query)
	b, worst := &s.row, s.keepBest()
	for !rows.hot.done {
		if err := cmp.Or(dberr.From(rows.st.Context.Err()), rows.readHot(b, nil, hotStep)); err != nil {
			return 0, err
		}
		vectors, keys := &b.Columns[len(b.Columns)-2], &b.Columns[len(b.Columns)-1]
		if err := s.filter(b); err != nil {
			return 0, err
		}
		for i, keep := range s.keep {
			if !keep || vectors.IsNull(i) {
				continue
			}
			compared++
			// While there are fewer than K, worst is NaN.
			if d := ruler.To(types.Floats(vectors.BytesAt(i))); !math.IsNaN(d) && !(d >= worst) {
				s.hits = append(s.hits, hit{distance: d, past: s.rows.onPast, key: bytes.Clone(keys.BytesAt(i))})
				if len(s.hits) >= 2*s.K {
					worst = s.keepBest()
				}
			}
		}
	}
	return compared, nil
}

// filter sets s.keep for a batch that starts with the filter's columns.
func (s *search) filter(b *types.Batch) error {
	s.keep = slices.Grow(s.keep[:0], b.Len)[:b.Len]
	if s.Filter == nil || b.Len == 0 {
		for i := range s.keep {
			s.keep[i] = true
		}
		return nil
	}
	tested := types.Batch{Len: b.Len, Columns: b.Columns[:len(s.Filter.Columns)]}
	return s.Filter.Keep(s.rows.withLifetimes(&tested), s.keep)
}

// listCandidates finds the rows of each run that the search may return.
func (s *search) listCandidates(rows *Scanner, p *picture) error {
	rows.Columns = rows.Columns[:len(rows.Columns)-searchColumns] // Runs compare vectors where they lie.
	takesAll := s.Filter == nil && rows.takesAll()
	s.candidates = s.candidates[:0]
	for i := range rows.set.Len() {
		c := lsm.Candidates{Member: rows.set.At(i), Graph: p.graphOf(i)}
		if !takesAll || c.MaxStamp > rows.st.View.Stamp() {
			var err error
			if c.RIDs, err = s.matchingRIDs(&rows.cold, c.Member); err != nil {
				return err
			}
			if c.RIDs == nil || c.RIDs.IsEmpty() {
				continue
			}
		}
		s.candidates = append(s.candidates, c)
	}
	return nil
}

func (s *Scanner) takesAll() bool {
	whole := len(s.Spans) == 1 && len(s.Spans[0].Low) == 0 && s.Spans[0].High == nil
	return whole && s.Match == nil && len(s.Where) == 0
}

func (s *search) matchingRIDs(c *coldScan, run lsm.Member) (*roaring.Bitmap, error) {
	p, err := c.choose(run)
	if err != nil || p.rids == nil || s.Filter == nil && p.sieve.PassesAll() {
		return p.rids, err
	}
	matching := roaring.New()
	for c.startAll(p); c.next < c.end; {
		to, err := c.reader.BatchEnd(c.next)
		if err = cmp.Or(err, dberr.From(c.st.Context.Err())); err != nil {
			return nil, err
		}
		rids, err := c.readAll(&s.row, c.takeRIDs(c.next, min(to, c.end)))
		if err == nil {
			err = s.filter(&s.row)
		}
		if err != nil {
			return nil, err
		}
		kept := rids[:0]
		for i, rid := range rids {
			if s.keep[i] {
				kept = append(kept, rid)
			}
		}
		matching.AddMany(kept)
	}
	return matching, nil
}

// readAll resets b to those of some ascending rows that the scan wants, and returns them.
func (c *coldScan) readAll(b *types.Batch, rids []uint32) ([]uint32, error) {
	rids, read, err := c.readRIDs(b, rids)
	if read || err != nil {
		return rids, err
	}
	resetBatch(b, c.table.Def, c.Columns)
	for _, rid := range rids {
		rids[b.Len] = rid
		if _, err := c.takeRow(b, rid); err != nil {
			return nil, err
		}
	}
	return rids[:b.Len], nil
}

// readOne resets b to a row that a search of the same cold set has found. The scan has
// no conditions.
func (s *Scanner) readOne(b *types.Batch, h hit) (err error) {
	if h.run != nil {
		s.cold.reader.Init(h.run, s.table.Def)
		s.cold.buf = append(s.cold.buf[:0], h.rid)
		_, err = s.cold.readAll(b, s.cold.buf)
	} else {
		resetBatch(b, s.table.Def, s.Columns)
		f := &s.st.rows
		if err = f.hot.Get(s.st.View, s.table.storage.rows, h.key, &f.version); f.version.Live && err == nil {
			err = s.take(b, h.key, found{payload: f.version.Payload, stamp: f.version.Stamp})
		}
	}
	if b.Len != 1 && err == nil {
		return dberr.New(dberr.InternalError, "a row of table %q went missing during a search", s.table.Def.Name)
	}
	return err
}
