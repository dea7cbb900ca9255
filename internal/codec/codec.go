// Package codec reads and writes the varints and strings that log records,
// checkpoints and run metadata are made of.
package codec

import "encoding/binary"

// AppendUint appends an unsigned varint.
func AppendUint[T ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int | ~int64](dst []byte, v T) []byte {
	return binary.AppendUvarint(dst, uint64(v))
}

// AppendBool appends one byte.
func AppendBool(dst []byte, v bool) []byte {
	if v {
		return append(dst, 1)
	}
	return append(dst, 0)
}

// AppendBytes appends b after its length.
func AppendBytes(dst, b []byte) []byte { return append(AppendUint(dst, len(b)), b...) }

// SharedPrefix returns how many bytes a and b start with alike.
func SharedPrefix(a, b []byte) int {
	n := min(len(a), len(b))
	for i := range n {
		if a[i] != b[i] {
			return i
		}
	}
	return n
}

// Reader consumes a buffer. Reading past its end gives zeros and clears OK, so
// a decoder checks once, after it has read everything.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a Reader over b.
func NewReader(b []byte) Reader { return Reader{rest: b} }

// OK reports whether every read so far succeeded.
func (r *Reader) OK() bool { return !r.failed }

// More reports whether there is anything left to read.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Uint reads an unsigned varint.
func (r *Reader) Uint() uint64 {
	v, width := binary.Uvarint(r.rest)
	if width <= 0 {
		r.rest, r.failed = nil, true
		return 0
	}
	r.rest = r.rest[width:]
	return v
}

// Bool reads what [AppendBool] wrote.
func (r *Reader) Bool() bool { return r.Uint() != 0 }

// Count reads the length of a list whose items take at least a byte each, so
// that a damaged length cannot cause a huge allocation or loop.
func (r *Reader) Count() int {
	n := r.Uint()
	if n > uint64(len(r.rest)) {
		r.rest, r.failed = nil, true
		return 0
	}
	return int(n)
}

// Bytes reads what [AppendBytes] wrote. The result aliases the buffer.
func (r *Reader) Bytes() []byte {
	n := r.Count()
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Rest consumes and returns all that is left.
func (r *Reader) Rest() []byte {
	b := r.rest
	r.rest = nil
	return b
}
