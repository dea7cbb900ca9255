package expr

import (
	"encoding/binary"
	"math"

	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

func sameDimensions(a, b []byte) error {
	if len(a) != len(b) {
		return errDifferentDimensions(types.Dimensions(a), types.Dimensions(b))
	}
	return nil
}

func errDifferentDimensions(a, b int) error {
	return dberr.New(dberr.DataException, "different vector dimensions %d and %d", a, b)
}

func appendElement(dst []byte, f float32) []byte {
	return binary.LittleEndian.AppendUint32(dst, math.Float32bits(f))
}

var vectorOfFunc = &Func{kernel: appending(vectorOf), seesNulls: true}

// VectorOf makes a vector of some numbers.
func VectorOf(elements []*Expr) (*Expr, error) {
	e := &Expr{Op: OpCall, Type: types.Type{Kind: types.Vector}, Func: vectorOfFunc}
	for _, element := range elements {
		if !CanCast(element, types.Float4, Assignment) {
			return nil, element.Errorf(dberr.CannotCoerce, "cannot cast type %s[] to vector", element.Type.Kind)
		}
		// By way of double precision, since an element that is too small is zero and no error.
		number, err := Cast(element, types.Type{Kind: types.Float8}, Assignment)
		if err != nil {
			return nil, err
		}
		e.Args = append(e.Args, number)
	}
	return e, types.CheckDimensions(len(elements))
}

func vectorOf(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	start := len(dst)
	for _, arg := range args {
		if !arg.Valid {
			return nil, dberr.New(dberr.NullValueNotAllowed, "array must not contain nulls")
		}
		dst = appendElement(dst, float32(arg.Float()))
	}
	return dst, types.CheckVector(dst[start:])
}

func sendVector(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	return types.AppendSentVector(dst, args[0].Bytes), nil
}

func vectorDims(_ *call, args []types.Value) (types.Value, error) {
	return types.IntValue(int64(types.Dimensions(args[0].Bytes))), nil
}

func compareVectors(c *call, args []types.Value) (types.Value, error) {
	return types.IntValue(int64(c.argType(0).Compare(args[0], args[1]))), nil
}

func vectorNorm(_ *call, args []types.Value) (types.Value, error) {
	return types.FloatValue(ann.Norm(types.Floats(args[0].Bytes))), nil
}

// normalize leaves a zero vector as zeros.
func normalize(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	v := types.Floats(args[0].Bytes)
	length := ann.Norm(v)
	if length == 0 {
		return append(dst, make([]byte, len(args[0].Bytes))...), nil
	}
	for _, f := range v {
		dst = appendElement(dst, float32(float64(f)/length))
	}
	return dst, nil
}

// elementwise makes a kernel of an operation on the elements of two vectors.
func elementwise(op func(a, b float32) (float32, error)) kernel {
	return appending(func(_ *call, dst []byte, args []types.Value) ([]byte, error) {
		if err := sameDimensions(args[0].Bytes, args[1].Bytes); err != nil {
			return nil, err
		}
		right := types.Floats(args[1].Bytes)
		for i, left := range types.Floats(args[0].Bytes) {
			f, err := op(left, right[i])
			if err != nil {
				return nil, err
			}
			dst = appendElement(dst, f)
		}
		return dst, nil
	})
}

func finiteElement(f float32) (float32, error) {
	if math.IsInf(float64(f), 0) {
		return 0, errOverflow
	}
	return f, nil
}

func addElements(a, b float32) (float32, error) { return finiteElement(a + b) }

func subtractElements(a, b float32) (float32, error) { return finiteElement(a - b) }

func multiplyElements(a, b float32) (float32, error) {
	if a*b == 0 && a != 0 && b != 0 {
		return 0, errUnderflow
	}
	return finiteElement(a * b)
}

func concatenateVectors(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	a, b := args[0].Bytes, args[1].Bytes
	return append(append(dst, a...), b...), types.CheckDimensions(types.Dimensions(a) + types.Dimensions(b))
}

// subvector counts from 1, and drops the places that the vector lacks, as substring does.
func subvector(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	v, start, count := types.Floats(args[0].Bytes), args[1].Int-1, args[2].Int
	from, to := max(start, 0), min(start+count, int64(len(v)))
	if err := types.CheckDimensions(int(max(to-from, 0))); err != nil {
		return nil, err
	}
	for _, f := range v[from:to] {
		dst = appendElement(dst, f)
	}
	return dst, nil
}
