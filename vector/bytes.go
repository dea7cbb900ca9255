package vector

import (
	"encoding/binary"
	"math"
	"runtime"
	"unsafe"
)

const floatSize = 4

// anyAlignment is true on the little-endian CPUs that load a float from any
// address. The runtime's pointer checks demand alignment only of types that
// hold pointers, so they accept such a view too.
const anyAlignment = runtime.GOARCH == "amd64" || runtime.GOARCH == "arm64"

// FromBytes reads b as little-endian float32 values, leaving out a partial one
// at the end. On amd64 and arm64 the result is a view of b, whatever its
// alignment; elsewhere it is a copy. Treat it as read-only, and as valid only
// while b is unchanged.
func FromBytes(b []byte) []float32 {
	if len(b) < floatSize {
		return nil
	}
	if anyAlignment {
		return unsafe.Slice((*float32)(unsafe.Pointer(&b[0])), len(b)/floatSize)
	}
	return decode(b)
}

func decode(b []byte) []float32 {
	floats := make([]float32, len(b)/floatSize)
	for i := range floats {
		floats[i] = math.Float32frombits(binary.LittleEndian.Uint32(b[i*floatSize:]))
	}
	return floats
}
