package ann

import (
	"math"
	"slices"

	"github.com/firndb/firn/amd64"
	"github.com/firndb/firn/internal/types"
)

const (
	// Chance alone makes holes of fewer rows than this.
	minHole = 16

	// Fewer candidates than this say too little about the spread of distances.
	minJudged = 8

	// The candidates must spread over this many times an estimate's likely error.
	minSpread = 2
	// How much farther than the Kth row a walk looks, for each multiple of K in Ef.
	reachPerBeam = 0.02
)

// A Candidate is a row that a walk found. Its distance lies in [Low, High], as
// for [Probe.Bounds].
type Candidate struct {
	ID        uint32
	Low, High float32
}

// Walk describes one search of a graph.
type Walk struct {
	Nodes Nodes
	Shape Shape
	Probe *Probe // For the graph's quantizer and metric.
	Ef    int    // The number of candidates wanted: at least one.
	K     int    // How many of them will be kept, or zero if that is not known.
	// Allowed says which rows may be candidates. Nil allows all.
	Allowed func(id uint32) bool
	// MaxVisits is about how many rows the walk may look at before it gives up.
	MaxVisits int
}

// A Walker searches graphs, one at a time. The zero value is ready. It allocates
// nothing once it has grown to the size of the work.
type Walker struct {
	walk       walk
	candidates []Candidate
	visits     int
}

// Search returns Ef allowed rows near the query, nearest first by their codes.
// They are valid until the next call, and depend only on the arguments.
//
// It returns none if the graph cannot give a good answer, and the caller must
// then scan: the walk ran out of visits, or reached fewer than Ef allowed rows,
// or the codes are too coarse to tell the rows near the query apart.
func (w *Walker) Search(s *Walk) ([]Candidate, error) {
	w.candidates = w.candidates[:0]
	w.walk.init(s.Nodes, s.Shape, &s.Probe.gauge, s.MaxVisits)
	err := w.find(s)
	w.visits = s.MaxVisits - w.walk.budget
	// An idle walker must not keep a graph alive.
	w.walk.nodes, w.walk.whole, w.walk.gauge = nil, nil, nil
	clear(w.walk.records[:cap(w.walk.records)])
	if err != nil || len(w.candidates) == 0 || tooCoarse(s.Probe, w.candidates) {
		return nil, err
	}
	return w.candidates, nil
}

// Visits returns the number of rows that the last Search looked at.
func (w *Walker) Visits() int { return w.visits }

func (w *Walker) find(s *Walk) error {
	walk := &w.walk
	if err := walk.descend(); err != nil {
		return err
	}
	// Where a query's neighbours stand out from the rest, the far end of the beam leads to
	// none of them. Where distances are much alike, the beam ends first.
	if s.Allowed == nil && s.K > 0 && s.K < s.Ef && walk.gauge.form == euclidean {
		reach := 1 + reachPerBeam*float32(s.Ef)/float32(s.K)
		walk.wanted, walk.reach = s.K, reach*reach // The estimates are squares.
	}
	if err := walk.search(walk.levels[0], s.Ef, s.Allowed); err != nil {
		return err
	}
	if hole := walk.hole(); s.Allowed != nil && hole > max(s.Ef/2, minHole) {
		if err := walk.search(walk.levels[0], s.Ef+hole, s.Allowed); err != nil {
			return err
		}
	}
	if err := walk.addTwins(s.Allowed); err != nil || walk.budget < 0 || len(walk.best.rows) < s.Ef {
		return err
	}
	return w.bound(s.Probe, walk.best.rows[:s.Ef])
}

// bound turns rows into candidates.
func (w *Walker) bound(p *Probe, rows []ranked) error {
	for batch := range slices.Chunk(rows, len(w.walk.records)) {
		ids := w.walk.ids[:0]
		for _, r := range batch {
			ids = append(ids, r.id())
		}
		records, err := w.walk.fetch(ids)
		if err != nil {
			return err
		}
		for i, record := range records {
			low, high := p.bounds(record, amd64.Best().CodeDot(p.codes, record))
			w.candidates = append(w.candidates, Candidate{ids[i], float32(low), float32(high)})
		}
	}
	return nil
}

// tooCoarse reports whether quantization may well have pushed one of the nearest
// rows out of the candidates.
//
// Bounds hold for an error that points straight at the query. A real one points
// anywhere, and moves the estimate by about 1/√dim of that. The nearest quarter
// of the candidates must lead the last by several such moves.
func tooCoarse(p *Probe, candidates []Candidate) bool {
	var doubt float64
	for _, c := range candidates {
		doubt += (float64(c.High) - float64(c.Low)) / 2
	}
	n := len(candidates)
	if !(doubt < math.Inf(1)) {
		return true
	}
	if n < minJudged {
		return false
	}
	// Rows that the codes cannot tell from the query itself have errors that
	// are not independent of its own.
	if p.metric != types.InnerProduct && candidates[n/2].Low <= 0 {
		return true
	}
	middle := func(c Candidate) float64 { return (float64(c.Low) + float64(c.High)) / 2 }
	likelyError := doubt / float64(n) / math.Sqrt(float64(len(p.codes)))
	return middle(candidates[n-1])-middle(candidates[n/4]) < minSpread*likelyError
}
