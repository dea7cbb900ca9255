package lsm

import (
	"math"

	"github.com/firndb/firn/internal/ann"
)

const (
	// A visit to a node, with its cache misses, costs about this many rows of a scan.
	visitCost = 2

	// A walk gives up when it has cost as much as a scan, or after this many times the
	// visits that were expected. The filter has then excluded the query's surroundings,
	// and far from them a graph leads badly.
	maxDetour = 4

	// A candidate's distance is taken to lie within this many likely errors of its estimate.
	likelyErrors = 2
)

func (s *Searcher) ef() int { return max(s.search.Ef, s.search.K) }

// expectedVisits returns how many nodes a walk may need, if the matches are spread
// evenly: up to M for each candidate that it keeps, matching or not.
func (s *Searcher) expectedVisits(src *source) float64 {
	return float64(s.ef()) * float64(src.graph.M) * float64(src.Rows) / float64(src.matches)
}

// chooseGraph plans a walk for a source, if that is likely to cost less than a scan.
func (s *Searcher) chooseGraph(src *source) (err error) {
	if src.Graph == 0 || int(src.matches) <= s.ef() {
		return nil
	}
	c := &s.seekers[0].paged.pages
	c.aim(src.store, part{src.ID, partGraph, uint32(src.Graph)})
	defer c.close()
	if src.graph, err = c.loadGraphHeader(src.Rows); err != nil {
		return err
	}
	if src.graph.quantizer.Dim() != len(s.search.Query) {
		return src.mismatch(s.search.Table)
	}
	if visitCost*s.expectedVisits(src) < float64(src.matches) {
		src.method = byWalk
	}
	return nil
}

// walk searches the graphs that were chosen. A source whose walk fails is left to be scanned.
func (s *Searcher) walk() error {
	var bytes float64
	s.tasks = s.tasks[:0]
	for i := range s.sources {
		if src := &s.sources[i]; src.method == byWalk {
			s.tasks = append(s.tasks, task{source: uint32(i)})
			bytes += s.expectedVisits(src) * float64(src.graph.records.size)
		}
	}
	s.counts.Walked = int64(len(s.tasks))
	return s.share(int(bytes / taskBytes))
}

// walkGraph offers the candidates that the source's graph leads to.
func (w *seeker) walkGraph() error {
	src, h := w.src, w.src.graph
	w.paged.pages.aim(src.store, part{src.ID, partGraph, uint32(src.Graph)})
	defer w.leaveGraph()
	nodes, err := w.enterGraph()
	if err != nil {
		return err
	}
	w.prepare(h.quantizer)
	walk := ann.Walk{
		Nodes: nodes, Shape: h.Shape, Probe: &w.probe, Ef: w.ef(), K: w.search.K,
		MaxVisits: int(min(maxDetour*w.expectedVisits(src), float64(src.matches)/visitCost)),
	}
	if src.matches < src.Rows {
		walk.Allowed = w.allowed
	}
	candidates, err := w.walker.Search(&walk)
	w.counts.Codes += int64(w.walker.Visits())
	if len(candidates) == 0 {
		src.method = byScan
		return err
	}
	w.offerLikely(candidates)
	return w.relieve()
}

// offerLikely offers the candidates of a walk that have a real chance to be among its K
// nearest. Bounds allow for an error that points straight at the query, but a real one
// moves a distance by about 1/√n of that, and each row that is spared saves a read.
//
// It looks at this walk's candidates only, so that the order of the tasks changes nothing.
func (w *seeker) offerLikely(candidates []ann.Candidate) {
	share := min(likelyErrors/math.Sqrt(float64(len(w.search.Query))), 1)
	reach := math.Inf(-1)
	for i, c := range candidates {
		middle, doubt := (float64(c.High)+float64(c.Low))/2, share*(float64(c.High)-float64(c.Low))/2
		if i < w.search.K {
			reach = max(reach, middle+doubt)
		} else if middle-doubt > reach {
			continue
		}
		w.list.addBounded(w.number, c.ID, c.Low, c.High)
	}
}

// enterGraph returns the source's graph: whole if the graph cache has it, or else in pages.
func (w *seeker) enterGraph() (ann.Nodes, error) {
	h := w.src.graph
	if err := w.paged.pages.open(); err != nil {
		return nil, err
	}
	graphs := &w.src.store.graphs
	if w.image = graphs.acquire(w.paged.pages.file, h.size); w.image != nil {
		whole, err := w.image.advance(h)
		if err != nil {
			graphs.dropIf(func(m *image) bool { return m == w.image })
			return nil, err
		}
		if whole {
			w.whole = h.over(w.image.data)
			return &w.whole, nil
		}
	}
	w.paged.header, w.paged.check = h, w.Searcher
	return &w.paged, nil
}

func (w *seeker) leaveGraph() {
	if w.image != nil {
		w.image.release()
	}
	w.paged.pages.close()
	w.image, w.whole, w.paged.header = nil, ann.Graph{}, nil
}
