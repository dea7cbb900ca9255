package bitmapidx

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/RoaringBitmap/roaring/v2"
)

// Roaring's portable format starts in one of two ways, and goes on with the containers.
//
//	| cookie 4 | containers 4 | (key 2, size less one 2)... | offset 4... |
//	| cookie 2 | containers less one 2 | a bit for each: is it runs | (key, size)... | offsets, from four containers on |
const (
	cookiePlain    = 12346
	cookieWithRuns = 12347

	leastWithOffsets = 4
	maxArray         = 4096
	bitsetSize       = 8192
)

var le = binary.LittleEndian

// ParseBitmap copies a bitmap out of its portable format, if that is well formed.
//
// Roaring believes what it reads, and panics or answers wrongly later. Its Validate is
// quadratic in a container's runs and lets much through. This takes one pass.
func ParseBitmap(data []byte) (bitmap *roaring.Bitmap, ok bool) {
	sizes, isRuns, rest, ok := cutHeader(data)
	for i, lastKey := 0, -1; ok && 4*i < len(sizes); i++ {
		key, size := int(le.Uint16(sizes[4*i:])), int(le.Uint16(sizes[4*i+2:]))+1
		switch {
		case key <= lastKey:
			ok = false
		case isRuns != nil && isRuns[i/8]&(1<<(i%8)) != 0:
			rest, ok = cutRuns(rest, size)
		case size > maxArray:
			rest, ok = cutBitset(rest, size)
		default:
			rest, ok = cutArray(rest, size)
		}
		lastKey = key
	}
	if !ok || len(rest) > 0 {
		return nil, false
	}
	bitmap = roaring.New()
	return bitmap, bitmap.UnmarshalBinary(data) == nil
}

func cutHeader(data []byte) (sizes, isRuns, rest []byte, ok bool) {
	if len(data) < 8 {
		return nil, nil, nil, false
	}
	containers, at := int(min(le.Uint32(data[4:]), 1<<16+1)), 8
	withRuns := le.Uint16(data) == cookieWithRuns
	if withRuns {
		containers = int(le.Uint16(data[2:])) + 1
		at = 4 + (containers+7)/8
	}
	end := at + 4*containers
	if !withRuns || containers >= leastWithOffsets {
		end += 4 * containers
	}
	if end > len(data) || !withRuns && le.Uint32(data) != cookiePlain {
		return nil, nil, nil, false
	}
	if withRuns {
		isRuns = data[4:at]
	}
	return data[at : at+4*containers], isRuns, data[end:], true
}

func cutArray(data []byte, size int) (rest []byte, ok bool) {
	if len(data) < 2*size {
		return nil, false
	}
	last := -1
	for values := data[:2*size]; len(values) >= 2; values = values[2:] {
		value := int(le.Uint16(values))
		if value <= last {
			return nil, false
		}
		last = value
	}
	return data[2*size:], true
}

func cutBitset(data []byte, size int) (rest []byte, ok bool) {
	if len(data) < bitsetSize {
		return nil, false
	}
	for words := data[:bitsetSize]; len(words) >= 8; words = words[8:] {
		size -= bits.OnesCount64(le.Uint64(words))
	}
	return data[bitsetSize:], size == 0
}

// cutRuns checks a count, and that many pairs of a start and a length less one.
func cutRuns(data []byte, size int) (rest []byte, ok bool) {
	if len(data) < 2 || len(data) < 2+4*int(le.Uint16(data)) {
		return nil, false
	}
	end, last := 2+4*int(le.Uint16(data)), -1
	for runs := data[2:end]; len(runs) >= 4; runs = runs[4:] {
		start, more := int(le.Uint16(runs)), int(le.Uint16(runs[2:]))
		if start <= last || start+more > math.MaxUint16 {
			return nil, false
		}
		last, size = start+more, size-more-1
	}
	return data[end:], size == 0
}

// roaringLen adds up the sizes in a bitmap's header.
func roaringLen(data []byte) (n int) {
	sizes, _, _, _ := cutHeader(data)
	for ; len(sizes) > 0; sizes = sizes[4:] {
		n += int(le.Uint16(sizes[2:])) + 1
	}
	return n
}
