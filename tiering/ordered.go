package tiering

import (
	"bytes"
	"cmp"
	"container/heap"

	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
)

// An ordered scan merges sources: the hot tree and each run. A source reads a
// chunk of rows only when the merge has reached its bound. Chunks and batches
// start small and grow, so a scan that is soon abandoned has read little.
const (
	firstChunk  = 16
	chunkGrowth = 4

	// mergeRows is about how many rows the chunks of all runs hold together.
	mergeRows = 16 * types.BatchRows
)

// source is one ordered stream of a scan's rows.
type source struct {
	bound []byte // The next row's key, or something before it.
	done  bool   // No chunk follows this one.
	size  int    // How many rows the last chunk looked at.
	chunk

	run  lsm.Member // Zero for the hot tree.
	walk *runWalk   // Nil before and after the run is read.
}

// chunk is some wanted rows.
type chunk struct {
	batch types.Batch
	keys  types.Column // What they are ordered by, in that order.
	rows  []int32      // Each key's row of the batch; empty if that is its own position.
	at    int          // How many have been passed on.
}

func (c *chunk) left() int { return c.batch.Len - c.at }

// orderedScan is a heap of sources, by bound.
type orderedScan struct {
	*Scanner
	sources []*source
	size    int // The rows that make a batch just now.
	reading int // The runs that are open.
}

func (o *orderedScan) Len() int      { return len(o.sources) }
func (o *orderedScan) Swap(i, j int) { o.sources[i], o.sources[j] = o.sources[j], o.sources[i] }
func (o *orderedScan) Push(s any)    { o.sources = append(o.sources, s.(*source)) }

func (o *orderedScan) Pop() any {
	o.sources = o.sources[:len(o.sources)-1]
	return nil
}

// Less prefers, among equals, rows that have been read.
func (o *orderedScan) Less(i, j int) bool {
	a, b := o.sources[i], o.sources[j]
	order := o.compare(a.bound, b.bound)
	return order < 0 || order == 0 && a.left() > b.left()
}

// compare orders keys by when the scan meets them.
func (o *orderedScan) compare(a, b []byte) int {
	if o.Order == Backward {
		a, b = b, a
	}
	return bytes.Compare(a, b)
}

func (s *Scanner) firstChunk() int { return min(cmp.Or(s.FirstRows, firstChunk), firstChunk) }

func (s *Scanner) stepInOrder() (*types.Batch, error) {
	if s.ordered == nil {
		s.ordered = &orderedScan{Scanner: s, size: s.firstChunk()}
		if err := s.ordered.start(); err != nil {
			return nil, err
		}
	}
	if s.ordered.Len() == 0 {
		return nil, nil
	}
	return s.ordered.merge(&s.batch)
}

// start gives each source its first bound.
func (o *orderedScan) start() error {
	hot := new(source)
	o.sources = append(o.sources, hot)
	if err := o.fill(hot); err != nil {
		return err
	}
	for run := range o.set.All() {
		if !o.mayReach(run.Run) {
			o.cold.counts.RunsSkipped++
			continue
		}
		s := &source{run: run}
		o.sources = append(o.sources, s)
		switch {
		case o.Index != nil:
			if err := o.open(s); err != nil {
				return err
			}
		case o.Order == Forward:
			s.bound = bytes.Clone(run.MinKey)
		default:
			s.bound = bytes.Clone(run.MaxKey)
		}
	}
	heap.Init(o)
	return nil
}

// merge returns the next rows, in out or in a source's own batch.
func (o *orderedScan) merge(out *types.Batch) (*types.Batch, error) {
	resetBatch(out, o.table.Def, o.Columns)
	for o.Len() > 0 && out.Len < o.size && !batchIsFull(out) {
		s := o.sources[0]
		switch {
		case s.left() == 0 && s.done:
			o.finish(s)
			heap.Pop(o)
			continue
		case s.left() == 0:
			if err := o.fill(s); err != nil {
				return nil, err
			}
			if heap.Fix(o, 0); s.left() == 0 {
				return out, nil // The next row may be far off, and never wanted.
			}
			continue
		case s.at > 0 || len(s.rows) > 0 || !o.leads(s.keys.Entry(s.batch.Len-1)):
			o.copyRows(out, s)
		case out.Len > 0:
			return out, nil
		default:
			s.at, out = s.batch.Len, &s.batch
			o.rebound(s)
			return out, nil
		}
		o.rebound(s)
	}
	o.size = min(o.size*chunkGrowth, types.BatchRows)
	return out, nil
}

// leads reports whether no source but the first can have a row before key.
func (o *orderedScan) leads(key []byte) bool {
	for _, rival := range o.sources[1:min(3, o.Len())] {
		if o.compare(key, rival.bound) > 0 {
			return false
		}
	}
	return true
}

// copyRows takes rows from the first source for as long as it leads.
func (o *orderedScan) copyRows(out *types.Batch, s *source) {
	for more := true; more; more = s.left() > 0 && !batchIsFull(out) && o.leads(s.keys.Entry(s.at)) {
		row := s.at
		if len(s.rows) > 0 {
			row = int(s.rows[row])
		}
		for i := range out.Columns {
			out.Columns[i].Append(s.batch.Columns[i].Value(row))
		}
		out.Len++
		s.at++
	}
}

// rebound puts the first source in its place, after rows were taken from it.
func (o *orderedScan) rebound(s *source) {
	o.setBound(s)
	heap.Fix(o, 0)
}

func (o *orderedScan) setBound(s *source) {
	var key []byte
	switch {
	case s.left() > 0:
		key = s.keys.Entry(s.at)
	case s.done:
		return
	case s.run.Run == nil:
		key = o.hot.cursor.Key()
	case o.Index != nil:
		key = s.walk.nextIndexKey()
	case s.at > 0:
		key = s.keys.Entry(s.at - 1)
	default:
		return
	}
	s.bound = append(s.bound[:0], key...)
}

// fill reads a source's next chunk, which may be empty.
func (o *orderedScan) fill(s *source) (err error) {
	s.size = max(o.firstChunk(), min(s.size*chunkGrowth, types.BatchRows, mergeRows/max(1, o.reading)))
	s.batch.Len, s.rows, s.at = 0, s.rows[:0], 0
	s.keys.Reset(types.ClassBytes)
	switch {
	case s.run.Run == nil:
		err = o.readHot(&s.batch, &s.keys, s.size)
		s.done = o.hot.done
	case s.walk == nil:
		return o.open(s)
	default:
		err = s.walk.fill(&s.chunk, s.size)
		s.done = s.walk.done()
	}
	if err == nil {
		o.setBound(s)
	}
	return err
}

func (o *orderedScan) open(s *source) (err error) {
	if s.walk, err = o.walkRun(s.run); s.walk != nil {
		o.reading++
	}
	if s.done, s.size = s.walk == nil || s.walk.done(), 0; err == nil {
		o.setBound(s)
	}
	return err
}

func (o *orderedScan) finish(s *source) {
	if s.walk != nil {
		s.walk.close()
		*s = source{}
		o.reading--
	}
}

func (o *orderedScan) close() {
	for _, s := range o.sources {
		o.finish(s)
	}
}
