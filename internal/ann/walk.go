package ann

import (
	"slices"

	"github.com/firndb/firn/amd64"
	"github.com/firndb/firn/internal/dberr"
)

// A walk is the best-first search of one level that queries and the builder share.
type walk struct {
	nodes  Nodes
	whole  *Graph // The same, if it is all in memory, where lists can be prefetched.
	shape  Shape
	levels []level
	gauge  *gauge
	budget int // The rows that it may still visit. Negative once it has given up.
	// If wanted is not zero, the search also ends where the frontier is reach times as far
	// as that many of the best.
	wanted int
	reach  float32

	visited  visitedSet
	frontier frontier
	best     shortlist
	expanded []ranked
	twins    []ranked // The first twin of each expanded row that has some.
	ids      []uint32
	records  [][]byte
}

func (w *walk) init(nodes Nodes, shape Shape, g *gauge, budget int) {
	w.nodes, w.shape, w.gauge, w.budget = nodes, shape, g, budget
	w.whole, _ = nodes.(*Graph)
	w.wanted = 0
	w.levels = shape.levels(w.levels[:0])
	w.ids = slices.Grow(w.ids[:0], 2*shape.M)
	w.records = slices.Grow(w.records[:0], 2*shape.M)[:2*shape.M]
}

// enter starts a descent: best becomes the entry row, if the graph has any row.
func (w *walk) enter() error {
	w.visited.reset(w.shape.Rows)
	w.best.reset(1)
	return w.expand(w.levels[len(w.levels)-1], 0, nil)
}

// descend goes greedily from the entry down to level 1.
func (w *walk) descend() error {
	err := w.enter()
	for l := len(w.levels) - 2; l > 0 && err == nil; l-- {
		err = w.search(w.levels[l], 1, nil)
	}
	return err
}

// search moves to level l, and replaces best with the ef nearest allowed rows
// that it can reach from them. It goes through rows that are not allowed.
func (w *walk) search(l level, ef int, allowed func(uint32) bool) error {
	w.visited.reset(w.shape.Rows)
	w.frontier = append(w.frontier[:0], w.best.rows...)
	w.expanded, w.twins = w.expanded[:0], w.twins[:0]
	w.best.reset(ef)
	for _, r := range w.frontier { // Being sorted, it is a heap.
		w.visited.add(append(w.ids[:0], r.id()))
		if r < w.best.limit && (allowed == nil || allowed(r.id())) {
			w.best.add(r)
		}
	}
	for len(w.frontier) > 0 && w.frontier[0] <= w.best.limit && w.budget >= 0 && !w.outOfReach(w.frontier[0]) {
		nearest := w.frontier.pop()
		w.expanded = append(w.expanded, nearest)
		w.prefetchNext(l)
		if err := w.expand(l, nearest, allowed); err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) outOfReach(r ranked) bool {
	best := w.best.rows
	return w.wanted > 0 && len(best) == w.best.size && r.estimate() > w.reach*best[w.wanted-1].estimate()
}

// prefetchNext asks for the list of the row that is next to be expanded.
func (w *walk) prefetchNext(l level) {
	if w.whole != nil && len(w.frontier) > 0 {
		amd64.Prefetch([][]byte{w.whole.list(l.listOf(w.frontier[0].id()))})
	}
}

// hole estimates how many allowed rows are missing around the query, by
// comparing the rows that the last search passed on the way to the first quarter
// of its best with those that it passed among the rest.
func (w *walk) hole() int {
	best := w.best.rows
	if len(best) < w.best.size {
		return 0 // It has been everywhere.
	}
	quarter, inner, outer := len(best)/4, 0, 0
	for _, r := range w.expanded {
		if r < best[quarter] {
			inner++
		} else if r <= w.best.limit {
			outer++
		}
	}
	return inner*(len(best)-quarter)/max(outer, 1) - quarter
}

// expand visits the neighbours of a row.
func (w *walk) expand(l level, from ranked, allowed func(uint32) bool) error {
	twin, ids, err := w.read(l.listOf(from.id()))
	if err != nil {
		return err
	}
	if twin != noLink {
		w.twins = append(w.twins, from.withID(twin))
	}
	ids = w.visited.add(ids)
	w.budget -= len(ids)
	records, err := w.fetch(ids)
	if err != nil {
		return err
	}
	// The records are scattered, so their cache misses must overlap.
	amd64.Prefetch(records)
	for i, record := range records {
		if r := rank(w.gauge.estimate(record), ids[i]); r < w.best.limit {
			if w.frontier.push(r); w.frontier[0] == r {
				w.prefetchNext(l)
			}
			if allowed == nil || allowed(r.id()) {
				w.best.add(r)
			}
		}
	}
	return nil
}

// read returns the checked contents of the nth list, in w.ids.
func (w *walk) read(n int) (twin uint32, ids []uint32, err error) {
	list, err := w.nodes.List(n)
	if err != nil {
		return 0, nil, err
	}
	if len(list) != w.shape.ListSize() {
		return 0, nil, dberr.Corrupt("vector graph: list %d has %d bytes, not %d", n, len(list), w.shape.ListSize())
	}
	twin, neighbors := links(list).split()
	var largest uint32
	if twin != noLink {
		largest = twin
	}
	ids = w.ids[:0]
	for ; len(neighbors) >= linkSize && neighbors.at(0) != noLink; neighbors = neighbors[linkSize:] {
		ids = append(ids, neighbors.at(0))
		largest = max(largest, neighbors.at(0))
	}
	if (len(ids) > 0 || twin != noLink) && largest >= uint32(w.shape.Rows) {
		return 0, nil, dberr.Corrupt("vector graph: list %d links to row %d of %d", n, largest, w.shape.Rows)
	}
	return twin, ids, nil
}

// fetch returns the records of at most 2*M rows.
func (w *walk) fetch(ids []uint32) ([][]byte, error) {
	records := w.records[:len(ids)]
	if err := w.nodes.Records(ids, records); err != nil {
		return nil, err
	}
	for i, record := range records {
		if stride := Stride(len(w.gauge.codes)); len(record) != stride {
			return nil, dberr.Corrupt("vector graph: row %d has a record of %d bytes, not %d", ids[i], len(record), stride)
		}
	}
	return records, nil
}

// addTwins offers best the allowed twins of the rows that were expanded. They
// take no part in the search, where thousands of them would crowd out the rows
// that lead somewhere.
func (w *walk) addTwins(allowed func(uint32) bool) error {
	slices.Sort(w.twins)
	for _, r := range w.twins {
		for r < w.best.limit && w.budget >= 0 {
			w.budget--
			if allowed == nil || allowed(r.id()) {
				w.best.add(r)
			}
			next, _, err := w.read(int(r.id()))
			if err != nil {
				return err
			}
			if next == noLink {
				break
			}
			if next <= r.id() {
				return dberr.Corrupt("vector graph: the chain of equal rows turns back at row %d", r.id())
			}
			r = r.withID(next)
		}
	}
	return nil
}
