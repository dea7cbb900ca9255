package vector

import (
	"math/rand/v2"
	"testing"
)

var functions = map[string]struct {
	one  func(a, b []float32) float64
	rows func(query, rows []float32, out []float64)
}{
	"L2":             {L2, L2Rows},
	"L2Squared":      {L2Squared, L2SquaredRows},
	"InnerProduct":   {InnerProduct, InnerProductRows},
	"CosineDistance": {CosineDistance, CosineDistanceRows},
	"L1":             {L1, L1Rows},
}

func random(n int) []float32 {
	rng, floats := rand.New(rand.NewPCG(uint64(n), 1)), make([]float32, n)
	for i := range floats {
		floats[i] = float32(rng.NormFloat64())
	}
	return floats
}

func TestRowsAgreeWithSingleVectors(t *testing.T) {
	const dim = 37
	for name, f := range functions {
		for _, count := range []int{0, 1, 64, 65, 200} {
			query, rows, out := random(dim), random(count*dim), make([]float64, count)
			f.rows(query, rows, out)
			for i, got := range out {
				if want := f.one(query, rows[i*dim:][:dim]); got != want {
					t.Fatalf("%s, row %d of %d: got %v, want %v", name, i, count, got, want)
				}
			}
		}
	}
}

func TestEmptyVectors(t *testing.T) {
	out := []float64{1, 1}
	if L2Rows(nil, nil, out); out[0]+out[1]+L2Squared(nil, nil)+InnerProduct(nil, nil)+L1(nil, nil)+Norm(nil) != 0 {
		t.Error("empty vectors are some distance apart")
	}
}

func TestVectorsStayOnTheStack(t *testing.T) {
	allocations := testing.AllocsPerRun(10, func() {
		a, b, out := make([]float32, 8), make([]float32, 8), make([]float64, 1)
		out[0] = L2(a, b) + L2Squared(a, b) + InnerProduct(a, b) + CosineDistance(a, b) + L1(a, b) + Norm(a)
		L2Rows(a, b, out)
		L2SquaredRows(a, b, out)
		InnerProductRows(a, b, out)
		CosineDistanceRows(a, b, out)
		L1Rows(a, b, out)
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestLengthsMustAgree(t *testing.T) {
	panics := func(fn func()) (did bool) {
		defer func() { did = recover() != nil }()
		fn()
		return false
	}
	for name, f := range functions {
		for _, n := range []int{1, 3} {
			if !panics(func() { f.one(random(2), random(n)) }) {
				t.Errorf("%s compared vectors of 2 and %d floats", name, n)
			}
			if !panics(func() { f.rows(random(2), random(2*n), make([]float64, 2)) }) {
				t.Errorf("%s took %d floats for two rows of 2", name, 2*n)
			}
		}
	}
}

func BenchmarkOneVector(b *testing.B) {
	x, y := random(128), random(129)[1:]
	for name, f := range functions {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				f.one(x, y)
			}
		})
	}
}
