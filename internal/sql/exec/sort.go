package exec

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// allRows is more rows than a buffer can hold.
const allRows = math.MaxInt32 / 2

// sorter is ORDER BY. It is stable.
//
// Each row gets a head: 64 bits that order it by the first key, as far as 64 bits
// can. Most comparisons need nothing else. Under a limit of k, the k-th best head
// so far is a cutoff that turns nearly all later rows away before they are copied,
// and the buffer is cut back to k rows whenever it doubles.
//
// A buffer that outgrows working memory is spilled as a sorted run, and the runs are
// merged at the end.
type sorter struct {
	*run
	input          operator
	layout, output []*expr.Column
	keys           []sortKey
	from           []int // The position of each output column in the input.
	wanted         int

	rows, spare buffer
	order       []sortEntry
	cutoff      uint64
	sorted      bool

	space  *workspace
	runs   []*rowStore
	merged *merger // Nil unless the rows come from runs.

	heads, ranked []uint64
	candidates    []uint16
	indexes       []uint32
	sent          int
	out           buffer
}

type sortKey struct {
	plan.SortKey
	position int
}

type sortEntry struct {
	head uint64
	row  uint32
}

func newSorter(r *run, n *plan.Sort) *sorter {
	s := r.sorterOf(n.Input.Output(), n.Output(), n.Keys)
	s.input = r.build(n.Input)
	return s
}

// sorterOf returns a sorter without an input. Its owner calls reset, absorb and finish.
func (r *run) sorterOf(layout, output []*expr.Column, keys []plan.SortKey) *sorter {
	s := &sorter{
		run: r, layout: layout, output: output, from: positions(output, layout), wanted: allRows,
		rows: newBuffer(layout), spare: newBuffer(layout), out: newBuffer(output), space: r.newWorkspace(),
	}
	for _, key := range keys {
		s.keys = append(s.keys, sortKey{key, slices.Index(layout, key.Column)})
	}
	return s
}

func (s *sorter) want(rows int) { s.wanted = rows }

func (s *sorter) open() error {
	s.reset()
	return s.input.open()
}

func (s *sorter) reset() {
	s.free()
	s.rows.reset()
	s.order, s.cutoff, s.sorted, s.sent = s.order[:0], math.MaxUint64, false, 0
}

// free gives up all that is too large to keep.
func (s *sorter) free() {
	if s.space.inUse() {
		s.dropBuffers()
		s.space.reset()
	}
	s.runs, s.merged = nil, nil
}

func (s *sorter) dropBuffers() {
	s.rows, s.spare, s.order, s.sent = newBuffer(s.layout), newBuffer(s.layout), nil, 0
	s.space.grant.Release()
}

// fill reads and sorts the input, unless it has already.
func (s *sorter) fill() error {
	if s.sorted {
		return nil
	} else if err := drain(s.input, s.absorb); err != nil {
		return err
	}
	return s.finish()
}

func (s *sorter) finish() (err error) {
	if s.sorted = true; s.runs == nil {
		return s.sort()
	}
	if err := s.spill(); err != nil {
		return err
	}
	s.dropBuffers()
	if err := s.narrow(); err != nil {
		return err
	}
	s.merged, err = s.merge(s.runs, s.output)
	return err
}

func (s *sorter) next() (b *types.Batch, err error) {
	if err := s.fill(); err != nil {
		return nil, err
	}
	if s.merged == nil {
		b = s.nextInMemory()
	} else if b, err = s.merged.next(); err != nil {
		return nil, err
	}
	if b == nil {
		s.free()
	}
	return b, s.canceled()
}

func (s *sorter) nextInMemory() *types.Batch {
	entries := s.order[s.sent:min(s.sent+s.rows.step(), len(s.order))]
	s.sent += len(entries)
	s.out.reset()
	s.out.Len = len(entries)
	rows := s.rowsOf(entries)
	for i, from := range s.from {
		appendValues(&s.out.Columns[i], &s.rows.Columns[from], rows)
	}
	return s.out.batch()
}

func (s *sorter) rowsOf(entries []sortEntry) []uint32 {
	s.indexes = expr.Resize(s.indexes, len(entries))
	for i, e := range entries {
		s.indexes[i] = e.row
	}
	return s.indexes
}

func (s *sorter) absorb(b *types.Batch) error {
	s.heads = s.keys[0].heads(s.heads, b)
	for rows := s.admit(); len(rows) > 0; {
		n := fitting(b, rows)
		for i, row := range rows[:n] {
			s.order = append(s.order, sortEntry{s.heads[row], uint32(s.rows.Len + i)})
		}
		appendRows(&s.rows, b, rows[:n])
		if rows = rows[n:]; len(s.order) >= 2*s.wanted {
			if err := s.cutBack(); err != nil {
				return err
			}
		}
		if err := s.makeRoom(); err != nil {
			return err
		}
	}
	return nil
}

