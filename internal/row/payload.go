package row

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// A payload is a list of fields: the outline of the row's large values, then
// each column in order.
//
//	field: | uvarint: 0 for NULL, else 1 + length | bytes |
//
// An integer is its significant bytes, little-endian and sign-extended; a float
// is 8 bytes. A column that the key gives back is stored as NULL, and fields
// missing at the end read as their columns' Missing, so adding a column rewrites nothing. Fields
// can be told apart without the schema, which [AppendDelta] relies on.

var errPayload = dberr.Corrupt("a stored row is malformed")

// Row is a decoded row.
type Row struct {
	Values  []types.Value // Indexed by column.
	Outline []byte        // Empty unless the row has large values.
}

// InKey reports whether a column is stored in the key instead of the payload.
func InKey(t *schema.Table, id schema.ColumnID) bool {
	return slices.Contains(t.PrimaryKey, id) && Reversible(t.Columns[id].Type)
}

// AppendPayload appends the payload of r.
func (r *Row) AppendPayload(dst []byte, t *schema.Table) []byte {
	dst = AppendField(dst, types.ClassBytes, types.Value{Valid: len(r.Outline) > 0, Bytes: r.Outline})
	for i := range t.Columns {
		if InKey(t, schema.ColumnID(i)) {
			dst = append(dst, 0)
		} else {
			dst = AppendField(dst, t.Columns[i].Type.Class(), r.Values[i])
		}
	}
	return dst
}

// Decode fills r, reusing its Values. The result aliases key and payload.
func (r *Row) Decode(t *schema.Table, key, payload []byte) error {
	r.Values = slices.Grow(r.Values[:0], len(t.Columns))[:len(t.Columns)]
	outline, payload, ok := CutField(payload, types.ClassBytes)
	r.Outline = outline.Bytes
	for i := 0; ok && i < len(t.Columns); i++ {
		if r.Values[i] = t.Columns[i].Missing; len(payload) > 0 {
			r.Values[i], payload, ok = CutField(payload, t.Columns[i].Type.Class())
		}
	}
	if !ok {
		return errPayload
	}
	return DecodeKey(t, key, r.Values)
}

// BytesField returns a payload's outline, and its field for one ClassBytes column.
func BytesField(t *schema.Table, payload []byte, id schema.ColumnID) (outline []byte, v types.Value, err error) {
	v, payload, ok := CutField(payload, types.ClassBytes)
	outline = v.Bytes
	for i := schema.ColumnID(0); ok && i <= id; i++ {
		if len(payload) == 0 {
			return outline, t.Columns[id].Missing, nil
		}
		v, payload, ok = CutField(payload, types.ClassBytes)
	}
	if !ok {
		return nil, v, errPayload
	}
	return outline, v, nil
}

// Pad returns a payload with a field for each of t's columns. If some must be added,
// it is built in *buf.
func Pad(buf *[]byte, t *schema.Table, payload []byte) []byte {
	columns := -1 // The outline is none.
	for rest := payload; len(rest) > 0; columns++ {
		_, rest, _ = CutField(rest, types.ClassBytes)
	}
	if columns < 0 || columns >= len(t.Columns) {
		return payload
	}
	*buf = append((*buf)[:0], payload...)
	for _, c := range t.Columns[columns:] {
		*buf = AppendField(*buf, c.Type.Class(), c.Missing)
	}
	return *buf
}

// AppendField appends one field of a payload.
func AppendField(dst []byte, class types.Class, v types.Value) []byte {
	if !v.Valid {
		return append(dst, 0)
	}
	if class == types.ClassBytes {
		return append(binary.AppendUvarint(dst, uint64(len(v.Bytes))+1), v.Bytes...)
	}
	n := 8
	if class == types.ClassInt {
		n = bits.Len64(uint64(v.Int^v.Int>>63))/8 + 1
	}
	dst = binary.LittleEndian.AppendUint64(append(dst, byte(n+1)), uint64(v.Int))
	return dst[:len(dst)-8+n]
}

// CutField reads one field from the front of payload.
func CutField(payload []byte, class types.Class) (v types.Value, rest []byte, ok bool) {
	if len(payload) == 0 {
		return v, nil, true
	}
	size, width := uint64(payload[0]), 1
	if size == 0 {
		return v, payload[1:], true
	}
	if size >= 0x80 {
		size, width = binary.Uvarint(payload)
	}
	if width <= 0 || size-1 > uint64(len(payload)-width) {
		return v, nil, false
	}
	end := width + int(size-1)
	field, rest := payload[width:end:end], payload[end:]
	if class == types.ClassBytes {
		return types.BytesValue(field), rest, true
	}
	if len(field) == 0 || len(field) > 8 {
		return v, nil, false
	}
	i := int64(int8(field[len(field)-1]))
	for j := len(field) - 2; j >= 0; j-- {
		i = i<<8 | int64(field[j])
	}
	return types.IntValue(i), rest, true
}
