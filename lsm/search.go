package lsm

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// Search asks for the K rows whose vectors are nearest to a query.
type Search struct {
	Table   *schema.Table
	Column  schema.ColumnID // A VECTOR(n), where the query has n dimensions.
	Metric  types.Metric
	Query   []float32
	K       int
	Ef      int // How many candidates a walk keeps. It is raised to K.
	Workers int // The most goroutines to use, the caller's included.
}

// Candidates is the rows of one run that a search may return.
type Candidates struct {
	Member
	RIDs *roaring.Bitmap // Live rows. Nil stands for all that are not dead.
	// Graph is a vector index on the search's column and metric, whose graph the run
	// has. With zero the run is searched exactly.
	Graph schema.ID
}

// Neighbor is a row that a search found.
type Neighbor struct {
	Run      *Run
	RID      uint32
	Distance float64
}

// SearchCounts says what a search did. A run whose walk failed was also scanned.
type SearchCounts struct {
	Walked, Scanned int64 // Runs.
	Codes, Floats   int64 // Rows compared with the query in each form.
}

// Searcher finds nearest neighbours in runs. It serves one goroutine, holds no
// cached item between calls, and allocates nothing once it is warm. The zero Searcher
// is ready for use, and must not be copied after that.
type Searcher struct {
	ctx     context.Context
	search  Search
	ruler   ann.Ruler
	sources []source
	thrifty bool // Whether the codes to be scanned are too many to stay cached.

	tasks   []task
	taken   atomic.Int64 // Of the tasks.
	seekers []*seeker    // The first is the caller's, and has the whole shortlist between steps.
	helpers sync.WaitGroup

	counts SearchCounts
	found  []Neighbor
}

// source is a run in a search.
type source struct {
	Candidates
	layout  *layout
	matches uint32
	method  method
	graph   *graphHeader // Set for a walk.
}

// method is how a source is searched. It never depends on what is cached.
type method uint8

const (
	byNothing method = iota // It stores no vector.
	byScan
	byWalk
)

func (s *source) admits(rid uint32) bool {
	if s.RIDs != nil {
		return s.RIDs.Contains(rid)
	}
	return s.Dead == nil || !s.Dead.Contains(rid)
}

// sparse reports whether a scan should pick out the matches. Otherwise it compares
// every row, and asks only whether the few near ones match.
func (s *source) sparse() bool { return s.RIDs != nil && s.matches <= s.Rows/2 }

// Find returns the K nearest candidates, or all if there are fewer, nearest first. It
// leaves out those whose distance is NULL or NaN. Ties go to the earlier run in the
// list, and then to the lower RID. The same arguments give the same rows, whatever is
// cached and however many workers there are. They are valid until the next call.
func (s *Searcher) Find(ctx context.Context, search Search, runs []Candidates) ([]Neighbor, error) {
	s.counts, s.found = SearchCounts{}, s.found[:0]
	if search.K <= 0 {
		return nil, nil
	}
	s.ctx, s.search = ctx, search
	s.ruler.Init(search.Metric, search.Query)
	defer s.end()
	first := s.seeker(0)
	for _, c := range runs {
		if err := s.addSource(c); err != nil {
			return nil, err
		}
	}
	if err := s.walk(); err != nil {
		return nil, err
	}
	if err := s.scan(); err != nil {
		return nil, err
	}
	if err := first.finish(); err != nil {
		return nil, err
	}
	slices.SortFunc(first.list.best.hits, compareHits)
	for _, h := range first.list.best.hits {
		s.found = append(s.found, Neighbor{s.sources[h.source].Run, h.rid, h.distance})
	}
	return s.found, nil
}

// Counts describes the last [Searcher.Find].
func (s *Searcher) Counts() SearchCounts { return s.counts }

func (s *Searcher) end() {
	s.counts.add(&s.seekers[0].counts)
	s.seekers[0].leave()
	clear(s.sources)
	s.ctx, s.search, s.sources = nil, Search{}, s.sources[:0]
}

func (c *SearchCounts) add(other *SearchCounts) {
	c.Codes += other.Codes
	c.Floats += other.Floats
}

func (s *Searcher) field() int { return columnField + int(s.search.Column) }

func (s *Searcher) vectorSize() int { return floatSize * len(s.search.Query) }

// addSource decides how a run is searched.
func (s *Searcher) addSource(c Candidates) (err error) {
	src := source{Candidates: c, matches: c.Rows}
	if c.RIDs != nil {
		src.matches = uint32(c.RIDs.GetCardinality())
	} else if c.Dead != nil {
		src.matches = c.Live()
	}
	if src.matches == 0 {
		return nil
	}
	if src.layout, err = c.loadLayout(); err != nil {
		return err
	}
	switch fields := src.layout.fields; {
	case s.field() >= len(fields):
		s.addMissing(&src)
	case fields[s.field()].vectorSize != s.vectorSize():
		return c.mismatch(s.search.Table)
	case fields[s.field()].vectors > 0:
		src.method = byScan
		err = s.chooseGraph(&src)
	}
	s.sources = append(s.sources, src)
	return err
}

// addMissing offers the first rows of a run that is older than the column. They all
// have the value that existing rows were given.
func (s *Searcher) addMissing(src *source) {
	missing, w := s.search.Table.Columns[s.search.Column].Missing, s.seekers[0]
	if !missing.Valid {
		return
	}
	h := hit{distance: s.ruler.To(types.Floats(missing.Bytes)), source: uint32(len(s.sources))}
	for left := s.search.K; left > 0 && h.rid < src.Rows && h.distance <= w.list.cutoff; h.rid++ {
		if src.admits(h.rid) {
			w.list.addExact(h)
			left--
		}
	}
}

func (s *Searcher) cancelled() error { return dberr.From(s.ctx.Err()) }
