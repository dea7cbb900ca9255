package ann

import "math"

// ranked is a row and its estimated distance, packed so that the order of the
// integers is by distance and then by row. The order is total even if damaged
// bytes gave a NaN.
type ranked uint64

func rank(estimate float32, id uint32) ranked {
	bits := math.Float32bits(estimate)
	bits ^= uint32(int32(bits)>>31) | 1<<31
	return ranked(bits)<<32 | ranked(id)
}

func (r ranked) id() uint32 { return uint32(r) }

func (r ranked) estimate() float32 {
	bits := uint32(r >> 32)
	return math.Float32frombits(bits ^ (uint32(int32(^bits)>>31) | 1<<31))
}

// withID returns another row at the same distance.
func (r ranked) withID(id uint32) ranked { return r>>32<<32 | ranked(id) }

// frontier is a heap of the rows still to be expanded, nearest on top.
type frontier []ranked

func (f *frontier) push(r ranked) {
	*f = append(*f, r)
	heap := *f
	i := len(heap) - 1
	for ; i > 0 && r < heap[(i-1)/2]; i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i] = r
}

func (f *frontier) pop() ranked {
	heap := *f
	last := len(heap) - 1
	top, moved := heap[0], heap[last]
	i := 0
	for child := 1; child < last; child = 2*i + 1 {
		// heap[last] still holds moved, so the last parent may look at it too.
		var right int
		if heap[child+1] < heap[child] {
			right = 1
		}
		if child += right; moved <= heap[child] {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i] = moved
	*f = heap[:last]
	return top
}

// shortlist keeps the nearest rows so far, in order.
type shortlist struct {
	rows  []ranked
	size  int
	limit ranked // The last of a full list. Nothing beyond it gets in.
}

func (s *shortlist) reset(size int) { *s = shortlist{s.rows[:0], size, math.MaxUint64} }

// add takes a row that is within the limit.
func (s *shortlist) add(r ranked) {
	if len(s.rows) < s.size {
		s.rows = append(s.rows, r)
	}
	rows := s.rows
	i := len(rows) - 1
	for ; i > 0 && r < rows[i-1]; i-- {
		rows[i] = rows[i-1]
	}
	rows[i] = r
	if len(rows) == s.size {
		s.limit = rows[len(rows)-1]
	}
}

// visitedSet has a bit for each row, and remembers which it set, so that
// clearing it costs as much as the walk did, however large the graph.
type visitedSet struct {
	bits []uint64
	ids  []uint32
}

func (v *visitedSet) reset(rows int) {
	for _, id := range v.ids {
		v.bits[id/64] = 0
	}
	v.ids = v.ids[:0]
	if words := (rows + 63) / 64; len(v.bits) < words {
		v.bits = make([]uint64, words)
	}
}

// add marks the rows, and returns those that were not marked yet, in the same
// memory. It has no branch, for none could be predicted.
func (v *visitedSet) add(ids []uint32) []uint32 {
	n := 0
	for _, id := range ids {
		word := v.bits[id/64]
		v.bits[id/64] = word | 1<<(id%64)
		ids[n] = id
		n += int(^word >> (id % 64) & 1)
	}
	v.ids = append(v.ids, ids[:n]...)
	return ids[:n]
}
