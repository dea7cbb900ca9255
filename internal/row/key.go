// Package row turns values into the bytes that both tiers store.
//
// A row is a key and a payload. The key is the primary key, encoded so that
// bytes.Compare orders it. The payload holds every column that the key cannot
// give back.
package row

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// Key parts, by class:
//
//	int    a tag, 0x80+n or for a negative 0x7f-n, then the n significant bytes, big-endian
//	float  8 bytes, big-endian, with the sign flipped, or every bit of a negative
//	bytes  the bytes with 00 written as 00 ff, then 00 01
//
// The last part of a primary key needs no terminator, so bytes stand there as
// they are, and a bucket's key is its row's key.
//
// In an index key each part follows a tag that sorts NULL last. A descending
// part has all its bits flipped, tag included.
const (
	tagPresent = 0x01
	tagNull    = 0x02
)

var errKey = dberr.Corrupt("a stored key is malformed")

// Span is the keys in [Low, High). A nil High has no upper bound.
type Span struct{ Low, High []byte }

// Contains reports whether key lies in s.
func (s Span) Contains(key []byte) bool {
	return bytes.Compare(key, s.Low) >= 0 && s.EndsAfter(key)
}

// EndsAfter reports whether key lies below s.High.
func (s Span) EndsAfter(key []byte) bool {
	return s.High == nil || bytes.Compare(key, s.High) < 0
}

// Successor returns the least key above key.
func Successor(key []byte) []byte { return append(key[:len(key):len(key)], 0) }

// PrefixEnd returns the least key above all that start with prefix, or nil if
// there is none.
func PrefixEnd(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xff {
			return append(prefix[:i:i], prefix[i]+1)
		}
	}
	return nil
}

// AppendKey appends the key of a row of a table that declares a primary key.
// Values are indexed by column.
func AppendKey(dst []byte, t *schema.Table, values []types.Value) []byte {
	for part, id := range t.PrimaryKey {
		dst = AppendKeyPart(dst, t, part, values[id])
	}
	return dst
}

// AppendKeyPart appends v, which is not NULL, as one part of t's primary key.
// Keys with that value start with the result, except that in the last part
// they equal it: bound them with [PrefixEnd] or [Successor] accordingly.
func AppendKeyPart(dst []byte, t *schema.Table, part int, v types.Value) []byte {
	typ := t.Columns[t.PrimaryKey[part]].Type
	if part == len(t.PrimaryKey)-1 && typ.Class() == types.ClassBytes {
		return append(dst, typ.SortKey(v.Bytes)...)
	}
	return appendPart(dst, typ, v)
}

// AppendIndexKey appends the indexed values of a row, and reports whether any
// is NULL. Values are indexed by column.
func AppendIndexKey(dst []byte, t *schema.Table, x *schema.Index, values []types.Value) (key []byte, hasNull bool) {
	for _, c := range x.Columns {
		v := values[c.Column]
		hasNull = hasNull || !v.Valid
		dst = AppendIndexPart(dst, t.Columns[c.Column].Type, c.Descending, v)
	}
	return dst, hasNull
}

// AppendIndexPart appends one part of an index key. No part is a prefix of
// another, so keys with that value are exactly those that start with the result.
func AppendIndexPart(dst []byte, typ types.Type, descending bool, v types.Value) []byte {
	start := len(dst)
	if v.Valid {
		dst = appendPart(append(dst, tagPresent), typ, v)
	} else {
		dst = append(dst, tagNull)
	}
	if descending {
		flip(dst[start:])
	}
	return dst
}

func flip(b []byte) {
	for i := range b {
		b[i] = ^b[i]
	}
}

func appendPart(dst []byte, typ types.Type, v types.Value) []byte {
	switch typ.Class() {
	case types.ClassInt:
		return AppendInt(dst, v.Int)
	case types.ClassFloat:
		return binary.BigEndian.AppendUint64(dst, OrderedBits(v.Float()))
	default:
		rest := typ.SortKey(v.Bytes)
		for i := bytes.IndexByte(rest, 0); i >= 0; i = bytes.IndexByte(rest, 0) {
			dst, rest = append(append(dst, rest[:i]...), 0, 0xff), rest[i+1:]
		}
		return append(append(dst, rest...), 0, 1)
	}
}

