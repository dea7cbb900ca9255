package types

// BatchRows is the most rows that a producer puts in one [Batch].
const BatchRows = 4096

// Batch is some rows, column by column. Its producer owns it: a consumer does
// not change it, and is done with it before asking for the next.
type Batch struct {
	Len     int
	Columns []Column
}

// Column holds one value for each row of a batch, in the slice of its class. A
// NULL row holds a zero, or a valid but meaningless entry.
type Column struct {
	Class  Class
	Nulls  []bool // Empty when no row is NULL.
	Ints   []int64
	Floats []float64

	// Entry e of a ClassBytes column is Data[Offsets[e]:Offsets[e+1]]. Row i is
	// entry i, unless Codes is not empty: then the entries are a dictionary, and
	// row i is entry Codes[i]. Only a column without Codes can be appended to.
	Data    []byte
	Offsets []uint32
	Codes   []uint16
}

// Reset empties c for values of the given class and keeps its memory.
func (c *Column) Reset(class Class) {
	c.Class = class
	c.Nulls, c.Ints, c.Floats = c.Nulls[:0], c.Ints[:0], c.Floats[:0]
	c.Data, c.Offsets, c.Codes = c.Data[:0], c.Offsets[:0], c.Codes[:0]
	if class == ClassBytes {
		c.Offsets = append(c.Offsets, 0)
	}
}

// Len returns the number of rows.
func (c *Column) Len() int {
	switch {
	case c.Class == ClassInt:
		return len(c.Ints)
	case c.Class == ClassFloat:
		return len(c.Floats)
	case len(c.Codes) > 0:
		return len(c.Codes)
	default:
		return max(len(c.Offsets)-1, 0)
	}
}

// IsNull reports whether row i is NULL.
func (c *Column) IsNull(i int) bool { return len(c.Nulls) > 0 && c.Nulls[i] }

// Entry returns entry e of a ClassBytes column.
func (c *Column) Entry(e int) []byte {
	end := c.Offsets[e+1]
	return c.Data[c.Offsets[e]:end:end]
}

// BytesAt returns row i of a ClassBytes column.
func (c *Column) BytesAt(i int) []byte {
	if len(c.Codes) > 0 {
		i = int(c.Codes[i])
	}
	return c.Entry(i)
}

// Value returns row i. Its bytes alias the column.
func (c *Column) Value(i int) Value {
	switch {
	case c.IsNull(i):
		return Value{}
	case c.Class == ClassInt:
		return IntValue(c.Ints[i])
	case c.Class == ClassFloat:
		return FloatValue(c.Floats[i])
	default:
		return BytesValue(c.BytesAt(i))
	}
}

// Append adds a copy of v as the last row.
func (c *Column) Append(v Value) {
	if !v.Valid && len(c.Nulls) == 0 {
		c.Nulls = append(append(c.Nulls, make([]bool, c.Len())...), true)
	} else if len(c.Nulls) > 0 {
		c.Nulls = append(c.Nulls, !v.Valid)
	}
	switch c.Class {
	case ClassInt:
		c.Ints = append(c.Ints, v.Int)
	case ClassFloat:
		c.Floats = append(c.Floats, v.Float())
	case ClassBytes:
		c.Data = append(c.Data, v.Bytes...)
		c.Offsets = append(c.Offsets, uint32(len(c.Data)))
	}
}
