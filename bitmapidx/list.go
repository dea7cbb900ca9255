package bitmapidx

import (
	"encoding/binary"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/codec"
)

// form is how a RID-list is stored.
type form uint8

const (
	formSingle form = iota
	formGaps
	formRoaring

	formBits = 2
	formMask = 1<<formBits - 1

	// maxGaps is the longest list stored as gaps. Roaring spends 8 bytes on each
	// container, and allocates it when decoding.
	maxGaps = 64
)

// List is a stored RID-list.
type List struct {
	form form
	rid  uint64
	data []byte
}

// Len returns the number of RIDs, without decoding them. It is for estimates, and
// does not report a malformed list.
func (l List) Len() (n int) {
	switch l.form {
	case formSingle:
		return 1
	case formGaps:
		for _, b := range l.data {
			n += int(^b >> 7) // The last byte of each number.
		}
		return n
	default:
		return roaringLen(l.data)
	}
}

// roaringLen adds up the header of roaring's portable format, which gives each
// container a key and its size less one.
//
//	| cookie 4 | containers 4 | key 2 | size 2 | ...
//	| cookie 2 | containers less one 2 | a bit for each | key 2 | size 2 | ...
func roaringLen(data []byte) (n int) {
	const cookieWithRuns = 12347
	if len(data) < 8 {
		return 0
	}
	le := binary.LittleEndian
	containers, at := int(le.Uint32(data[4:])), 8
	if le.Uint16(data) == cookieWithRuns {
		containers = int(le.Uint16(data[2:])) + 1
		at = 4 + (containers+7)/8
	}
	for ; containers > 0 && at+4 <= len(data); containers, at = containers-1, at+4 {
		n += int(le.Uint16(data[at+2:])) + 1
	}
	return n
}

// appendList appends ascending RIDs, of which there is at least one.
func appendList(dst []byte, rids []uint32) []byte {
	switch {
	case len(rids) == 1:
		return codec.AppendUint(dst, uint64(rids[0])<<formBits|uint64(formSingle))
	case len(rids) <= maxGaps:
		gaps, previous := make([]byte, 0, maxGaps*binary.MaxVarintLen32), uint32(0)
		for _, rid := range rids {
			gaps, previous = codec.AppendUint(gaps, rid-previous), rid
		}
		return append(codec.AppendUint(dst, len(gaps)<<formBits|int(formGaps)), gaps...)
	default:
		bitmap := roaring.BitmapOf(rids...)
		bitmap.RunOptimize()
		data, _ := bitmap.ToBytes() // Writing to memory cannot fail.
		return append(codec.AppendUint(dst, len(data)<<formBits|int(formRoaring)), data...)
	}
}

// Union collects RID-lists of one run. It keeps no reference to their pages.
type Union struct {
	rows    uint32
	rids    []uint32 // From the short lists, unsorted.
	bitmaps []*roaring.Bitmap
}

// NewUnion returns an empty Union for a run with the given number of rows.
func NewUnion(rows uint32) Union { return Union{rows: rows} }

// Add includes a list, and reports whether it is well formed.
func (u *Union) Add(list List) bool {
	switch list.form {
	case formSingle:
		u.rids = append(u.rids, uint32(list.rid))
		return list.rid < uint64(u.rows)
	case formGaps:
		in := codec.NewReader(list.data)
		for rid := uint64(0); in.More(); {
			if rid += in.Uint(); rid >= uint64(u.rows) {
				return false
			}
			u.rids = append(u.rids, uint32(rid))
		}
		return in.OK()
	case formRoaring:
		return u.addRoaring(list.data)
	default:
		return false
	}
}

// addRoaring leaves the inside of containers to the page's checksum: roaring's
// Validate is quadratic in a container's runs, and misses half of all bit flips.
func (u *Union) addRoaring(data []byte) (ok bool) {
	defer func() { ok = recover() == nil && ok }() // Maximum panics on an empty container.
	bitmap := roaring.New()
	if bitmap.UnmarshalBinary(data) != nil || bitmap.IsEmpty() || bitmap.Maximum() >= u.rows {
		return false
	}
	u.bitmaps = append(u.bitmaps, bitmap)
	return true
}

// Take returns all the RIDs added, in a bitmap that the caller owns, and empties u.
func (u *Union) Take() *roaring.Bitmap {
	if len(u.rids) > 0 {
		u.bitmaps = append(u.bitmaps, u.shortLists())
	}
	bitmaps := u.bitmaps
	u.rids, u.bitmaps = u.rids[:0], u.bitmaps[:0]
	if len(bitmaps) == 1 {
		return bitmaps[0]
	}
	return roaring.FastOr(bitmaps...)
}

// shortLists sorts u.rids, or sets a bit for each when they are many.
func (u *Union) shortLists() *roaring.Bitmap {
	if len(u.rids) <= max(maxGaps, int(u.rows/1024)) {
		slices.Sort(u.rids)
		return roaring.BitmapOf(u.rids...)
	}
	words := make([]uint64, u.rows/64+1)
	for _, rid := range u.rids {
		words[rid/64] |= 1 << (rid % 64)
	}
	return roaring.FromDense(words, true)
}

// Form names the way in which the list is stored.
func (l List) Form() string {
	switch l.form {
	case formSingle:
		return "single"
	case formGaps:
		return "gaps"
	default:
		return "roaring"
	}
}
