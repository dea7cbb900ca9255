package lsm

import (
	"encoding/binary"

	"github.com/firndb/firn/internal/codec"
)

// A row block holds up to types.BatchRows neighbouring rows, as sections:
//
//	| uint32 start of each section, and the end of the last | sections |
//
//	0   keys     a keyList
//	1   stamps   a column
//	2   widths   a column: how many fields each payload has
//	3   fields   a column for each field of a payload: the outline, then the
//	...          declared columns
//
// The layout says how many rows a block has. A column is empty if every row is
// NULL, as they are where the key holds the value. Otherwise it is
//
//	| encoding | length | NULL bitmap | length | elsewhere bitmap | values |
//
// A bitmap without a set bit is empty. A row that is NULL, or whose value is
// elsewhere (in the long part or the column's vector part), has a filler among
// the values, so that row i is always value i.
const (
	keySection = iota
	stampSection
	widthSection
	fieldSection

	outlineField = 0
	columnField  = 1 // The field of declared column 0.
)

// encoding is the form of a column's values in one block.
type encoding uint8

const (
	encodingNull    encoding = iota // Never stored: the section is empty.
	encodingNumbers                 // numbers.
	encodingStrings                 // A stringList.
	encodingCodes                   // packed entries of the run's dictionary for the column.
)

// section returns section i of a block.
func section(block []byte, i int) (data []byte, ok bool) {
	if len(block) < 4*(i+2) {
		return nil, false
	}
	start := uint64(binary.LittleEndian.Uint32(block[4*i:]))
	end := uint64(binary.LittleEndian.Uint32(block[4*i+4:]))
	if start > end || end > uint64(len(block)) {
		return nil, false
	}
	return block[start:end], true
}

// bitmap has a bit for each row of a block, or is empty if none is set.
type bitmap []byte

func bitmapSize(rows int) int { return (rows + 7) / 8 }

func (b bitmap) has(i int) bool { return len(b) > 0 && b[uint(i)/8]>>(uint(i)%8)&1 != 0 }

// padded returns b with room for the given number of rows.
func (b bitmap) padded(rows int) bitmap {
	return append(b, make(bitmap, bitmapSize(rows)-len(b))...)
}

// set sets bit i, which is the highest so far.
func (b *bitmap) set(i int) {
	*b = b.padded(i + 1)
	(*b)[i/8] |= 1 << (i % 8)
}

func (b bitmap) append(dst []byte, rows int) []byte {
	if len(b) > 0 {
		b = b.padded(rows)
	}
	return codec.AppendBytes(dst, b)
}

// column is a parsed column of a block, which it aliases.
type column struct {
	encoding         encoding
	nulls, elsewhere bitmap
	numbers          numbers
	strings          stringList
	codes            packed
}

// parse reads a column of the given number of rows, which holds either bytes or
// numbers, and reports whether it is well formed.
func (c *column) parse(data []byte, rows int, isBytes bool) bool {
	if len(data) == 0 {
		c.encoding, c.nulls, c.elsewhere = encodingNull, nil, nil
		return true
	}
	in := codec.NewReader(data[1:])
	c.encoding, c.nulls, c.elsewhere = encoding(data[0]), in.Bytes(), in.Bytes()
	if size := bitmapSize(rows); len(c.nulls) != 0 && len(c.nulls) != size ||
		len(c.elsewhere) != 0 && len(c.elsewhere) != size {
		return false
	}
	switch c.encoding {
	case encodingNumbers:
		return !isBytes && c.numbers.parse(&in, rows)
	case encodingStrings:
		return isBytes && c.strings.parse(&in, rows)
	case encodingCodes:
		return isBytes && c.codes.parse(&in, rows)
	default:
		return false
	}
}

func (c *column) isNull(i int) bool { return c.encoding == encodingNull || c.nulls.has(i) }
