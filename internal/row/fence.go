package row

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/firndb/firn/internal/types"
)

// The functions here read keys for people. They accept fences, which are keys cut short
// at any byte, and give bytes as sort keys. A number that is cut short reads as the
// first that sorts at or after the fence.

var fencePadding [8]byte

// CutFencePart reads one part from the front of a primary key, which is not empty.
func CutFencePart(key []byte, typ types.Type, last bool) (v types.Value, rest []byte) {
	if last && typ.Class() == types.ClassBytes {
		return types.BytesValue(key), nil
	}
	return cutFence(key, typ, false)
}

// CutIndexFencePart reads one part from the front of an index key, which is not empty.
func CutIndexFencePart(key []byte, typ types.Type, descending bool) (v types.Value, rest []byte) {
	if tag := key[0]; descending && ^tag != tagPresent || !descending && tag != tagPresent {
		return v, key[1:]
	}
	return cutFence(key[1:], typ, descending)
}

func cutFence(key []byte, typ types.Type, descending bool) (v types.Value, rest []byte) {
	part := bytes.Clone(key)
	if typ.Class() != types.ClassBytes {
		part = slices.Concat(key, fencePadding[:])
	}
	if descending {
		flip(part)
	}
	v, rest, ok := cutPart(part, typ)
	switch {
	case !ok && typ.Class() == types.ClassBytes:
		return types.BytesValue(bytes.TrimSuffix(part, []byte{0})), nil
	case !ok:
		return types.Value{}, nil
	case typ.Class() == types.ClassFloat:
		bits := binary.BigEndian.Uint64(part)
		if v = types.IntValue(int64(bits &^ (1 << 63))); bits>>63 == 0 {
			v.Int = int64(^bits)
		}
	}
	return v, key[min(len(part)-len(rest), len(key)):]
}
