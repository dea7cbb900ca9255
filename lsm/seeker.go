package lsm

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/types"
)

// task is what one goroutine does at a time: it walks a source's graph, or scans some
// of its rows.
type task struct{ source, from, to uint32 }

// taskBytes is about how much a task reads: enough to repay waking a goroutine, and
// little enough to end soon after a search is cancelled.
const taskBytes = 1 << 20

// seeker is one goroutine of a search.
type seeker struct {
	*Searcher
	err    error
	list   shortlist
	counts SearchCounts

	// These are made once, so that using them allocates nothing.
	help    func() // Its life as a goroutine.
	allowed func(rid uint32) bool

	src    *source // The one that it is in, if any.
	number uint32  // The position of that.
	probe  ann.Probe
	probed *ann.Quantizer // What the probe was prepared for.

	floats, codes cursor
	rids          roaring.IntIterator
	stretches     []stretch
	records       [][]byte // Of each stretch.
	distances     []float64
	lows, highs   []float32

	walker ann.Walker
	image  *image
	whole  ann.Graph
	paged  pagedGraph
}

// seeker returns the state of a goroutine, emptied.
func (s *Searcher) seeker(i int) *seeker {
	if i == len(s.seekers) {
		w := &seeker{Searcher: s}
		w.allowed = func(rid uint32) bool { return w.src.admits(rid) }
		w.help = func() {
			defer s.helpers.Done()
			w.err = w.work()
			w.leave()
		}
		s.seekers = append(s.seekers, w)
	}
	w := s.seekers[i]
	w.list.reset(s.search.K)
	w.counts = SearchCounts{}
	return w
}

// share does the tasks, on as many goroutines as they are worth and the search allows.
func (s *Searcher) share(worth int) error {
	n := max(1, min(worth, s.search.Workers, len(s.tasks)))
	s.taken.Store(0)
	s.helpers.Add(n - 1)
	for i := 1; i < n; i++ {
		go s.seeker(i).help()
	}
	first := s.seekers[0]
	err := first.work()
	s.helpers.Wait()
	for _, w := range s.seekers[1:n] {
		if err == nil {
			err = w.err
		}
		first.list.absorb(&w.list)
		s.counts.add(&w.counts)
	}
	return err
}

// work does tasks until none is left. An error ends the other seekers' work too.
func (w *seeker) work() error {
	for {
		i := int(w.taken.Add(1)) - 1
		if i >= len(w.tasks) {
			return nil
		}
		if err := w.do(w.tasks[i]); err != nil {
			w.taken.Store(int64(len(w.tasks)))
			return err
		}
	}
}

func (w *seeker) do(t task) error {
	if err := w.cancelled(); err != nil {
		return err
	}
	if w.enter(t.source); w.src.method == byWalk {
		return w.walkGraph()
	}
	return w.scanRows(t.from, t.to)
}

func (w *seeker) enter(number uint32) {
	if src := &w.sources[number]; src != w.src {
		w.floats.close()
		w.codes.close()
		w.src, w.number = src, number
		w.floats.aim(src.store, part{src.ID, partVectors, uint32(w.field())})
		w.codes.aim(src.store, part{src.ID, partCodes, uint32(w.field())})
	}
}

func (w *seeker) leave() {
	w.floats.close()
	w.codes.close()
	clear(w.records[:cap(w.records)])
	w.src, w.probed, w.rids = nil, nil, roaring.IntIterator{}
}

func (w *seeker) prepare(q *ann.Quantizer) {
	if q != w.probed {
		w.probe.Init(q, w.search.Metric, w.search.Query)
		w.probed = q
	}
}

// maxPending bounds the rows that wait for a rerank, beside a multiple of K.
const maxPending = 4096

// relieve keeps the pending rows few. Where the bounds rule out too little, it reranks
// them now, in the order in which they are stored.
func (w *seeker) relieve() error {
	l := &w.list
	if (len(l.pending)-maxPending)/4 < w.search.K {
		return nil
	}
	before := len(l.pending)
	if l.prune(); len(l.pending) < before/2 {
		return nil
	}
	slices.SortFunc(l.pending, comparePositions)
	return w.rerank(blockcache.Scan)
}

// finish reranks what is pending, the most promising first, so that the rest may be spared.
func (w *seeker) finish() error {
	w.list.prune()
	slices.SortFunc(w.list.pending, compareHits)
	return w.rerank(blockcache.Point)
}

// rerank finds the distances of the pending rows that the cutoff does not rule out.
func (w *seeker) rerank(use blockcache.Use) error {
	l := &w.list
	for _, h := range l.pending {
		if h.distance > l.cutoff {
			continue
		}
		if err := w.cancelled(); err != nil {
			return err
		}
		w.enter(h.source)
		vector, err := w.floats.vector(h.rid, w.vectorSize(), use)
		if err != nil {
			return err
		}
		w.counts.Floats++
		if h.distance = w.ruler.To(types.Floats(vector)); h.distance <= l.cutoff {
			l.addExact(h)
		}
	}
	l.pending = l.pending[:0]
	return nil
}
