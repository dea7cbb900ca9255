package types

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
)

func TestFloatsAtEveryAlignment(t *testing.T) {
	want := []float32{1, -2.5, math.MaxFloat32, math.SmallestNonzeroFloat32}
	for offset := range 8 {
		b := make([]byte, offset, 64)
		for _, f := range want {
			b = binary.LittleEndian.AppendUint32(b, math.Float32bits(f))
		}
		b = b[offset:]
		for n := range len(b) + 1 {
			for _, got := range [][]float32{Floats(b[:n]), decodeFloats(b[:n])} {
				if !slices.Equal(got, want[:n/elementSize]) {
					t.Errorf("%d bytes at offset %d: got %v", n, offset, got)
				}
			}
		}
	}
}
