package ann

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

var magnitudes = []float64{0, 1e-45, 1e-41, 1e-30, 1e-22, 1e-19, 1e-15, 1e-8, 1e-3, 1, 1, 1, 1, 255, 1e7, 1e16, 1e18, 1e19, 1e30, 1e38}

// awkward draws a vector of a random pattern and magnitude, around a given one.
func awkward(rng *rand.Rand, around []float32, magnitude float64) []float32 {
	v, pattern := make([]float32, len(around)), rng.IntN(7)
	if rng.IntN(4) == 0 {
		magnitude = magnitudes[rng.IntN(len(magnitudes))]
	}
	for i := range v {
		x := rng.NormFloat64()
		switch pattern {
		case 0:
			x = 1
		case 1: // On the grid, which leaves rounding as the only error.
			x = float64(rng.IntN(2))
		case 2:
			x = math.Pow(x, 9)
		case 3:
			x = 0
		case 4: // All errors point the same way.
			x = []float64{0, 255, 7.499}[min(i, 2)]
		}
		v[i] = float32(max(-math.MaxFloat32, min(math.MaxFloat32, float64(around[i])+x*magnitude)))
	}
	return v
}

func checkBounds(t *testing.T, q *Quantizer, m types.Metric, query []float32, rows [][]float32) {
	t.Helper()
	var records []byte
	for _, row := range rows {
		records = q.Append(records, row)
	}
	var p Probe
	p.Init(q, m, query)
	lows, highs := make([]float32, len(rows)), make([]float32, len(rows))
	p.Bounds(records, lows, highs)
	for i, row := range rows {
		low, high, d := float64(lows[i]), float64(highs[i]), math.NaN()
		if row != nil {
			d = Distance(m, query, row)
		}
		ok := low <= d && d <= high || math.IsInf(low, -1) && math.IsInf(high, 1)
		if row == nil || m == types.Cosine && (Norm(row) == 0 || Norm(query) == 0) {
			ok = math.IsNaN(low) && math.IsNaN(high)
		}
		if !ok {
			t.Fatalf("dim %d, unit %v, norms %g and %g, centre %g: distance %v, bounds [%v, %v]",
				q.Dim(), q.unit, Norm(query), Norm(row), Norm(q.centre), d, low, high)
		}
	}
}

func TestBoundsEncloseTheDistance(t *testing.T) {
	eachMetric(t, func(t *testing.T, m types.Metric) {
		rng := rand.New(rand.NewPCG(1, uint64(m)))
		for _, dim := range []int{1, 2, 3, 4, 17, 64, 131, 784, 16000} {
			for range 3 + scaled(12000)/(dim+10) {
				magnitude := magnitudes[rng.IntN(len(magnitudes))]
				zero := make([]float32, dim)
				around := awkward(rng, zero, magnitude*[]float64{0, 1, 1e4}[rng.IntN(3)])
				query := awkward(rng, around, magnitude)
				opposite := slices.Clone(query)
				for i := range opposite {
					opposite[i] *= -1
				}
				rows := [][]float32{nil, zero, query, opposite, awkward(rng, query, magnitude/1e4)}
				for range 30 {
					rows = append(rows, awkward(rng, around, magnitude))
				}
				sample := slices.Concat(last(rows, rng.IntN(8))...)
				checkBounds(t, NewQuantizer(dim, m == types.Cosine && rng.IntN(2) == 0, sample), m, query, rows)
			}
		}
	})
}

func last[T any](s []T, n int) []T { return s[len(s)-n:] }

// Valid bounds are of use only if they rule out most rows.
func TestBoundsAreTight(t *testing.T) {
	for _, c := range []struct {
		name   string
		metric types.Metric
		offset float32
	}{
		{"L2", types.L2, 0}, {"cosine", types.Cosine, 0}, {"product", types.InnerProduct, 0}, {"L1", types.L1, 0},
		{"L2 far from the origin", types.L2, 1000}, {"L1 far from the origin", types.L1, 1000},
	} {
		rows := clustered(1, 1001, 64, 1000, 1)
		for _, row := range rows {
			for i := range row {
				row[i] += c.offset * float32(i)
			}
		}
		query, rows := rows[0], rows[1:]
		rows[0][0] = 1e30 // One wild row in the sample must not spoil the centre.
		q := NewQuantizer(64, false, slices.Concat(rows[:100]...))
		var records []byte
		for _, row := range rows {
			records = q.Append(records, row)
		}
		var p Probe
		p.Init(q, c.metric, query)
		low, high := make([]float32, len(rows)), make([]float32, len(rows))
		p.Bounds(records, low, high)
		slices.Sort(high)
		if left := len(slices.DeleteFunc(low, func(l float32) bool { return l > high[9] })); left > 30 {
			t.Errorf("%s: %d of %d rows may be among the nearest ten", c.name, left, len(rows))
		}
	}
}

func TestQuantizerSurvivesStorage(t *testing.T) {
	rows := clustered(1, 10, 5, 2, 1)
	for _, unit := range []bool{false, true} {
		q := NewQuantizer(5, unit, slices.Concat(rows...))
		stored := q.Encode(nil)
		parsed, err := ParseQuantizer(stored)
		if err != nil || !bytes.Equal(parsed.Append(nil, rows[0]), q.Append(nil, rows[0])) {
			t.Fatalf("parsed %+v, %v; want %+v", parsed, err, q)
		}
		for _, bad := range [][]byte{nil, stored[:1], stored[:8], {2, 0, 0, 0, 0}, {0, 0, 0, 0xc0, 0x7f}} {
			if _, err := ParseQuantizer(bad); dberr.CodeOf(err) != dberr.DataCorrupted {
				t.Errorf("% x: got %v", bad, err)
			}
		}
	}
}
