package bitmapidx

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"hash/maphash"
	"slices"

	"github.com/firndb/firn/internal/codec"
)

// pageSize weighs the linear search of a page against the directory of all pages,
// which stays in memory.
const pageSize = 2 << 10

// Builder collects the index keys of a run's rows. It holds each distinct key
// once, and four bytes for each row. The zero Builder is empty.
type Builder struct {
	rows  []uint32 // Each row's key, as its number in order of first appearance.
	keys  []byte   // Key k ends at ends[k].
	ends  []int
	table []slot // Open addressing, at most half full.

	skipped uint32
	shifted []uint32 // The RIDs of the rows added since the first was skipped.
}

type slot struct {
	hash uint32
	key  uint32 // One more than the key's number; zero when free.
}

var seed = maphash.MakeSeed()

// Add copies the key of the next row. The first row has RID 0.
func (b *Builder) Add(key []byte) {
	if 2*len(b.ends) >= len(b.table) {
		b.grow()
	}
	if b.skipped > 0 {
		b.shifted = append(b.shifted, uint32(len(b.rows))+b.skipped)
	}
	hash, mask := uint32(maphash.Bytes(seed, key)), uint32(len(b.table)-1)
	i := hash & mask
	for ; b.table[i].key != 0; i = (i + 1) & mask {
		if s := b.table[i]; s.hash == hash && bytes.Equal(b.key(s.key-1), key) {
			b.rows = append(b.rows, s.key-1)
			return
		}
	}
	b.rows = append(b.rows, uint32(len(b.ends)))
	b.keys = append(b.keys, key...)
	b.ends = append(b.ends, len(b.keys))
	b.table[i] = slot{hash, uint32(len(b.ends))}
}

// Skip leaves the next row out.
func (b *Builder) Skip() { b.skipped++ }

// Memory returns the most that b will hold if Finish is called now.
func (b *Builder) Memory() int {
	const endSize, slotSize, startSize, sortedKeySize = 8, 8, 4, 16
	finishing := 4*len(b.rows) + (startSize+sortedKeySize)*len(b.ends)
	return 4*(cap(b.rows)+cap(b.shifted)) + cap(b.keys) + endSize*cap(b.ends) + max(slotSize*len(b.table), finishing)
}

func (b *Builder) key(k uint32) []byte {
	if k == 0 {
		return b.keys[:b.ends[0]]
	}
	return b.keys[b.ends[k-1]:b.ends[k]]
}

func (b *Builder) grow() {
	old := b.table
	b.table = make([]slot, max(64, 2*len(old)))
	mask := uint32(len(b.table) - 1)
	for _, s := range old {
		if s.key == 0 {
			continue
		}
		i := s.hash & mask
		for b.table[i].key != 0 {
			i = (i + 1) & mask
		}
		b.table[i] = s
	}
}

// Finish passes each page to emit in order, with its last key, and empties b.
// Both slices are valid only during the call.
func (b *Builder) Finish(emit func(lastKey, page []byte) error) error {
	defer func() { *b = Builder{} }()
	b.table = nil
	rids, starts := b.groupRows()
	var page, list, last []byte
	for _, k := range b.sortKeys() {
		key := b.key(k.number)
		list = appendList(list[:0], rids[starts[k.number]:starts[k.number+1]])
		// Cutting before the entry keeps a large list away from its neighbours.
		if len(page) > 0 && len(page)+len(list) > pageSize {
			if err := emit(last, page); err != nil {
				return err
			}
			page, last = page[:0], nil
		}
		shared := codec.SharedPrefix(last, key)
		page = codec.AppendBytes(codec.AppendUint(page, shared), key[shared:])
		page, last = append(page, list...), key
	}
	if len(page) == 0 {
		return nil
	}
	return emit(last, page)
}

// groupRows is a counting sort: key k's rows are rids[starts[k]:starts[k+1]].
func (b *Builder) groupRows() (rids, starts []uint32) {
	rids, starts = make([]uint32, len(b.rows)), make([]uint32, len(b.ends)+2)
	for _, k := range b.rows {
		starts[k+2]++
	}
	for k := 2; k < len(starts); k++ {
		starts[k] += starts[k-1]
	}
	unshifted := len(b.rows) - len(b.shifted)
	for i, k := range b.rows {
		rid := uint32(i)
		if i >= unshifted {
			rid = b.shifted[i-unshifted]
		}
		rids[starts[k+1]] = rid
		starts[k+1]++
	}
	return rids, starts
}

// sortedKey carries a key's first bytes, which decide most comparisons.
type sortedKey struct {
	head   uint64
	number uint32
}

func (b *Builder) sortKeys() []sortedKey {
	keys := make([]sortedKey, len(b.ends))
	for k := range keys {
		var head [8]byte
		copy(head[:], b.key(uint32(k)))
		keys[k] = sortedKey{binary.BigEndian.Uint64(head[:]), uint32(k)}
	}
	slices.SortFunc(keys, func(x, y sortedKey) int {
		if x.head != y.head {
			return cmp.Compare(x.head, y.head)
		}
		return bytes.Compare(b.key(x.number), b.key(y.number))
	})
	return keys
}
