package exec

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"unsafe"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// allRows is more rows than working memory can hold.
const allRows = math.MaxInt32 / 2

// sorter is ORDER BY. It is stable.
//
// Each row gets a head: 64 bits that order it by the first key, as far as 64 bits
// can. Most comparisons need nothing else. Under a limit of k, the k-th best head
// so far is a cutoff that turns nearly all later rows away before they are copied,
// and the buffer is cut back to k rows whenever it doubles.
type sorter struct {
	*run
	input  operator
	keys   []sortKey
	from   []int // The position of each output column in the input.
	wanted int

	rows, spare buffer
	order       []sortEntry
	cutoff      uint64
	held        int
	sorted      bool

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
	layout := n.Input.Output()
	s := &sorter{
		run: r, input: r.build(n.Input), from: positions(n.Output(), layout), wanted: allRows,
		rows: newBuffer(layout), spare: newBuffer(layout), out: newBuffer(n.Output()),
	}
	for _, key := range n.Keys {
		s.keys = append(s.keys, sortKey{key, slices.Index(layout, key.Column)})
	}
	return s
}

func (s *sorter) want(rows int) { s.wanted = rows }

func (s *sorter) open() error {
	s.rows.reset()
	s.order, s.cutoff, s.held, s.sorted, s.sent = s.order[:0], math.MaxUint64, 0, false, 0
	return s.input.open()
}

// fill reads and sorts the input, unless it has already.
func (s *sorter) fill() error {
	for !s.sorted {
		b, err := s.input.next()
		switch {
		case err != nil:
		case b == nil:
			s.sorted, err = true, s.sort()
		default:
			err = s.absorb(b)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *sorter) next() (*types.Batch, error) {
	if err := s.fill(); err != nil {
		return nil, err
	}
	entries := s.order[s.sent:min(s.sent+types.BatchRows, len(s.order))]
	s.sent += len(entries)
	s.out.reset()
	s.out.Len = len(entries)
	rows := s.rowsOf(entries)
	for i, from := range s.from {
		appendValues(&s.out.Columns[i], &s.rows.Columns[from], rows)
	}
	return s.out.batch(), s.canceled()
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
		size := s.rows.size() + s.spare.size() + cap(s.order)*int(unsafe.Sizeof(sortEntry{}))
		if err := s.hold(&s.held, size, "ORDER BY"); err != nil {
			return err
		}
	}
	return nil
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

func (k *sortKey) compare(c *types.Column, a, b int) int {
	if aNull, bNull := c.IsNull(a), c.IsNull(b); aNull && bNull {
		return 0
	} else if aNull != bNull && aNull == k.NullsFirst {
		return -1
	} else if aNull != bNull {
		return 1
	}
	if k.Descending {
		a, b = b, a
	}
	switch c.Class {
	case types.ClassInt:
		return cmp.Compare(c.Ints[a], c.Ints[b])
	case types.ClassFloat:
		return types.CompareFloats(c.Floats[a], c.Floats[b])
	default:
		return k.Column.Type.CompareBytes(c.Entry(a), c.Entry(b))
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
