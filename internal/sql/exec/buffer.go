package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// buffer is rows that an operator owns. Unlike a batch, it may be of any length.
type buffer struct{ types.Batch }

func newBuffer(columns []*expr.Column) buffer {
	b := buffer{types.Batch{Columns: make([]types.Column, len(columns))}}
	for i, c := range columns {
		b.Columns[i].Reset(c.Type.Class())
	}
	return b
}

func (b *buffer) reset() {
	b.Len = 0
	for i := range b.Columns {
		b.Columns[i].Reset(b.Columns[i].Class)
	}
}

// batch returns the rows as an operator does: nil if there are none.
func (b *buffer) batch() *types.Batch {
	if b.Len == 0 {
		return nil
	}
	return &b.Batch
}

// size returns the memory that b holds.
func (b *buffer) size() (bytes int) {
	for i := range b.Columns {
		c := &b.Columns[i]
		bytes += cap(c.Nulls) + 8*cap(c.Ints) + 8*cap(c.Floats) + cap(c.Data) + 4*cap(c.Offsets)
	}
	return bytes
}

// used returns about how much of that its rows take. A row without columns counts too.
func (b *buffer) used() int { return 8*b.Len*(len(b.Columns)+1) + batchBytes(&b.Batch) }

// maxAppendBytes is how far a buffer may grow before its size is checked again.
const maxAppendBytes = 1 << 20

// outBytes is about the most that an operator copies from its buffers into one batch.
const outBytes = 128 << 10

// step returns how many of b's rows make such a batch.
func (b *buffer) step() int {
	return min(types.BatchRows, 1+outBytes*b.Len/(1+batchBytes(&b.Batch)))
}

// fitting returns how many of the first rows to append at once. A dictionary lets
// a small batch stand for a great many bytes.
func fitting(b *types.Batch, rows []uint16) int {
	bytes := 0
	for i := range b.Columns {
		bytes += mostBytes(&b.Columns[i], len(rows))
	}
	if bytes <= maxAppendBytes {
		return len(rows)
	}
	bytes = 0
	for n, row := range rows {
		for i := range b.Columns {
			if c := &b.Columns[i]; c.Class == types.ClassBytes && !c.IsNull(int(row)) {
				bytes += len(c.BytesAt(int(row)))
			}
		}
		if bytes > maxAppendBytes {
			return n + 1
		}
	}
	return len(rows)
}

// mostBytes bounds the bytes in n rows of c without looking at the rows.
func mostBytes(c *types.Column, n int) int {
	if len(c.Codes) == 0 || len(c.Data) == 0 {
		return len(c.Data)
	}
	return n * longestEntry(c)
}

func longestEntry(c *types.Column) int {
	longest := uint32(0)
	for e := 1; e < len(c.Offsets); e++ {
		longest = max(longest, c.Offsets[e]-c.Offsets[e-1])
	}
	return int(longest)
}

// batchBytes returns the size of the ClassBytes data of a batch.
func batchBytes(b *types.Batch) (bytes int) {
	for i := range b.Columns {
		bytes += len(b.Columns[i].Data)
	}
	return bytes
}

// produced accounts for a batch that a source hands out.
func (r *run) produced(b *types.Batch) *types.Batch {
	r.Produced += 8*b.Len*(len(b.Columns)+1) + batchBytes(b)
	return b
}

type rowIndex interface{ uint16 | uint32 }

// appendRows copies rows of a batch with the same columns to b.
func appendRows[I rowIndex](b *buffer, src *types.Batch, rows []I) {
	for i := range b.Columns {
		appendValues(&b.Columns[i], &src.Columns[i], rows)
	}
	b.Len += len(rows)
}

func appendValues[I rowIndex](dst, src *types.Column, rows []I) {
	switch plain := len(dst.Nulls)+len(src.Nulls) == 0; {
	case plain && dst.Class == types.ClassInt:
		for _, row := range rows {
			dst.Ints = append(dst.Ints, src.Ints[row])
		}
	case plain && dst.Class == types.ClassFloat:
		for _, row := range rows {
			dst.Floats = append(dst.Floats, src.Floats[row])
		}
	default:
		for _, row := range rows {
			dst.Append(src.Value(int(row)))
		}
	}
}

// nextRows numbers the rows of the batch that starts at row from of total.
func nextRows(rows []uint32, from, total int) []uint32 {
	rows = expr.Resize(rows, min(total-from, types.BatchRows))
	for i := range rows {
		rows[i] = uint32(from + i)
	}
	return rows
}

// view is a batch that borrows some rows and columns of another.
type view struct {
	from     []int // The position of each column in the other.
	gathered []types.Column
	out      types.Batch
}

func newView(columns, layout []*expr.Column) view {
	n := len(columns)
	return view{positions(columns, layout), make([]types.Column, n), types.Batch{Columns: make([]types.Column, n)}}
}

func (v *view) of(b *types.Batch, rows []uint16) *types.Batch {
	for i, from := range v.from {
		c := &b.Columns[from]
		if len(rows) < b.Len {
			expr.Gather(&v.gathered[i], c, rows)
			c = &v.gathered[i]
		}
		v.out.Columns[i] = *c
	}
	v.out.Len = len(rows)
	return &v.out
}
