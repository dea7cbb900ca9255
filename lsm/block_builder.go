package lsm

import (
	"encoding/binary"

	"github.com/firndb/firn/internal/types"
)

const (
	// blockSize is what a row block aims for: one fetch must repay itself in a
	// scan, and stay cheap in a point read.
	blockSize = 12 << 10

	// minBlockRows spreads the section headers of a very wide table.
	minBlockRows = 16

	// maxBlockCells and maxBlockInput bound a block by what it decodes to.
	maxBlockCells = 128 << 10
	maxBlockInput = 512 << 10
)

// blockBuilder collects the rows of one block after another.
type blockBuilder struct {
	keys    keyBuilder
	columns []columnBuilder // Indexed by section; the entry for the keys is unused.
	rows    int
	input   int // The length of the keys and payloads.

	// The size of a block is known only once it is encoded. Bytes that are stored
	// as they are can be counted; the rest are taken to cost what they did in
	// the block before.
	stringBytes int
	fittingRows int // How many rows would fill a block with the rest alone.

	numbers numberEncoder
}

func newBlockBuilder(fields []field) blockBuilder {
	b := blockBuilder{columns: make([]columnBuilder, fieldSection+len(fields))}
	b.fittingRows = max(minBlockRows, blockSize/(4*len(b.columns)))
	var texts []*columnBuilder
	for i, f := range fields {
		c := &b.columns[fieldSection+i]
		c.isBytes = f.class == types.ClassBytes
		if c.isBytes && f.vectorSize == 0 && i != outlineField {
			texts = append(texts, c)
		}
	}
	for _, c := range texts {
		c.dictionary = newDictionaryBuilder(len(texts))
	}
	return b
}

// full reports whether the block should end with the rows that it has.
func (b *blockBuilder) full() bool {
	stored := b.stringBytes + b.keys.stringBytes()
	return b.rows == types.BatchRows || b.rows*len(b.columns) >= maxBlockCells || b.input >= maxBlockInput ||
		stored >= blockSize || b.rows >= minBlockRows && stored+b.rows*blockSize/b.fittingRows >= blockSize
}

// finish appends the block to an empty buffer and starts the next.
func (b *blockBuilder) finish(dst []byte) []byte {
	dst = append(dst, make([]byte, 4*(len(b.columns)+1))...)
	binary.LittleEndian.PutUint32(dst, uint32(len(dst)))
	for i := range b.columns {
		if i == keySection {
			dst = b.keys.append(dst)
		} else {
			dst = b.columns[i].finish(dst, b.rows, &b.numbers)
		}
		binary.LittleEndian.PutUint32(dst[4*i+4:], uint32(len(dst)))
	}
	b.fittingRows = max(1, b.rows*blockSize/max(1, len(dst)-b.stringBytes-b.keys.stringBytes()))
	b.rows, b.input, b.stringBytes = 0, 0, 0
	b.keys.reset()
	return dst
}

// columnBuilder collects one column of a block.
type columnBuilder struct {
	isBytes          bool
	nulls, elsewhere bitmap
	present          bool               // Whether any row is not NULL.
	ints             []int64            // Numbers, or dictionary codes, up to the last row that has one.
	strings          stringBuilder      // Likewise.
	dictionary       *dictionaryBuilder // Nil once the column's blocks no longer use one.
}

// addInt sets row i. Rows that were skipped repeat a neighbour, which keeps
// them from widening the packing.
func (c *columnBuilder) addInt(i int, v int64) {
	if len(c.ints) < i {
		c.fillInts(i, v)
	}
	c.ints, c.present = append(c.ints, v), true
}

func (c *columnBuilder) fillInts(rows int, filler int64) {
	for len(c.ints) < rows {
		c.ints = append(c.ints, filler)
	}
}

func (c *columnBuilder) fillStrings(rows int) {
	for c.strings.len() < rows {
		c.strings.add(nil)
	}
}

// addBytes sets row i, and returns how many bytes the block stores as they are.
func (c *columnBuilder) addBytes(i int, v []byte) int {
	if c.dictionary != nil {
		if c.addInt(i, c.dictionary.code(v)); c.dictionary.futile() {
			return c.spellOut()
		}
		return 0
	}
	c.fillStrings(i)
	c.strings.add(v)
	c.present = true
	return len(v)
}

// spellOut gives the dictionary up, and returns the bytes of the values that it held.
func (c *columnBuilder) spellOut() int {
	d, nulls, elsewhere := c.dictionary, c.nulls.padded(len(c.ints)), c.elsewhere.padded(len(c.ints))
	for i, code := range c.ints {
		if !nulls.has(i) && !elsewhere.has(i) {
			c.fillStrings(i)
			c.strings.add(d.entries.at(int(code)))
		}
	}
	*d, c.dictionary, c.ints = dictionaryBuilder{}, nil, c.ints[:0]
	return len(c.strings.data)
}

func (c *columnBuilder) addElsewhere(i int) {
	c.elsewhere.set(i)
	c.present = true
}

// finish appends the column and empties c.
func (c *columnBuilder) finish(dst []byte, rows int, numbers *numberEncoder) []byte {
	if len(c.ints) > 0 {
		c.fillInts(rows, c.ints[len(c.ints)-1])
	}
	switch {
	case !c.present:
	case !c.isBytes:
		dst = numbers.append(c.appendHeader(dst, encodingNumbers, rows), c.ints)
	case len(c.ints) > 0:
		c.dictionary.proven = true
		dst = appendPacked(c.appendHeader(dst, encodingCodes, rows), c.ints)
	default:
		c.fillStrings(rows)
		dst = c.strings.append(c.appendHeader(dst, encodingStrings, rows))
	}
	c.nulls, c.elsewhere, c.ints, c.present = c.nulls[:0], c.elsewhere[:0], c.ints[:0], false
	c.strings.reset()
	return dst
}

func (c *columnBuilder) appendHeader(dst []byte, e encoding, rows int) []byte {
	return c.elsewhere.append(c.nulls.append(append(dst, byte(e)), rows), rows)
}
