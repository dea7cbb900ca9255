package ann

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/firndb/firn/internal/types"
)

func TestDistanceAtTheEdgesIsPgvectors(t *testing.T) {
	type v = []float32
	inf, nan := math.Inf(1), math.NaN()
	for _, c := range []struct {
		metric types.Metric
		a, b   v
		want   float64
	}{
		{types.L2, v{0, 0}, v{3, 4}, 5},
		{types.L2, v{3e38}, v{-3e38}, inf},
		{types.L2, v{2e19}, v{0}, inf},
		{types.InnerProduct, v{1, 2}, v{3, 4}, -11},
		{types.InnerProduct, v{3e38}, v{3e38}, -inf},
		{types.Cosine, v{1, 0}, v{0, 2}, 1},
		{types.Cosine, v{1, 1}, v{1.1, 1.1}, 0},
		{types.Cosine, v{1, 1}, v{-1.1, -1.1}, 2},
		{types.Cosine, v{1, 2}, v{0, 0}, nan},
		{types.Cosine, v{3e38}, v{3e38}, nan},
		{types.Cosine, v{0x1p60}, v{0x1p60}, 0}, // The product of the squares fits only a float64.
		{types.L1, v{0, 0}, v{3, -4}, 7},
		{types.L1, v{3e38}, v{-3e38}, inf},
	} {
		for _, got := range []float64{Distance(c.metric, c.a, c.b), Distance(c.metric, c.b, c.a)} {
			if got != c.want && (!math.IsNaN(got) || !math.IsNaN(c.want)) {
				t.Errorf("metric %d of %v and %v: got %v, want %v", c.metric, c.a, c.b, got, c.want)
			}
		}
	}
}

func TestEveryWayToMeasureGivesTheSameBits(t *testing.T) {
	const count = 130
	rng := rand.New(rand.NewPCG(1, 1))
	for _, dim := range []int{1, 17, 100} {
		rows, out := make([]float32, count*dim), make([]float64, count)
		for i := range rows {
			rows[i] = float32(rng.NormFloat64())
		}
		for m := range types.L1 + 1 {
			var r Ruler
			query := rows[:dim]
			r.Init(m, query)
			r.ToRows(rows, out)
			for i, want := range out {
				row := rows[i*dim:][:dim]
				if r.To(row) != want || Distance(m, query, row) != want || Distance(m, row, query) != want {
					t.Fatalf("metric %d, dim %d: row %d has several distances", m, dim, i)
				}
			}
			if m != types.InnerProduct && out[0] != 0 {
				t.Errorf("metric %d, dim %d: the query is %v from itself", m, dim, out[0])
			}
		}
	}
}

func TestNormNeitherOverflowsNorVanishes(t *testing.T) {
	for _, unit := range []float32{1, 0x1p125, 0x1p-149} {
		if got := Norm([]float32{unit, 2 * unit, -2 * unit, 2 * unit, 6 * unit}); got != 7*float64(unit) {
			t.Errorf("got %v, want 7 times %v", got, unit)
		}
	}
}
