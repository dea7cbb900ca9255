package extsort

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/firndb/firn/internal/codec"
)

const (
	chunkSize = 32 << 10

	// An entry is charged twice: a slice that grows may have as much room again.
	entryCost = 2 * int64(unsafe.Sizeof(entry{}))

	// Up to this many entries, comparing is quicker than another radix pass.
	smallSort = 48
)

// buffer holds pairs in chunks, which never move, and sorts entries that point
// at them. Neither has pointers for the collector to follow.
type buffer struct {
	chunks  [][]byte // Those past the length are spare.
	bytes   int64    // The capacity of the chunks in use.
	entries []entry
}

type entry struct {
	head          uint64 // Eight bytes of the key, big-endian, from the depth being sorted on.
	chunk, offset uint32
}

const maxPairOverhead = 2 * binary.MaxVarintLen64

func appendPair(dst, key, value []byte) []byte {
	return codec.AppendBytes(codec.AppendBytes(dst, key), value)
}

// sizeWith returns at least the memory in use once a pair of n bytes is added.
func (b *buffer) sizeWith(n int) int64 {
	return b.bytes + int64(max(n, chunkSize)) + int64(len(b.entries))*entryCost
}

func (b *buffer) add(key, value []byte) {
	need, last := len(key)+len(value)+maxPairOverhead, len(b.chunks)-1
	if last < 0 || cap(b.chunks[last])-len(b.chunks[last]) < need {
		last++
		b.chunks = slices.Grow(b.chunks, 1)[:last+1]
		if cap(b.chunks[last]) < need {
			b.chunks[last] = make([]byte, 0, max(need, chunkSize))
		}
		b.bytes += int64(cap(b.chunks[last]))
	}
	b.entries = append(b.entries, entry{chunk: uint32(last), offset: uint32(len(b.chunks[last]))})
	b.chunks[last] = appendPair(b.chunks[last], key, value)
}

// reset empties b, and keeps the chunks of ordinary size.
func (b *buffer) reset() {
	for i, chunk := range b.chunks {
		if b.chunks[i] = chunk[:0]; cap(chunk) > chunkSize {
			b.chunks[i] = nil
		}
	}
	b.chunks, b.entries, b.bytes = b.chunks[:0], b.entries[:0], 0
}

func (b *buffer) key(e entry) []byte {
	in := codec.NewReader(b.chunks[e.chunk][e.offset:])
	return in.Bytes()
}

func (b *buffer) sorted(fn pairFunc) error {
	b.sortFrom(b.entries, 0)
	for _, e := range b.entries {
		in := codec.NewReader(b.chunks[e.chunk][e.offset:])
		if err := fn(in.Bytes(), in.Bytes()); err != nil {
			return err
		}
	}
	return nil
}

// sortFrom sorts entries whose keys, padded with zeros, agree up to depth. It
// visits each key once for every eight bytes that fail to set it apart.
func (b *buffer) sortFrom(entries []entry, depth int) {
	longest := 0
	for i, e := range entries {
		key := b.key(e)
		var head [8]byte
		copy(head[:], key[min(depth, len(key)):])
		entries[i].head, longest = binary.BigEndian.Uint64(head[:]), max(longest, len(key))
	}
	if longest <= depth || depth >= maxRadixDepth {
		b.sortByComparing(entries)
		return
	}
	b.sortHeads(entries, depth)
}

// maxRadixDepth bounds the recursion on keys with a long common start.
const maxRadixDepth = 64

// sortHeads is an in-place radix sort on the first byte in which the heads differ.
func (b *buffer) sortHeads(entries []entry, depth int) {
	if len(entries) <= smallSort {
		b.sortByComparing(entries)
		return
	}
	var differ uint64
	for _, e := range entries {
		differ |= e.head ^ entries[0].head
	}
	if differ == 0 {
		b.sortFrom(entries, depth+8)
		return
	}
	start := 0
	for _, end := range distribute(entries, uint(max(bits.Len64(differ)-8, 0))) {
		if end-start > 1 {
			b.sortHeads(entries[start:end], depth)
		}
		start = end
	}
}

// distribute orders entries by eight bits of their heads, and returns where the
// entries with each value of those end.
func distribute(entries []entry, shift uint) (ends [256]int) {
	for _, e := range entries {
		ends[byte(e.head>>shift)]++
	}
	var next [256]int
	for d := 1; d < len(ends); d++ {
		next[d] = ends[d-1]
		ends[d] += ends[d-1]
	}
	for d := range ends {
		for ; next[d] < ends[d]; next[d]++ {
			e := entries[next[d]]
			for home := byte(e.head >> shift); int(home) != d; home = byte(e.head >> shift) {
				e, entries[next[home]] = entries[next[home]], e
				next[home]++
			}
			entries[next[d]] = e
		}
	}
	return ends
}

func (b *buffer) sortByComparing(entries []entry) {
	slices.SortFunc(entries, func(x, y entry) int {
		if x.head != y.head {
			return cmp.Compare(x.head, y.head)
		}
		return cmp.Or(bytes.Compare(b.key(x), b.key(y)), cmp.Compare(x.chunk, y.chunk), cmp.Compare(x.offset, y.offset))
	})
}
