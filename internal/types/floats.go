package types

import (
	"encoding/binary"
	"math"
	"runtime"
	"unsafe"
)

// anyAlignment is true on the little-endian CPUs that load a float from any
// address. The runtime's pointer checks demand alignment only of types that
// hold pointers, so they accept such a view too.
const anyAlignment = runtime.GOARCH == "amd64" || runtime.GOARCH == "arm64"

// Floats reads b as the elements of stored vectors, leaving out a partial one
// at the end. On amd64 and arm64 the result is a view of b, whatever its
// alignment; elsewhere it is a copy. Treat it as read-only, and as valid only
// while b is unchanged.
func Floats(b []byte) []float32 {
	if len(b) < elementSize {
		return nil
	}
	if anyAlignment {
		return unsafe.Slice((*float32)(unsafe.Pointer(&b[0])), len(b)/elementSize)
	}
	return decodeFloats(b)
}

func decodeFloats(b []byte) []float32 {
	floats := make([]float32, len(b)/elementSize)
	for i := range floats {
		floats[i] = math.Float32frombits(binary.LittleEndian.Uint32(b[i*elementSize:]))
	}
	return floats
}
