package lsm

import (
	"encoding/binary"
	"math/bits"
)

// A filter is a Bloom filter over the keys of neighbouring blocks: filter f has
// the blocks whose first RID, divided by filterRows, is f. A few KiB each, they
// can be written as the run streams by, and cached one by one.
//
// A key's bits lie in one 64-byte line. An empty filter admits every key: it
// stands where keys are integers with so few gaps that a miss is rare.
type filter []byte

const (
	filterRows       = 4096 // At least a block's rows, so that no filter is skipped.
	filterLine       = 64
	filterBitsPerKey = 10 // About 1% of absent keys pass.
	filterProbes     = 6
)

// trustedStreak is how many look-ups in a row must find their key for a run's
// filters to be passed over, until one does not. Where keys are always found, a
// filter is only one more thing to read and to cache.
const trustedStreak = 8

// noteOutcome follows a look-up. It writes nothing while the outcomes stay the same.
func (r *Run) noteOutcome(streak int32, found bool) {
	if found && streak < trustedStreak {
		r.streak.Store(streak + 1)
	} else if !found && streak > 0 {
		r.streak.Store(0)
	}
}

// hashKey is part of the format.
func hashKey(key []byte) uint64 {
	mix := func(x uint64) uint64 {
		high, low := bits.Mul64(x^0x2d358dccaa6c78a5, 0x9e3779b97f4a7c15)
		return high ^ low
	}
	hash := mix(uint64(len(key)))
	for ; len(key) >= 8; key = key[8:] {
		hash = mix(hash ^ binary.LittleEndian.Uint64(key))
	}
	var tail uint64
	for _, b := range key {
		tail = tail<<8 | uint64(b)
	}
	return mix(mix(hash ^ tail))
}

// line returns the line for a hash, and nine bits for each probe of it.
func (f filter) line(hash uint64) (line *[filterLine]byte, probes uint64) {
	i, _ := bits.Mul64(hash, uint64(len(f)/filterLine))
	return (*[filterLine]byte)(f[i*filterLine:]), hash
}

func (f filter) mayContain(key []byte) bool {
	if len(f) < filterLine {
		return true
	}
	line, probes := f.line(hashKey(key))
	for range filterProbes {
		if line[probes/8%filterLine]>>(probes%8)&1 == 0 {
			return false
		}
		probes /= 8 * filterLine
	}
	return true
}

// filterBuilder collects the keys of one filter after another.
type filterBuilder struct {
	hashes    []uint64
	isInts    bool
	low, high int64
}

func (b *filterBuilder) addBlock(keys *keyBuilder) {
	first := len(b.hashes) == 0
	if b.isInts = (first || b.isInts) && keys.isInts(); b.isInts {
		if first {
			b.low = keys.ints[0]
		}
		b.high = keys.ints[len(keys.ints)-1]
	}
	for i := range keys.keys.len() {
		b.hashes = append(b.hashes, hashKey(keys.keys.at(i)))
	}
}

// finish builds the filter in an empty buffer and starts the next.
func (b *filterBuilder) finish(dst []byte) []byte {
	hashes := b.hashes
	b.hashes = b.hashes[:0]
	if n := uint64(len(hashes)); b.isInts && uint64(b.high-b.low) < n+n/8 {
		return dst
	}
	lines := len(hashes)*filterBitsPerKey/(8*filterLine) + 1
	f := filter(append(dst, make([]byte, lines*filterLine)...))
	for _, hash := range hashes {
		line, probes := f.line(hash)
		for range filterProbes {
			line[probes/8%filterLine] |= 1 << (probes % 8)
			probes /= 8 * filterLine
		}
	}
	return f
}
