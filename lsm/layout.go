package lsm

import (
	"bytes"
	"math"
	"slices"

	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// runFormat is the version of everything inside a run. Runs outlive the program
// that wrote them, so each carries its own.
const runFormat = 1

// layout is what must be known of a run to read any of it.
//
//	| format | fields | field... | blocks | packed starts | packed inputs | keyList of bounds |
//
//	field: | class | vector size | vectors | coded rows |
type layout struct {
	fields []field
	starts []uint32 // Each block's first RID, then the number of rows.
	inputs packed   // The length of the keys and payloads of each block.
	bounds keyList  // For each block, a key at or below its first and above all before it.

	dictionaries []slot[dictionary]    // By field.
	quantizers   []slot[ann.Quantizer] // By field.
	extents      []slot[bounds]        // By section.
}

// field describes one field of the run's payloads.
type field struct {
	class      types.Class
	vectorSize int    // The length of the values that the field's vector part holds, or zero.
	vectors    uint32 // How many it holds. With none there is no part.

	// codedRows is how many rows, from the first, are all NULL or in the field's
	// dictionary. A batch below it can be handed on as codes.
	codedRows uint32
}

func fieldsOf(t *schema.Table) []field {
	fields := make([]field, columnField+len(t.Columns))
	fields[outlineField].class = types.ClassBytes
	for i, c := range t.Columns {
		f := &fields[columnField+i]
		if f.class = c.Type.Class(); c.Type.Kind == types.Vector {
			f.vectorSize = 4 * int(c.Type.Length)
		}
	}
	return fields
}

// parseLayout reads what follows the format, for a run of the given number of rows.
func parseLayout(data []byte, rows uint32) (l *layout, ok bool) {
	in := codec.NewReader(bytes.Clone(data))
	l = &layout{fields: make([]field, in.Count())}
	for i := range l.fields {
		class, vectorSize, vectors, codedRows := in.Uint(), in.Uint(), in.Uint(), in.Uint()
		if class > uint64(types.ClassFloat) || vectorSize > math.MaxInt32 || max(vectors, codedRows) > uint64(rows) {
			return nil, false
		}
		l.fields[i] = field{types.Class(class), int(vectorSize), uint32(vectors), uint32(codedRows)}
	}
	count := in.Uint()
	blocks := int(count)
	var starts packed
	if len(l.fields) == 0 || count == 0 || count > uint64(rows) ||
		!starts.parse(&in, blocks+1) || !l.inputs.parse(&in, blocks) || !l.bounds.parse(&in, blocks) {
		return nil, false
	}
	l.starts = make([]uint32, blocks+1)
	for b := range blocks {
		n := starts.at(b+1) - int64(l.starts[b])
		if n <= 0 || n > types.BatchRows || n > int64(rows-l.starts[b]) {
			return nil, false
		}
		l.starts[b+1] = l.starts[b] + uint32(n)
	}
	l.dictionaries = make([]slot[dictionary], len(l.fields))
	l.quantizers = make([]slot[ann.Quantizer], len(l.fields))
	l.extents = make([]slot[bounds], fieldSection+len(l.fields))
	return l, l.starts[blocks] == rows && l.bounds.addHeads()
}

// size returns the memory that l holds beside its encoding.
func (l *layout) size() int { return 4*len(l.starts) + 4*len(l.bounds.heads) + 72*len(l.fields) }

func (l *layout) blocks() int { return len(l.starts) - 1 }

// sectionOf returns where the run stores a column other than the key, if it does.
func (l *layout) sectionOf(id schema.ColumnID) (s int, stored bool) {
	switch id {
	case schema.StampColumn:
		return stampSection, true
	case schema.OutlineColumn:
		return fieldSection + outlineField, true
	default:
		field := columnField + int(id)
		return fieldSection + field, id >= 0 && field < len(l.fields)
	}
}

// classOf returns what a section other than the keys holds.
func (l *layout) classOf(section int) types.Class {
	if section < fieldSection {
		return types.ClassInt
	}
	return l.fields[section-fieldSection].class
}

// blockOf returns the block that holds a row of the run.
func (l *layout) blockOf(rid uint32) int {
	b, first := slices.BinarySearch(l.starts, rid)
	if first {
		return b
	}
	return b - 1
}

// blockFor returns the only block that can hold key.
func (l *layout) blockFor(key []byte) (b int, ok bool) { return l.bounds.floor(key) }

// layoutBuilder collects a [layout].
type layoutBuilder struct {
	fields         []field
	starts, inputs []int64
	bounds         keyBuilder
	lastKey        []byte // Of the block before.
}

func (b *layoutBuilder) addBlock(start uint32, block *blockBuilder) {
	bound := block.keys.keys.at(0)
	if !block.keys.isInts() && start > 0 {
		bound = bound[:sharedLength(b.lastKey, bound)+1]
	}
	b.bounds.add(bound)
	b.starts, b.inputs = append(b.starts, int64(start)), append(b.inputs, int64(block.input))
	b.lastKey = append(b.lastKey[:0], block.keys.keys.at(block.rows-1)...)
}

func (b *layoutBuilder) append(dst []byte, rows uint32) []byte {
	dst = codec.AppendUint(codec.AppendUint(dst, runFormat), len(b.fields))
	for _, f := range b.fields {
		dst = codec.AppendUint(codec.AppendUint(dst, f.class), f.vectorSize)
		dst = codec.AppendUint(codec.AppendUint(dst, f.vectors), f.codedRows)
	}
	dst = appendPacked(codec.AppendUint(dst, len(b.starts)), append(b.starts, int64(rows)))
	return b.bounds.append(appendPacked(dst, b.inputs))
}
