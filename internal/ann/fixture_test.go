package ann

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/offheap"
	"github.com/firndb/firn/internal/types"
)

var metricNames = map[types.Metric]string{types.L2: "L2", types.Cosine: "cosine", types.InnerProduct: "product", types.L1: "L1"}

func eachMetric(t *testing.T, test func(*testing.T, types.Metric)) {
	t.Helper()
	for _, m := range cases(types.L2, types.Cosine, types.InnerProduct, types.L1) {
		t.Run(metricNames[m], func(t *testing.T) { test(t, m) })
	}
}

// scaled shrinks a test for checked builds, which are many times slower.
func scaled(n int) int {
	if invariants.Enabled {
		return n / 4
	}
	return n
}

// cases returns all its arguments, or in checked builds only the first.
func cases[T any](all ...T) []T {
	if invariants.Enabled {
		return all[:1]
	}
	return all
}

// clustered draws rows around some centres, with noise of the given size.
func clustered(seed uint64, rows, dim, centres int, noise float64) [][]float32 {
	rng := rand.New(rand.NewPCG(seed, 0))
	middles := make([]float64, centres*dim)
	for i := range middles {
		middles[i] = rng.NormFloat64()
	}
	out := make([][]float32, rows)
	for i := range out {
		for _, x := range middles[rng.IntN(centres)*dim:][:dim] {
			out[i] = append(out[i], float32(x+noise*rng.NormFloat64()))
		}
	}
	return out
}

// An index is a graph together with the rows that it was built from.
type index struct {
	Graph
	rows      [][]float32
	metric    types.Metric
	quantizer *Quantizer
	probe     Probe
	walker    Walker
}

func mapped(tb testing.TB, size int) []byte {
	b, err := offheap.Map(size + 1)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := offheap.Unmap(b); err != nil {
			tb.Error(err)
		}
	})
	return b[:size]
}

// quantized returns an index without links. Nil rows have no vector.
func quantized(tb testing.TB, m types.Metric, dim int, rows [][]float32, links int) *index {
	var sample []float32
	for i := 0; i < len(rows); i += 1 + len(rows)/256 {
		sample = append(sample, rows[i]...)
	}
	x := &index{rows: rows, metric: m, quantizer: NewQuantizer(dim, m == types.Cosine, sample)}
	x.Shape, x.Stride = Shape{Rows: len(rows), M: links}, Stride(dim)
	x.Codes, x.Links = mapped(tb, len(rows)*x.Stride)[:0], mapped(tb, x.LinksSize())
	for _, row := range rows {
		x.Codes = x.quantizer.Append(x.Codes, row)
	}
	return x
}

func (x *index) build(tb testing.TB, efConstruction, workers int) *index {
	tb.Helper()
	if err := x.Build(tb.Context(), BuildOptions{x.metric, efConstruction, workers}); err != nil {
		tb.Fatal(err)
	}
	return x
}

// built returns an index with the default settings. One worker makes it repeatable.
func built(tb testing.TB, m types.Metric, rows [][]float32) *index {
	tb.Helper()
	return quantized(tb, m, len(rows[0]), rows, 16).build(tb, 64, 1)
}

func (x *index) walk(query []float32, ef int, allowed func(uint32) bool) ([]Candidate, error) {
	x.probe.Init(x.quantizer, x.metric, query)
	return x.walker.Search(&Walk{Nodes: &x.Graph, Shape: x.Shape, Probe: &x.probe, Ef: ef, K: min(10, ef), Allowed: allowed, MaxVisits: math.MaxInt})
}

// ranking returns the allowed rows that have a distance, nearest first, and every row's distance.
func (x *index) ranking(query []float32, allowed func(uint32) bool) (ids []uint32, distances []float64) {
	distances = make([]float64, len(x.rows))
	for id, row := range x.rows {
		distances[id] = math.NaN()
		if row != nil && (allowed == nil || allowed(uint32(id))) {
			distances[id] = Distance(x.metric, query, row)
		}
		if !math.IsNaN(distances[id]) {
			ids = append(ids, uint32(id))
		}
	}
	slices.SortFunc(ids, func(a, b uint32) int { return cmp.Compare(distances[a], distances[b]) })
	return ids, distances
}

// A score sums up searches for the ten nearest rows.
type score struct{ queries, refused, found, visits int }

// recall counts a refused search as perfect, since the caller then scans.
func (s score) recall() float64 { return float64(s.found+10*s.refused) / float64(10*s.queries) }

// try searches with an ef of 40, checks the candidates, and adds the outcome to s.
func (x *index) try(tb testing.TB, s *score, query []float32, allowed func(uint32) bool) {
	tb.Helper()
	candidates, err := x.walk(query, 40, allowed)
	if err != nil {
		tb.Fatal(err)
	}
	s.queries++
	s.visits += x.walker.Visits()
	if candidates == nil {
		s.refused++
		return
	}
	ids, distances := x.ranking(query, allowed)
	seen, found := map[uint32]bool{}, 0
	for _, c := range candidates {
		d := distances[c.ID]
		if seen[c.ID] || !(float64(c.Low) <= d && d <= float64(c.High)) {
			tb.Fatalf("candidate %+v: distance %v, repeated: %v", c, d, seen[c.ID])
		}
		seen[c.ID] = true
		if d <= distances[ids[9]] {
			found++
		}
	}
	if len(seen) != 40 {
		tb.Fatalf("%d candidates", len(seen))
	}
	s.found += min(found, 10)
}

func (x *index) tryAll(tb testing.TB, queries [][]float32, allowed func(uint32) bool) (s score) {
	tb.Helper()
	for _, query := range queries {
		x.try(tb, &s, query, allowed)
	}
	return s
}
