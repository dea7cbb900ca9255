package expr

import (
	"encoding/binary"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
)

// A record is several values as one bytea. It lets every aggregate have a single
// argument, whatever it is called with. Each field is a uvarint, which is zero
// for NULL and else one more than its size, and then its bytes. A number has 8.
var recordFunc = &Func{seesNulls: true, kernel: appending(appendRecord)}

func recordOf(fields []*Expr) *Expr {
	return &Expr{Op: OpCall, Type: types.Type{Kind: types.Bytea}, Func: recordFunc, Args: fields}
}

func appendRecord(c *call, dst []byte, args []types.Value) ([]byte, error) {
	for i, v := range args {
		switch {
		case !v.Valid:
			dst = append(dst, 0)
		case c.args[i].Class == types.ClassBytes:
			dst = append(binary.AppendUvarint(dst, uint64(len(v.Bytes))+1), v.Bytes...)
		default:
			dst = binary.LittleEndian.AppendUint64(append(dst, 8+1), uint64(v.Int))
		}
	}
	return dst, nil
}

// RowKey names the function that makes one value of several, such that equal rows
// give equal bytes. It is NULL if any of them is.
const RowKey = "ROW"

func appendRowKey(c *call, dst []byte, args []types.Value) ([]byte, error) {
	for i, v := range args {
		dst = row.AppendIndexPart(dst, c.argType(i), false, v)
	}
	return dst, nil
}

// cutField reads the first field of a record.
func cutField(record []byte, t types.Type) (v types.Value, rest []byte) {
	size, n := binary.Uvarint(record)
	if record = record[n:]; size == 0 {
		return v, record
	} else if t.Class() == types.ClassBytes {
		return types.BytesValue(record[:size-1]), record[size-1:]
	}
	return types.IntValue(int64(binary.LittleEndian.Uint64(record))), record[8:]
}

// readRecord sets values to the first fields of a record, and returns the others.
func readRecord(values []types.Value, record []byte, fields []types.Type) (rest []byte) {
	for i := range values {
		values[i], record = cutField(record, fields[i])
	}
	return record
}

func typesOf(exprs []*Expr) []types.Type {
	list := make([]types.Type, len(exprs))
	for i, e := range exprs {
		list[i] = e.Type
	}
	return list
}
