package vector

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"testing"
)

func ExampleL2SquaredRows() {
	query := []float32{0, 0}
	rows := []float32{3, 4, 1, 1}
	out := make([]float32, 2)
	L2SquaredRows(query, rows, out)
	fmt.Println(out, L2(query, rows[:2]))
	// Output: [25 2] 5
}

func TestFromBytesAtEveryAlignment(t *testing.T) {
	want := []float32{1, -2.5, math.MaxFloat32, math.SmallestNonzeroFloat32}
	for offset := range 8 {
		b := make([]byte, offset, 64)
		for _, f := range want {
			b = binary.LittleEndian.AppendUint32(b, math.Float32bits(f))
		}
		b = b[offset:]
		for n := range len(b) + 1 {
			for _, got := range [][]float32{FromBytes(b[:n]), decode(b[:n])} {
				if !slices.Equal(got, want[:n/floatSize]) {
					t.Errorf("%d bytes at offset %d: got %v", n, offset, got)
				}
			}
		}
	}
}

func TestDistanceOfStoredBytesDoesNotAllocate(t *testing.T) {
	if !anyAlignment {
		t.Skip("FromBytes copies on this CPU")
	}
	stored, query := make([]byte, 1+128*floatSize)[1:], make([]float32, 128)
	if n := testing.AllocsPerRun(10, func() { L2(query, FromBytes(stored)) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestLengthsMustAgree(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("vectors of 2 and 3 floats were compared")
		}
	}()
	L2(make([]float32, 2), make([]float32, 3))
}
