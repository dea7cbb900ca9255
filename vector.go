package firn

import (
	"database/sql/driver"
	"encoding/binary"
	"math"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Vector is a value of the SQL type vector, to scan into or to pass as an
// argument. A nil Vector is NULL.
type Vector []float32

var vectorType = types.Type{Kind: types.Vector}

// Scan implements [database/sql.Scanner]. It takes a vector, or the bytes that
// vector_send makes of one, which spare printing and parsing its elements. It always
// makes a new slice, so vectors from earlier rows stay as they were.
func (v *Vector) Scan(src any) (err error) {
	var stored types.Value
	switch src := src.(type) {
	case nil:
		*v = nil
		return nil
	case string:
		stored, err = vectorType.Parse([]byte(src))
	case []byte:
		if stored.Bytes = types.ReceiveVector(src); stored.Bytes == nil {
			stored, err = vectorType.Parse(src)
		} else {
			err = types.CheckVector(stored.Bytes)
		}
	default:
		err = dberr.New(dberr.DatatypeMismatch, "cannot scan a %T into a Vector", src)
	}
	if err != nil {
		return err
	}
	*v = make(Vector, types.Dimensions(stored.Bytes))
	for i := range *v {
		(*v)[i] = math.Float32frombits(binary.LittleEndian.Uint32(stored.Bytes[4*i:]))
	}
	return nil
}

// Value implements [driver.Valuer], with text such as "[1,2.5,3]".
func (v Vector) Value() (driver.Value, error) {
	if v == nil {
		return nil, nil
	}
	stored := v.appendStored(nil)
	if err := types.CheckVector(stored); err != nil {
		return nil, err
	}
	return string(vectorType.AppendText(nil, types.BytesValue(stored))), nil
}

func (v Vector) appendStored(dst []byte) []byte {
	dst = slices.Grow(dst, 4*len(v))
	for _, f := range v {
		dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(f))
	}
	return dst
}
