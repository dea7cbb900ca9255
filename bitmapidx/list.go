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
			if rid += min(in.Uint(), uint64(u.rows)); rid >= uint64(u.rows) {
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

func (u *Union) addRoaring(data []byte) bool {
	bitmap, ok := ParseBitmap(data)
	if !ok || bitmap.IsEmpty() || bitmap.Maximum() >= u.rows {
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