// makeRoom spills the buffer if it no longer fits.
func (s *sorter) makeRoom() error {
	size := (s.rows.used()+8*len(s.order))*5/4 + s.spare.size() // Slices grow by a quarter.
	if s.space.fits(size) {
		return nil
	}
	err := s.spill()
	if !s.space.fits(size * 3 / 4) { // Others have come to share the memory.
		s.dropBuffers()
	}
	return err
}

// spill empties the buffer into a new run.
func (s *sorter) spill() error {
	if s.rows.Len == 0 {
		return nil
	}
	run, err := s.space.newSpill(s.layout), s.sort()
	for entries := range slices.Chunk(s.order, types.BatchRows) {
		if err == nil {
			err = storeRows(run, &s.rows.Batch, s.rowsOf(entries))
		}
	}
	if err != nil {
		return err
	}
	s.rows.reset()
	s.runs, s.order = append(s.runs, run), s.order[:0]
	return run.park()
}

// admit returns the rows of the current batch that can still be among those wanted.
func (s *sorter) admit() []uint16 {
	s.candidates, s.ranked = s.candidates[:0], s.ranked[:0]
	for row, head := range s.heads {
		if head <= s.cutoff {
			s.candidates, s.ranked = append(s.candidates, uint16(row)), append(s.ranked, head)
		}
	}
	if len(s.candidates) > s.wanted {
		slices.Sort(s.ranked)
		s.cutoff = s.ranked[s.wanted-1]
		s.candidates = slices.DeleteFunc(s.candidates, func(row uint16) bool { return s.heads[row] > s.cutoff })
	}
	return s.candidates
}

func (s *sorter) cutBack() error {
	if err := s.sort(); err != nil {
		return err
	}
	s.spare.reset()
	appendRows(&s.spare, &s.rows.Batch, s.rowsOf(s.order))
	s.rows, s.spare = s.spare, s.rows
	for i := range s.order {
		s.order[i].row = uint32(i)
	}
	s.cutoff = min(s.cutoff, s.order[len(s.order)-1].head)
	return nil
}

// sort orders the entries and drops those that are not wanted.
func (s *sorter) sort() (err error) {
	const pollEvery = 1 << 16
	comparisons := 0
	slices.SortFunc(s.order, func(a, b sortEntry) int {
		if comparisons++; comparisons%pollEvery == 0 {
			err = s.canceled()
		}
		switch {
		case err != nil:
			return 0 // What is all equal is soon sorted.
		case a.head != b.head:
			return cmp.Compare(a.head, b.head)
		default:
			return s.compareRows(int(a.row), int(b.row))
		}
	})
	s.order = s.order[:min(len(s.order), s.wanted)]
	return err
}

func (s *sorter) compareRows(a, b int) int {
	for i := range s.keys {
		if order := s.keys[i].compare(&s.rows.Columns[s.keys[i].position], a, b); order != 0 {
			return order
		}
	}
	return a - b
}

func (k *sortKey) compare(c *types.Column, a, b int) int { return k.compareAcross(c, a, c, b) }

// compareAcross orders row a of x and row b of y, which have no dictionary.
func (k *sortKey) compareAcross(x *types.Column, a int, y *types.Column, b int) int {
	if aNull, bNull := x.IsNull(a), y.IsNull(b); aNull && bNull {
		return 0
	} else if aNull != bNull && aNull == k.NullsFirst {
		return -1
	} else if aNull != bNull {
		return 1
	}
	if k.Descending {
		x, a, y, b = y, b, x, a
	}
	switch x.Class {
	case types.ClassInt:
		return cmp.Compare(x.Ints[a], y.Ints[b])
	case types.ClassFloat:
		return types.CompareFloats(x.Floats[a], y.Floats[b])
	default:
		return k.Column.Type.CompareBytes(x.Entry(a), y.Entry(b))
	}
}

// heads returns the head of each row. A row with a lower head sorts earlier.
func (k *sortKey) heads(heads []uint64, b *types.Batch) []uint64 {
	c, invert, null := &b.Columns[k.position], uint64(0), uint64(math.MaxUint64)
	if k.Descending {
		invert = math.MaxUint64
	}
	if k.NullsFirst {
		null = 0
	}
	heads = expr.Resize(heads, b.Len)
	for i := range heads {
		switch {
		case c.IsNull(i):
			heads[i] = null
		case c.Class == types.ClassInt:
			heads[i] = uint64(c.Ints[i]) ^ 1<<63 ^ invert
		case c.Class == types.ClassFloat:
			heads[i] = row.OrderedBits(c.Floats[i]) ^ invert
		default:
			heads[i] = leadingBytes(k.Column.Type, c.BytesAt(i)) ^ invert
		}
	}
	return heads
}

func leadingBytes(t types.Type, value []byte) uint64 {
	var head [8]byte
	if t.Kind != types.Vector { // Its bytes say nothing of its order.
		copy(head[:], t.SortKey(value))
	}
	return binary.BigEndian.Uint64(head[:])
}
