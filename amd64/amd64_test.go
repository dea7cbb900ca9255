package amd64

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"
)

const maxTestedDim = 300

func eachPath(t *testing.T, test func(*testing.T, Path)) {
	t.Helper()
	for p := range avx512 + 1 {
		t.Run(p.String(), func(t *testing.T) {
			if p > Best() {
				t.Skip("this CPU or build cannot run the path")
			}
			test(t, p)
		})
	}
}

func randomize(floats []float32, seed int) []float32 {
	rng := rand.New(rand.NewPCG(uint64(seed), uint64(len(floats))))
	for i := range floats {
		floats[i] = float32(rng.NormFloat64())
	}
	return floats
}

// floatsIn views b as floats, at whatever alignment it has.
func floatsIn(b []byte) []float32 {
	if len(b) == 0 {
		return nil
	}
	return unsafe.Slice((*float32)(unsafe.Pointer(&b[0])), len(b)/4)
}

// checkL2 compares a path with sums in float64, and with itself row by row.
func checkL2(t *testing.T, p Path, query, rows, out []float32) {
	t.Helper()
	dim := len(query)
	p.L2SquaredRows(query, rows, randomize(out, 0))
	for i, got := range out {
		row := rows[i*dim:][:dim]
		var want float64
		for j := range row {
			d := float64(query[j]) - float64(row[j])
			want += d * d
		}
		// The terms are positive, so each rounding costs at most 2^-24 of the sum.
		if !(math.Abs(float64(got)-want) <= want*float64(dim/4+8)/(1<<24)) {
			t.Fatalf("dim %d, row %d: got %v, want %v", dim, i, got, want)
		}
		var alone [1]float32
		if p.L2SquaredRows(query, row, alone[:]); alone[0] != got {
			t.Fatalf("dim %d, row %d: %v in a batch, %v alone", dim, i, got, alone[0])
		}
	}
}

func TestEveryLengthAndAlignment(t *testing.T) {
	const count = 3
	// Any float read from the padding is a NaN, which would poison its sum.
	padded := func(floats, offset int) []float32 {
		b := make([]byte, offset+4*floats+64)
		for i := range b {
			b[i] = 0xff
		}
		return randomize(floatsIn(b[offset:][:4*floats]), offset)
	}
	eachPath(t, func(t *testing.T, p Path) {
		for dim := range maxTestedDim + 1 {
			for _, offset := range []int{0, 1, 2, 3, 4, 28, 61} {
				checkL2(t, p, padded(dim, 64-offset), padded(count*dim, offset), padded(count, offset))
			}
		}
	})
}

func TestInputsLongerThanOneCall(t *testing.T) {
	eachPath(t, func(t *testing.T, p Path) {
		for _, dim := range []int{100, floatsPerCall + 1} {
			count := 2*floatsPerCall/dim + 2
			query, rows := make([]float32, dim), make([]float32, count*dim)
			checkL2(t, p, randomize(query, 1), randomize(rows, 2), make([]float32, count))
		}
	})
}

func TestShortRowsPanicBeforeTheyAreRead(t *testing.T) {
	eachPath(t, func(t *testing.T, p Path) {
		defer func() {
			if recover() == nil {
				t.Error("15 floats passed for two rows of 8")
			}
		}()
		p.L2SquaredRows(make([]float32, 8), make([]float32, 15, 16), make([]float32, 2))
	})
}

func BenchmarkL2SquaredRows(b *testing.B) {
	const count = 256
	for p := range Best() + 1 {
		for _, dim := range []int{3, 128, 784} {
			b.Run(fmt.Sprintf("%v/dim=%d", p, dim), func(b *testing.B) {
				query, rows := randomize(make([]float32, dim), 1), randomize(make([]float32, count*dim), 2)
				out := make([]float32, count)
				b.SetBytes(int64(4 * len(rows)))
				for b.Loop() {
					p.L2SquaredRows(query, rows, out)
				}
			})
		}
	}
}
