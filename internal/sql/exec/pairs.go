package exec

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"unsafe"

	"github.com/firndb/firn/internal/extsort"
	"github.com/firndb/firn/internal/types"
)

type pair struct{ key, value []byte }

// pairList collects any number of pairs in bounded memory, and gives them back
// in sorted chunks, one for each key.
type pairList struct {
	*run
	chunk  []pair
	data   []byte
	sorter *extsort.Sorter // Nil until the pairs outgrow one chunk.
}

// A statement may fill several lists at once, so each takes a small share of its memory.
const chunkShare = 32

func (l *pairList) isEmpty() bool { return len(l.chunk) == 0 && l.sorter == nil }

// reset forgets the pairs. A sorter that was not drained ends with the transaction.
func (l *pairList) reset() { l.chunk, l.data, l.sorter = l.chunk[:0], l.data[:0], nil }

// push copies a pair into the chunk, and reports whether that is now full.
func (l *pairList) push(key, value []byte) (full bool) {
	start := len(l.data)
	l.data = append(append(l.data, key...), value...)
	l.chunk = append(l.chunk, pair{l.data[start : start+len(key)], l.data[start+len(key):]})
	const pairSize = int(unsafe.Sizeof(pair{}))
	l.Produced += pairSize + len(key) + len(value)
	return int64(len(l.data)+pairSize*len(l.chunk)) >= l.engine.WorkMemory().Limit()/chunkShare
}

func (l *pairList) add(key, value []byte) error {
	if n := len(l.chunk); n > 0 && bytes.Equal(l.chunk[n-1].key, key) || !l.push(key, value) {
		return nil
	}
	return l.emit(l.spill)
}

func (l *pairList) spill(chunk []pair) (err error) {
	if l.sorter == nil {
		l.sorter, err = l.statement.NewSorter()
	}
	for i := 0; i < len(chunk) && err == nil; i++ {
		err = l.sorter.Add(chunk[i].key, chunk[i].value)
	}
	return err
}

// emit empties the chunk into fn, which may change it.
func (l *pairList) emit(fn func([]pair) error) error {
	if len(l.chunk) == 0 {
		return nil
	}
	slices.SortFunc(l.chunk, func(a, b pair) int { return bytes.Compare(a.key, b.key) })
	chunk := slices.CompactFunc(l.chunk, func(a, b pair) bool { return bytes.Equal(a.key, b.key) })
	l.chunk, l.data = l.chunk[:0], l.data[:0]
	return fn(chunk)
}

// drain empties the list into fn. Where a key was added twice, it may end one chunk
// and start the next.
func (l *pairList) drain(fn func([]pair) error) error {
	if l.sorter == nil {
		return l.emit(fn)
	}
	err := l.emit(l.spill)
	if err == nil {
		err = l.sorter.Sorted(func(key, value []byte) error {
			if l.push(key, value) {
				return l.emit(fn)
			}
			return nil
		})
	}
	if err == nil {
		err = l.emit(fn)
	}
	closeErr := l.sorter.Close()
	l.reset()
	return cmp.Or(err, closeErr)
}

// appendPacked packs a value of any class:
//
//	| 0 |  for NULL, or  | length of bytes + 1, uvarint | bytes | int, varint |
func appendPacked(dst []byte, v types.Value) []byte {
	if !v.Valid {
		return append(dst, 0)
	}
	dst = append(binary.AppendUvarint(dst, uint64(len(v.Bytes))+1), v.Bytes...)
	return binary.AppendVarint(dst, v.Int)
}

// unpack returns the values in packed, which they alias, in the memory of buffer.
func unpack(buffer []types.Value, packed []byte) []types.Value {
	values := buffer[:0]
	for len(packed) > 0 {
		var v types.Value
		length, n := binary.Uvarint(packed)
		if packed = packed[n:]; length > 0 {
			v.Valid, v.Bytes = true, packed[:length-1]
			v.Int, n = binary.Varint(packed[length-1:])
			packed = packed[int(length)-1+n:]
		}
		values = append(values, v)
	}
	return values
}
