package bitmapidx

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// Stream hands out the RIDs of one list, ascending and a few at a time. It keeps
// no reference to the page. The zero Stream is empty.
type Stream struct {
	list  Union
	short []uint32
	long  roaring.ManyIntIterable
}

// Reset starts on a list of a run with the given number of rows, and reports
// whether it is well formed.
func (s *Stream) Reset(list List, rows uint32) bool {
	u := &s.list
	u.rows, u.rids, u.bitmaps = rows, u.rids[:0], u.bitmaps[:0]
	ok := u.Add(list)
	if s.short, s.long = u.rids, nil; len(u.bitmaps) > 0 {
		s.long = u.bitmaps[0].ManyIterator()
	}
	return ok
}

// Append appends the next n RIDs, or as many as are left.
func (s *Stream) Append(dst []uint32, n int) []uint32 {
	if s.long != nil {
		dst = slices.Grow(dst, n)
		return dst[:len(dst)+s.long.NextMany(dst[len(dst):len(dst)+n])]
	}
	n = min(n, len(s.short))
	dst, s.short = append(dst, s.short[:n]...), s.short[n:]
	return dst
}
