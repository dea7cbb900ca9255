package lsm

import (
	"bytes"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
)

// maxBoundKey is how much of a string a bound keeps.
const maxBoundKey = 32

// extent is what is known of one column's values in some rows.
type extent struct {
	flags           int64
	low, high       int64  // Ranks, where the column holds numbers.
	lowKey, highKey []byte // Where it holds bytes: no sort key lies outside these.
}

// The flags of an extent. The numbers are part of the format.
const (
	hasNull   = 1
	hasValue  = 2
	hasLarge  = 4 // Some NULL may stand for a large value, which the run does not hold.
	noHighKey = 8 // No key short enough lies above the values.
)

// bounds holds one column's extent in each block of a run, and then in the whole
// run. The stamps have them, and every declared column but a vector.
//
//	numbers: | packed flags | packed lows | packed highs |
//	bytes:   | packed flags | stringList of each low and high in turn |
type bounds struct {
	isBytes            bool
	flags, lows, highs packed
	keys               stringList
}

func parseBounds(data []byte, blocks int, isBytes bool) (b *bounds, ok bool) {
	in, n := codec.NewReader(bytes.Clone(data)), blocks+1
	b = &bounds{isBytes: isBytes}
	if !isBytes {
		return b, b.flags.parse(&in, n) && b.lows.parse(&in, n) && b.highs.parse(&in, n)
	}
	ok = b.flags.parse(&in, n) && b.keys.parse(&in, 2*n)
	for i := 0; ok && i < 2*n; i++ {
		_, ok = b.keys.at(i)
	}
	return b, ok
}

// judge returns what extent i tells of its rows.
func (b *bounds) judge(p *Predicate, i int) verdict {
	e := extent{flags: b.flags.at(i)}
	if b.isBytes {
		e.lowKey, _ = b.keys.at(2 * i)
		e.highKey, _ = b.keys.at(2*i + 1)
	} else {
		e.low, e.high = b.lows.at(i), b.highs.at(i)
	}
	return p.judge(&e)
}

func (r *Run) loadBounds(l *layout, section int) (*bounds, error) {
	return loadMeta(r, &l.extents[section], metaItem(metaBounds, section), func(r *Run, data []byte) (*bounds, int, error) {
		b, ok := parseBounds(data, l.blocks(), l.classOf(section) == types.ClassBytes)
		if !ok {
			return nil, 0, r.store.corrupt("the bounds of a column of run %d are malformed", r.ID)
		}
		return b, len(data) + cachedOverhead, nil
	})
}

// boundsBuilder collects the [bounds] of one section.
type boundsBuilder struct {
	section    int
	typ        types.Type
	class      types.Class
	block, run extent // Their keys are cut to one byte past the limit.

	flags, lows, highs []int64
	keys               stringBuilder
}

// add takes in the next row's value.
func (b *boundsBuilder) add(v *types.Value, hasOutline bool) {
	switch e := &b.block; {
	case !v.Valid && hasOutline && b.typ.IsString():
		e.flags |= hasLarge
	case !v.Valid:
		e.flags |= hasNull
	case b.class == types.ClassInt:
		e.addRank(v.Int)
	case b.class == types.ClassFloat:
		e.addRank(floatRank(v.Int))
	default:
		key := b.typ.SortKey(v.Bytes)
		e.addKey(key[:min(len(key), maxBoundKey+1)])
	}
}

func (e *extent) addRank(rank int64) {
	if e.flags&hasValue == 0 {
		e.low, e.high, e.flags = rank, rank, e.flags|hasValue
	}
	e.low, e.high = min(e.low, rank), max(e.high, rank)
}

func (e *extent) addKey(key []byte) {
	first := e.flags&hasValue == 0
	if first || bytes.Compare(key, e.lowKey) < 0 {
		e.lowKey = append(e.lowKey[:0], key...)
	}
	if first || bytes.Compare(key, e.highKey) > 0 {
		e.highKey = append(e.highKey[:0], key...)
	}
	e.flags |= hasValue
}

// endBlock starts the next block. One without values repeats the bounds before
// it, which keeps the packing narrow.
func (b *boundsBuilder) endBlock() {
	e := &b.block
	b.store(e)
	if e.flags&hasValue != 0 && b.class == types.ClassBytes {
		b.run.addKey(e.lowKey)
		b.run.addKey(e.highKey)
	} else if e.flags&hasValue != 0 {
		b.run.addRank(e.low)
		b.run.addRank(e.high)
	}
	b.run.flags |= e.flags
	e.flags = 0
}

func (b *boundsBuilder) store(e *extent) {
	flags, high := e.flags, e.highKey
	if len(high) > maxBoundKey {
		if high = row.PrefixEnd(high[:maxBoundKey]); high == nil {
			flags |= noHighKey
		}
	}
	if b.flags = append(b.flags, flags); b.class == types.ClassBytes {
		b.keys.add(e.lowKey[:min(len(e.lowKey), maxBoundKey)])
		b.keys.add(high)
	} else {
		b.lows, b.highs = append(b.lows, e.low), append(b.highs, e.high)
	}
}

// finish appends the bounds, once the last block has ended.
func (b *boundsBuilder) finish(dst []byte) []byte {
	b.store(&b.run)
	if dst = appendPacked(dst, b.flags); b.class == types.ClassBytes {
		return b.keys.append(dst)
	}
	return appendPacked(appendPacked(dst, b.lows), b.highs)
}
