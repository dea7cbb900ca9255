package ann

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/types"
)

// expectRecall also demands that the graph, not a scan, gave the answers.
func expectRecall(t *testing.T, what string, s score) {
	t.Helper()
	if s.recall() < 0.95 || s.refused > s.queries/20 {
		t.Errorf("%s: recall %.3f, %+v", what, s.recall(), s)
	}
}

// splitQueries takes some rows out of a set to be its queries.
func splitQueries(all [][]float32) (rows, queries [][]float32) { return all[40:], all[:scaled(40)] }

func TestRecall(t *testing.T) {
	eachMetric(t, func(t *testing.T, m types.Metric) {
		rows, queries := splitQueries(clustered(1, scaled(6000), 32, 20, 0.7))
		x := built(t, m, rows)
		s := x.tryAll(t, queries, nil)
		expectRecall(t, "all rows", s)
		if s.visits/s.queries > 700 {
			t.Errorf("a walk visits %d of %d rows", s.visits/s.queries, len(rows))
		}
		expectRecall(t, "half", x.tryAll(t, queries, func(id uint32) bool { return id%2 == 0 }))
		expectRecall(t, "a twentieth", x.tryAll(t, queries, func(id uint32) bool { return id%20 == 0 }))

		s = score{}
		for _, query := range queries {
			ids, distances := x.ranking(query, nil)
			x.try(t, &s, query, func(id uint32) bool { return distances[id] > distances[ids[499]] })
		}
		expectRecall(t, "without the nearest 500", s)
	})
}

func TestRecallOfInnerProductsWithUnequalNorms(t *testing.T) {
	for _, spread := range cases(1, 0.2) {
		all := clustered(2, scaled(4000), 32, 20, 0.7)
		rng := rand.New(rand.NewPCG(1, 1))
		for _, row := range all {
			scale := float32(math.Exp(spread * rng.NormFloat64()))
			for i := range row {
				row[i] *= scale
			}
		}
		rows, queries := splitQueries(all)
		x := quantized(t, types.InnerProduct, 32, rows, 16).build(t, 64, 2)
		expectRecall(t, "all rows", x.tryAll(t, queries, nil))
		expectRecall(t, "a twentieth", x.tryAll(t, queries, func(id uint32) bool { return id%20 == 0 }))
	}
}

func TestRecallOfAParallelBuildOverSortedRows(t *testing.T) {
	rows, queries := splitQueries(clustered(3, scaled(3000), 16, 10, 0.7))
	slices.SortFunc(rows, slices.Compare)
	expectRecall(t, "four workers", quantized(t, types.L2, 16, rows, 16).build(t, 64, 4).tryAll(t, queries, nil))
}

func TestDuplicatesDoNotTrapAWalk(t *testing.T) {
	eachMetric(t, func(t *testing.T, m types.Metric) {
		rows, queries := splitQueries(clustered(4, scaled(2000), 16, 10, 0.7))
		distinct := len(rows)
		for i := range scaled(6000) {
			rows = append(rows, [][]float32{rows[0], rows[1], make([]float32, 16)}[i%3])
		}
		x := built(t, m, rows)
		if s := x.tryAll(t, queries, nil); s.recall() < 0.95 || s.refused > s.queries/3 {
			t.Errorf("recall %.3f, %+v", s.recall(), s)
		}
		// Equal rows are found even where the filter rejects the first of them.
		late := func(id uint32) bool { return int(id) < distinct && id > 1 || int(id) >= len(rows)-15 }
		expectRecall(t, "the last copies", x.tryAll(t, append(queries, rows[0], rows[1], rows[0], rows[1]), late))
	})
}

// However tight the clusters, a walk either finds the neighbours or says that it cannot.
func TestCoarseCodesAreReported(t *testing.T) {
	eachMetric(t, func(t *testing.T, m types.Metric) {
		for _, dim := range cases(8, 200) {
			for _, noise := range cases(1e-3, 1e-6, 0.01, 0.03) {
				rows, queries := splitQueries(clustered(5, 40+scaled(800), dim, scaled(4), noise))
				rows = append(rows, clustered(6, 100, dim, 100, 1)...)
				s := built(t, m, rows).tryAll(t, queries, nil)
				if s.recall() < 0.95 {
					t.Errorf("dim %d, noise %g: recall %.3f, %+v", dim, noise, s.recall(), s)
				}
			}
		}
	})
}

func TestExtremeMagnitudesKeepRecall(t *testing.T) {
	eachMetric(t, func(t *testing.T, m types.Metric) {
		for _, scale := range cases[float32](1e37, 1e20, 1e12, 1e-12, 1e-22, 1e-40) {
			all := clustered(7, 250, 8, 5, 1)
			for _, row := range all {
				for i := range row {
					row[i] *= scale
				}
			}
			rows, queries := splitQueries(all)
			if s := built(t, m, rows).tryAll(t, queries[:10], nil); s.recall() < 0.95 {
				t.Errorf("scale %g: recall %.3f, %+v", scale, s.recall(), s)
			}
		}
	})
}
