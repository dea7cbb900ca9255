package lsm

import (
	"bytes"
	"math"

	"github.com/firndb/firn/internal/codec"
)

// A dictionary holds the distinct values of one column for a whole run, in order
// of first appearance, so that codes from different blocks can share a batch.
// Once it is full, the column's later blocks hold their values themselves.
//
//	| entries | stringList |
type dictionary struct {
	offsets []uint32
	data    []byte
}

const (
	// Limits on one dictionary and on all of a run's. An entry costs its length
	// plus entryCost, which also keeps codes well within 16 bits.
	maxDictionary   = 96 << 10
	maxDictionaries = 1 << 20
	entryCost       = 8
)

func parseDictionary(data []byte) (d *dictionary, ok bool) {
	in := codec.NewReader(data)
	entries := in.Uint()
	var list stringList
	if entries > math.MaxUint16 || !list.parse(&in, int(entries)) || list.offsets.at(0) != 0 {
		return nil, false
	}
	d = &dictionary{offsets: make([]uint32, entries+1), data: bytes.Clone(list.data)}
	for e := range int(entries) {
		entry, ok := list.at(e)
		if !ok {
			return nil, false
		}
		d.offsets[e+1] = d.offsets[e] + uint32(len(entry))
	}
	return d, true
}

func (d *dictionary) len() int { return len(d.offsets) - 1 }

func (d *dictionary) size() int { return len(d.data) + 4*len(d.offsets) }

func (d *dictionary) at(code int64) (entry []byte, ok bool) {
	if code < 0 || code >= int64(d.len()) {
		return nil, false
	}
	return d.data[d.offsets[code]:d.offsets[code+1]], true
}

// dictionaryBuilder collects a [dictionary].
type dictionaryBuilder struct {
	codes   map[string]int64
	entries stringBuilder
	room    int // The block in which this turns negative is the last to use it.
	// proven says that a value has come twice, or that a finished block has its codes.
	proven bool
}

// newDictionaryBuilder returns one of the given number of dictionaries of a run.
func newDictionaryBuilder(among int) *dictionaryBuilder {
	return &dictionaryBuilder{codes: map[string]int64{}, room: min(maxDictionary, maxDictionaries/among)}
}

func (b *dictionaryBuilder) code(v []byte) int64 {
	code, ok := b.codes[string(v)]
	if !ok {
		code = int64(len(b.codes))
		b.codes[string(v)] = code
		b.entries.add(v)
		b.room -= len(v) + entryCost
	}
	b.proven = b.proven || ok
	return code
}

// futile reports a block's worth of values that all differ. Such a dictionary would save
// nothing, and take the memory of many layouts.
func (b *dictionaryBuilder) futile() bool { return !b.proven && len(b.entries.data) >= blockSize }

func (b *dictionaryBuilder) full() bool { return b != nil && b.room < 0 }

// append appends the dictionary, which is not empty.
func (b *dictionaryBuilder) append(dst []byte) []byte {
	return b.entries.append(codec.AppendUint(dst, b.entries.len()))
}
