package amd64

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"
)

var kernelNames = []string{L2Squared: "L2Squared", Dot: "Dot", L1: "L1", Cosine: "Cosine"}

func eachKernel(t *testing.T, test func(*testing.T, Path, Kernel)) {
	t.Helper()
	eachPath(t, func(t *testing.T, p Path) {
		for k, name := range kernelNames {
			t.Run(name, func(t *testing.T) { test(t, p, Kernel(k)) })
		}
	})
}

func randomize(floats []float32, seed int) []float32 {
	rng := rand.NewPCG(uint64(seed), uint64(len(floats)))
	for i := range floats {
		floats[i] = float32(int32(rng.Uint64())) / (1 << 30)
	}
	return floats
}

// padded returns random floats at an offset in bytes from an aligned address. Any
// float read from around them is a NaN, which would poison its sum.
func padded(n, offset int) []float32 {
	b := make([]byte, offset+4*n+64)
	for i := range b {
		b[i] = 0xff
	}
	return randomize(unsafe.Slice((*float32)(unsafe.Pointer(&b[offset])), n), offset)
}

// reference returns a kernel's first sum in float64, and how far rounding can take
// a float32 sum from it: 2^-24 of the terms' magnitudes for each step of a chain.
func reference(k Kernel, query, row []float32) (sum, tolerance float64) {
	for i := range query {
		q, r := float64(query[i]), float64(row[i])
		term := q * r
		switch k {
		case L2Squared:
			term = (q - r) * (q - r)
		case L1:
			term = math.Abs(q - r)
		}
		sum += term
		tolerance += math.Abs(term)
	}
	return sum, tolerance * float64(len(query)/4+8) / (1 << 24)
}

// checkSums compares a path with sums in float64, and with itself row by row.
func checkSums(t *testing.T, p Path, k Kernel, query, rows, out []float32) {
	t.Helper()
	dim := len(query)
	p.SumRows(k, query, rows, randomize(out, 0))
	for i := range len(out) / k.Width() {
		row, got := rows[i*dim:][:dim], out[i*k.Width():]
		if want, tolerance := reference(k, query, row); !(math.Abs(float64(got[0])-want) <= tolerance) {
			t.Fatalf("dim %d, row %d: got %v, want %v", dim, i, got[0], want)
		}
		alone, second := p.Sum(k, query, row)
		if swapped, _ := p.Sum(k, row, query); alone != got[0] || swapped != got[0] {
			t.Fatalf("dim %d, row %d: %v in a batch, %v alone, %v swapped", dim, i, got[0], alone, swapped)
		}
		if k == Cosine {
			dot, _ := p.Sum(Dot, query, row)
			if square, _ := p.Sum(Dot, row, row); got[0] != dot || got[1] != square || second != square {
				t.Fatalf("dim %d, row %d: got %v and %v, but Dot gives %v and %v", dim, i, got[:2], second, dot, square)
			}
		}
	}
}

func TestSumsAtEveryLengthAndAlignment(t *testing.T) {
	const count = 3
	eachKernel(t, func(t *testing.T, p Path, k Kernel) {
		for dim := range maxTestedDim + 1 {
			for _, offset := range []int{0, 1, 4, 62} {
				checkSums(t, p, k, padded(dim, 64-offset), padded(count*dim, offset), padded(count*k.Width(), offset))
			}
		}
	})
}

func TestSumsStopAtGuardPages(t *testing.T) {
	const count = 2
	query, rows := randomize(guarded[float32](t, maxTestedDim), 1), randomize(guarded[float32](t, count*maxTestedDim), 2)
	out := guarded[float32](t, 2*count)
	eachKernel(t, func(t *testing.T, p Path, k Kernel) {
		for dim := range maxTestedDim + 1 {
			checkSums(t, p, k, last(query, dim), last(rows, count*dim), last(out, count*k.Width()))
			checkSums(t, p, k, query[:dim], rows[:count*dim], out[:count*k.Width()])
		}
	})
}

func TestSumsLongerThanOneCall(t *testing.T) {
	for _, dim := range []int{100, floatsPerCall + 1} {
		count := floatsPerCall/dim + 2
		query, rows := padded(dim, 0), padded(count*dim, 4)
		eachKernel(t, func(t *testing.T, p Path, k Kernel) {
			checkSums(t, p, k, query, rows, make([]float32, count*k.Width()))
		})
	}
}

// Wherever in a row the overflow happens, masked lanes must not turn it into a NaN.
func TestSumsOverflowToInfinity(t *testing.T) {
	const dim = 64 + 16 + 3
	eachKernel(t, func(t *testing.T, p Path, k Kernel) {
		for i := range dim {
			query, row := padded(dim, 0), padded(dim, 4)
			query[i], row[i] = 3e38, -3e38
			if got, _ := p.Sum(k, query, row); !math.IsInf(float64(got), 0) || got < 0 != (k == Dot || k == Cosine) {
				t.Fatalf("element %d: got %v", i, got)
			}
		}
	})
}

func TestShortRowsPanicBeforeTheyAreRead(t *testing.T) {
	panics := func(fn func()) (did bool) {
		defer func() { did = recover() != nil }()
		fn()
		return false
	}
	query, rows := make([]float32, 8), make([]float32, 16)
	eachKernel(t, func(t *testing.T, p Path, k Kernel) {
		if !panics(func() { p.SumRows(k, query, rows[:15], make([]float32, 2*k.Width())) }) {
			t.Error("15 floats passed for two rows of 8")
		}
		if !panics(func() { p.Sum(k, query, rows[:7]) }) {
			t.Error("7 floats passed for a row of 8")
		}
	})
}

// BenchmarkSumRows measures one row, rows that are in the cache, and rows that are not.
func BenchmarkSumRows(b *testing.B) {
	memory := padded(128<<20, 0)
	for p := range min(Best(), avx512) + 1 {
		for k, name := range kernelNames {
			for _, dim := range []int{128, 784} {
				for _, count := range []int{1, 64, len(memory) / dim} {
					b.Run(fmt.Sprintf("%v/%s/dim=%d/rows=%d", p, name, dim, count), func(b *testing.B) {
						query, out := padded(dim, 0), make([]float32, count*Kernel(k).Width())
						b.SetBytes(int64(4 * dim * count))
						for b.Loop() {
							p.SumRows(Kernel(k), query, memory, out)
						}
					})
				}
			}
		}
	}
}
