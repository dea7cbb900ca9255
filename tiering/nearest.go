package tiering

import (
	"cmp"
	"math"
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
)

// Nearest asks for the rows of a scan whose vectors are nearest to a query.
type Nearest struct {
	Scan // It has no order.

	Column schema.ColumnID // A VECTOR(n), where the query has n dimensions.
	Metric types.Metric
	Query  []float32
	K      int

	Graph *schema.Index // A vector index on that column and metric. Without one, the search is exact.
	Ef    int

	Filter *Filter // May be nil.
}

// Filter is a condition that only the caller can test.
type Filter struct {
	Columns []schema.ColumnID
	// Keep sets keep[i] for each row of b. It calls nothing in the engine.
	Keep func(b *types.Batch, keep []bool) error
}

// hit is one of the nearest rows.
type hit struct {
	distance float64
	past     bool
	run      *lsm.Run // Nil for a hot row,
	rid      uint32
	key      []byte // which has this instead.
}

// searchBuffers are those of one [Access].
type searchBuffers struct {
	cold       lsm.Searcher
	candidates []lsm.Candidates
	hits       []hit
	keep       []bool
	row        types.Batch
}

// Nearest resets out to the K nearest rows, nearest first, with their distance as one
// more column. Rows whose distance is NULL or NaN are left out. Lifetimes are as for
// [Statement.ScanVersions].
//
// Hot rows and past versions are searched exactly. In each run, the scan's conditions
// first become a RID-list.
func (st Statement) Nearest(t *Table, n *Nearest, lifetimes *Lifetimes, out *types.Batch) error {
	if st.search == nil {
		st.search = new(searchBuffers)
	}
	matching := n.Scan
	matching.Columns, matching.wholeTable = nil, true
	if n.Filter != nil {
		matching.Columns = n.Filter.Columns
	}
	matching.Columns = append(slices.Clip(matching.Columns), n.Column, schema.KeyColumn)
	picture := st.pictureFor(t, n.Graph)
	matching.set = picture.set
	defer picture.release()

	rows := st.ScanVersions(t, matching, lifetimes)
	defer rows.recycle()
	s := search{Nearest: n, searchBuffers: st.search, rows: rows}
	s.hits = s.hits[:0]
	defer func() { clear(s.hits[:cap(s.hits)]) }() // They would keep runs in memory.
	err := s.visit(rows.current, picture)
	if err == nil && rows.past != nil {
		// A hot version is found again by its own key, and not by its row's.
		rows.onPast, rows.past.Columns[len(matching.Columns)-1] = true, schema.KeyColumn
		err = s.visit(rows.past, nil)
	}
	if err != nil {
		return err
	}
	return s.fetch(st, t, out)
}

// search is one call of [Statement.Nearest]. Its scanners have the filter's columns, and
// then the vector and the key.
type search struct {
	*Nearest
	*searchBuffers
	rows *VersionScanner
}

const searchColumns = 2

// visit adds the nearest rows of the current versions or, without a picture, of the past.
func (s *search) visit(rows *Scanner, p *picture) error {
	column := rows.Columns[len(rows.Columns)-searchColumns]
	hot, err := s.visitHot(rows)
	if err != nil {
		return err
	}
	if err := s.listCandidates(rows, p); err != nil {
		return err
	}
	found, err := s.cold.Find(rows.st.Context, lsm.Search{
		Table: rows.table.Def, Column: column, Metric: s.Metric, Query: s.Query,
		K: s.K, Ef: s.Ef, Workers: rows.st.store.World.Workers(),
	}, s.candidates)
	clear(s.candidates)
	if err != nil {
		return err
	}
	for _, n := range found {
		s.hits = append(s.hits, hit{distance: n.Distance, past: s.rows.onPast, run: n.Run, rid: n.RID})
	}
	s.keepBest()

	counts := s.cold.Counts()
	rows.st.Counts.Searches.add(counts, hot)
	if p != nil && !rows.st.Untracked {
		rows.table.storage.noteSearch(hot*int64(len(s.Query))*floatSize, s.Graph != nil, len(s.candidates))
	}
	return nil
}

// keepBest sorts the hits and keeps K. Ties keep the order in which they were found, which
// is the same in each search of one picture.
func (s *search) keepBest() (worst float64) {
	slices.SortStableFunc(s.hits, func(a, b hit) int { return cmp.Compare(a.distance, b.distance) })
	if len(s.hits) < s.K {
		return math.NaN()
	}
	s.hits = s.hits[:s.K]
	return s.hits[s.K-1].distance
}

// fetch reads the wanted columns of the hits.
func (s *search) fetch(st Statement, t *Table, out *types.Batch) error {
	resetBatch(out, t.Def, s.Columns)
	out.Columns = slices.Grow(out.Columns, 1)[:len(s.Columns)+1]
	distances := &out.Columns[len(s.Columns)]
	distances.Reset(types.ClassFloat)

	wanted := s.rows.sameSets(st, s.Columns)
	defer wanted.recycle()
	for _, h := range s.hits {
		rows := wanted.current
		if wanted.onPast = h.past; h.past {
			rows = wanted.past
		}
		if err := rows.readOne(&s.row, h); err != nil {
			return err
		}
		row := wanted.withLifetimes(&s.row)
		for c := range s.Columns {
			out.Columns[c].Append(row.Columns[c].Value(0))
		}
		distances.Append(types.FloatValue(h.distance))
		out.Len++
	}
	return nil
}

// SearchCounts says how vector searches were served.
type SearchCounts struct {
	GraphsWalked, RunsScanned     int64
	CodesCompared, FloatsCompared int64 // Rows.
}

func (c *SearchCounts) add(cold lsm.SearchCounts, hotRows int64) {
	c.GraphsWalked += cold.Walked
	c.RunsScanned += cold.Scanned
	c.CodesCompared += cold.Codes
	c.FloatsCompared += cold.Floats + hotRows
}
