package row

import (
	"bytes"
	"encoding/binary"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// A delta turns one byte string into another. It is a list of hunks, after
// which the rest of the source is kept.
//
//	hunk: | uvarint: bytes kept | uvarint: bytes dropped | uvarint: n | n new bytes |

var errDelta = dberr.Corrupt("a stored row delta is malformed")

// AppendDelta appends the delta from one payload to another: a hunk for each
// field that differs, less the bytes that its two versions start and end with.
// For strings that are not payloads it is still right, if not the shortest.
func AppendDelta(dst, from, to []byte) []byte {
	kept := 0
	for len(from) > 0 || len(to) > 0 {
		a, b := firstField(from), firstField(to)
		from, to = from[len(a):], to[len(b):]
		if bytes.Equal(a, b) {
			kept += len(a)
			continue
		}
		if len(a) != len(b) && len(a) > 0x80 && len(b) > 0x80 {
			// The lengths in front differ. A hunk of their own keeps them from
			// hiding a long common start.
			_, aWidth := binary.Uvarint(a)
			_, bWidth := binary.Uvarint(b)
			if aWidth > 0 && bWidth > 0 {
				dst, kept = appendHunk(dst, kept, a[:aWidth], b[:bWidth])
				a, b = a[aWidth:], b[bWidth:]
			}
		}
		dst, kept = appendHunk(dst, kept, a, b)
	}
	return dst
}

// firstField returns the first field with its length, or all of a string that
// does not start with one.
func firstField(payload []byte) []byte {
	_, rest, _ := CutField(payload, types.ClassBytes)
	return payload[:len(payload)-len(rest)]
}

// appendHunk replaces a with b after kept bytes, and returns how many bytes at
// the end of a stay.
func appendHunk(dst []byte, kept int, a, b []byte) (delta []byte, tail int) {
	head := codec.SharedPrefix(a, b)
	a, b = a[head:], b[head:]
	for tail < min(len(a), len(b)) && a[len(a)-1-tail] == b[len(b)-1-tail] {
		tail++
	}
	dst = binary.AppendUvarint(dst, uint64(kept+head))
	dst = binary.AppendUvarint(dst, uint64(len(a)-tail))
	dst = binary.AppendUvarint(dst, uint64(len(b)-tail))
	return append(dst, b[:len(b)-tail]...), tail
}

// ApplyDelta appends the result of applying delta to from.
func ApplyDelta(dst, from, delta []byte) ([]byte, error) {
	for len(delta) > 0 {
		var sizes [3]uint64
		for i := range sizes {
			size, width := binary.Uvarint(delta)
			if width <= 0 || size > 1<<40 {
				return nil, errDelta
			}
			sizes[i], delta = size, delta[width:]
		}
		kept, dropped, added := sizes[0], sizes[1], sizes[2]
		if kept+dropped > uint64(len(from)) || added > uint64(len(delta)) {
			return nil, errDelta
		}
		dst = append(append(dst, from[:kept]...), delta[:added]...)
		from, delta = from[kept+dropped:], delta[added:]
	}
	return append(dst, from...), nil
}
