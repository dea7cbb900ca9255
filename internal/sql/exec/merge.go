package exec

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// maxFanIn is the most runs that are merged at once.
const maxFanIn = 128

// merger yields the rows of sorted runs in order. Of equal rows, the earlier run's come first.
type merger struct {
	keys []sortKey
	from []int       // The position of each output column in the runs.
	heap []*mergeRun // The least first.
	out  buffer
}

type mergeRun struct {
	*rowCursor
	number int
	rows   *types.Batch
	heads  []uint64
	at     int
}

// merge prepares to yield some columns of the runs' rows.
func (s *sorter) merge(runs []*rowStore, columns []*expr.Column) (*merger, error) {
	m := &merger{keys: s.keys, from: positions(columns, s.layout), out: newBuffer(columns)}
	for i, run := range runs {
		r := &mergeRun{rowCursor: run.newCursor(), number: i}
		if err := m.refill(r); err != nil {
			return nil, err
		}
		m.heap = append(m.heap, r)
	}
	for i := len(m.heap)/2 - 1; i >= 0; i-- {
		m.sink(i)
	}
	return m, nil
}

// narrow merges neighbouring runs until memory allows for a frame of each.
func (s *sorter) narrow() error {
	largest, fanIn := 0, min(len(s.runs), maxFanIn)
	for _, run := range s.runs {
		largest = max(largest, run.largest)
	}
	for fanIn > 2 && !s.space.fits(fanIn*largest) {
		fanIn = fanIn * 3 / 4
	}
	for at := 0; len(s.runs) > fanIn; at++ {
		if at+1 >= len(s.runs) {
			at = 0
		}
		end := at + min(fanIn, len(s.runs)-at, len(s.runs)-fanIn+1)
		m, err := s.merge(s.runs[at:end], s.layout)
		merged := s.space.newSpill(s.layout)
		if err == nil {
			err = drain(m, merged.add)
		}
		if err == nil {
			err = merged.park()
		}
		if err != nil {
			return err
		}
		s.runs = slices.Replace(s.runs, at, end, merged)
	}
	return nil
}

func (m *merger) refill(r *mergeRun) (err error) {
	if r.rows, err = r.next(); r.rows != nil {
		r.heads, r.at = m.keys[0].heads(r.heads, r.rows), 0
	}
	return err
}

func (m *merger) next() (*types.Batch, error) {
	m.out.reset()
	for len(m.heap) > 0 && m.out.Len < types.BatchRows && batchBytes(&m.out.Batch) < outBytes {
		r := m.heap[0]
		for i, from := range m.from {
			m.out.Columns[i].Append(r.rows.Columns[from].Value(r.at))
		}
		m.out.Len++
		if r.at++; r.at == r.rows.Len {
			if err := m.refill(r); err != nil {
				return nil, err
			} else if last := len(m.heap) - 1; r.rows == nil {
				m.heap[0] = m.heap[last]
				m.heap = m.heap[:last]
			}
		}
		m.sink(0)
	}
	return m.out.batch(), nil
}

func (m *merger) sink(i int) {
	for h, child := m.heap, 2*i+1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && m.precedes(h[child+1], h[child]) {
			child++
		}
		if m.precedes(h[i], h[child]) {
			return
		}
		h[i], h[child] = h[child], h[i]
	}
}

func (m *merger) precedes(a, b *mergeRun) bool {
	if x, y := a.heads[a.at], b.heads[b.at]; x != y {
		return x < y
	}
	for i := range m.keys {
		k := &m.keys[i]
		if order := k.compareAcross(&a.rows.Columns[k.position], a.at, &b.rows.Columns[k.position], b.at); order != 0 {
			return order < 0
		}
	}
	return a.number < b.number
}