// OrderedBits maps floats to integers that order as in PostgreSQL: the zeros are
// equal, and so are all NaNs, which sort above infinity.
func OrderedBits(f float64) uint64 {
	switch {
	case math.IsNaN(f):
		return math.MaxUint64
	case f < 0:
		return ^math.Float64bits(f)
	default:
		return math.Float64bits(f) | 1<<63
	}
}

// AppendInt appends an integer key part. A hidden counter's key is one.
func AppendInt(dst []byte, i int64) []byte {
	n := (bits.Len64(uint64(i^i>>63)) + 7) / 8
	tag := 0x80 + n
	if i < 0 {
		tag = 0x7f - n
	}
	var b [8]byte
	binary.BigEndian.PutUint64(b[:], uint64(i))
	return append(append(dst, byte(tag)), b[8-n:]...)
}

// CutInt reads an integer key part from the front of key.
func CutInt(key []byte) (i int64, rest []byte, ok bool) {
	if len(key) == 0 {
		return 0, nil, false
	}
	n := int(key[0]) - 0x80
	if n < 0 {
		n, i = -n-1, -1
	}
	if n > 8 || n >= len(key) {
		return 0, nil, false
	}
	for _, b := range key[1 : 1+n] {
		i = i<<8 | int64(b)
	}
	return i, key[1+n:], true
}

// Reversible reports whether a key part gives back its value exactly. Where
// distinct values compare equal (0 and -0, 1.0 and 1.00), it does not.
func Reversible(typ types.Type) bool {
	return typ.Class() == types.ClassInt || typ.IsOwnKey()
}

// cutPart reads a part from the front of key. The value means something only if
// the type is reversible.
func cutPart(key []byte, typ types.Type) (v types.Value, rest []byte, ok bool) {
	switch typ.Class() {
	case types.ClassInt:
		i, rest, ok := CutInt(key)
		return types.IntValue(i), rest, ok
	case types.ClassFloat:
		return v, key[min(8, len(key)):], len(key) >= 8
	default:
		return cutBytes(key)
	}
}

func cutBytes(key []byte) (v types.Value, rest []byte, ok bool) {
	var unescaped []byte
	for {
		i := bytes.IndexByte(key, 0)
		switch {
		case i < 0 || i+1 == len(key):
			return v, nil, false
		case key[i+1] == 0xff:
			unescaped, key = append(unescaped, key[:i+1]...), key[i+2:]
		case unescaped == nil:
			return types.BytesValue(key[:i:i]), key[i+2:], true
		default:
			return types.BytesValue(append(unescaped, key[:i]...)), key[i+2:], true
		}
	}
}

// DecodeKey sets the values of t's reversible primary key columns. They may
// alias key.
func DecodeKey(t *schema.Table, key []byte, values []types.Value) error {
	for part, id := range t.PrimaryKey {
		typ := t.Columns[id].Type
		v, ok := types.BytesValue(key), true
		if part < len(t.PrimaryKey)-1 || typ.Class() != types.ClassBytes {
			v, key, ok = cutPart(key, typ)
		}
		if !ok {
			return errKey
		}
		if Reversible(typ) {
			values[id] = v
		}
	}
	return nil
}

// DecodeIndexKey sets the values of x's reversible columns, which may alias key,
// and returns what follows them in key.
func DecodeIndexKey(t *schema.Table, x *schema.Index, key []byte, values []types.Value) (rest []byte, err error) {
	for _, c := range x.Columns {
		typ := t.Columns[c.Column].Type
		v, rest, ok := cutIndexPart(key, typ, c.Descending)
		if !ok {
			return nil, errKey
		}
		if key = rest; Reversible(typ) {
			values[c.Column] = v
		}
	}
	return key, nil
}

// IndexKeyHasNull reports whether one of the values in a key of x is NULL.
func IndexKeyHasNull(t *schema.Table, x *schema.Index, key []byte) bool {
	for _, c := range x.Columns {
		if len(key) > 0 && (key[0] == tagNull || key[0] == ^byte(tagNull)) {
			return true
		}
		_, key, _ = cutIndexPart(key, t.Columns[c.Column].Type, c.Descending)
	}
	return false
}

func cutIndexPart(key []byte, typ types.Type, descending bool) (v types.Value, rest []byte, ok bool) {
	part := key
	if descending {
		part = bytes.Clone(key)
		flip(part)
	}
	if len(part) == 0 {
		return v, nil, false
	}
	if rest, ok = part[1:], part[0] == tagNull; part[0] == tagPresent {
		v, rest, ok = cutPart(rest, typ)
	}
	return v, key[len(key)-len(rest):], ok
}
