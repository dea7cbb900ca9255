package ann

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// checkLinks verifies every list, and that exactly the rows with a distance are linked to.
func checkLinks(t *testing.T, x *index) {
	t.Helper()
	linked, levels := make([]bool, x.Rows), x.levels(nil)
	for l, level := range levels[:len(levels)-1] {
		for n := level.first; n < levels[l+1].first; n++ {
			twin, list := x.list(n).split()
			if twin != noLink {
				linked[twin] = true
			}
			seen := map[uint32]bool{}
			for i := range list.count() {
				id := list.at(i)
				if seen[id] || level.listOf(id) == n {
					t.Fatalf("%+v: list %d repeats row %d, or belongs to it", x.Shape, n, id)
				}
				seen[id], linked[id] = true, true
			}
		}
	}
	if entry := x.list(x.Lists() - 1).at(0); entry != noLink {
		linked[entry] = true
	}
	for id, row := range x.rows {
		if want := row != nil && (x.metric != types.Cosine || Norm(row) > 0); linked[id] != want {
			t.Fatalf("%+v: row %d, %v, linked: %v", x.Shape, id, row, linked[id])
		}
	}
}

func TestEveryShapeLinksEveryVector(t *testing.T) {
	eachMetric(t, func(t *testing.T, m types.Metric) {
		for _, c := range []struct{ m, ef int }{{2, 4}, {16, 64}, {100, 1000}} {
			for _, count := range []int{0, 1, 2, 3, 16, 17, 101, 257} {
				rows := clustered(1, count, 5, 3, 1)
				for i := 2; i+2 < count; i += 7 {
					rows[i], rows[i+1], rows[i+2] = nil, make([]float32, 5), rows[i-1]
				}
				x := quantized(t, m, 5, rows, c.m).build(t, c.ef, 1)
				checkLinks(t, x)
				query := []float32{1, 2, 3, 4, 5}
				if got, err := x.walk(query, 1, nil); err != nil || len(got) != min(count, 1) {
					t.Fatalf("%+v: one candidate wanted: got %v, %v", x.Shape, got, err)
				}
				if got, err := x.walk(query, count+1, nil); err != nil || got != nil {
					t.Fatalf("%+v: more candidates wanted than there are rows: got %v, %v", x.Shape, got, err)
				}
			}
		}
	})
}

func TestGraphWithoutVectors(t *testing.T) {
	x := quantized(t, types.L2, 2, make([][]float32, 50), 4).build(t, 8, 2)
	checkLinks(t, x)
	if got, err := x.walk([]float32{1, 2}, 1, nil); got != nil || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestWalkerIsRepeatableAcrossGraphsAndAllocatesNothing(t *testing.T) {
	rows, queries := splitQueries(clustered(1, 600, 8, 5, 1))
	x, small := built(t, types.L2, rows), quantized(t, types.L1, 3, clustered(2, 70, 3, 2, 1), 3).build(t, 8, 1)
	odd := func(id uint32) bool { return id%2 == 1 }
	first, _ := x.walk(queries[0], 20, odd)
	first = slices.Clone(first)
	small.walker = x.walker
	if got, err := small.walk([]float32{1, 2, 3}, 5, nil); len(got) != 5 {
		t.Fatalf("got %v, %v", got, err)
	}
	x.walker = small.walker
	allocs := testing.AllocsPerRun(5, func() {
		if again, err := x.walk(queries[0], 20, odd); len(again) != 20 || !slices.Equal(again, first) {
			t.Errorf("got %v, %v; want %v", again, err, first)
		}
	})
	if allocs > 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func TestWalkGivesUpAfterMaxVisits(t *testing.T) {
	x := built(t, types.L2, clustered(1, 600, 8, 5, 1))
	x.probe.Init(x.quantizer, x.metric, x.rows[0])
	s := Walk{Nodes: &x.Graph, Shape: x.Shape, Probe: &x.probe, Ef: 10, MaxVisits: 100}
	s.Allowed = func(id uint32) bool { return id%50 == 0 }
	if got, err := x.walker.Search(&s); got != nil || err != nil || x.walker.Visits() > s.MaxVisits+2*x.M {
		t.Errorf("got %v, %v after %d visits", got, err, x.walker.Visits())
	}
	s.MaxVisits = 1000
	if got, err := x.walker.Search(&s); len(got) != s.Ef {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestBuildCanBeCancelled(t *testing.T) {
	x := quantized(t, types.L2, 4, clustered(1, 300, 4, 5, 1), 4)
	for _, checks := range []int{0, 5} {
		ctx := &countdown{t.Context(), checks}
		if err := x.Build(ctx, BuildOptions{types.L2, 8, 1}); dberr.CodeOf(err) != dberr.QueryCanceled {
			t.Errorf("cancelled after %d checks: got %v", checks, err)
		}
	}
}

// A countdown is cancelled once it has been asked often enough.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestDamagedBytesNeverPanic(t *testing.T) {
	eachMetric(t, func(t *testing.T, m types.Metric) {
		rows := clustered(1, 100, 6, 3, 1)
		x := quantized(t, m, 6, append(rows, rows[:50]...), 3).build(t, 16, 1)
		intactLinks, intactCodes := slices.Clone(x.Links), slices.Clone(x.Codes)
		rng, reported := rand.New(rand.NewPCG(1, 1)), 0
		for range 500 {
			copy(x.Links, intactLinks)
			copy(x.Codes, intactCodes)
			for range 5 {
				id := []uint32{rng.Uint32(), rng.Uint32N(152), rng.Uint32N(152) | twinBit, noLink}[rng.IntN(4)]
				links(x.Links).set(rng.IntN(len(x.Links)/linkSize), id)
				appendFloats(x.Codes[:rng.IntN(len(x.Codes)-4)], float32(math.NaN()))
			}
			if _, err := x.walk(rows[rng.IntN(len(rows))], 30, nil); dberr.CodeOf(err) == dberr.DataCorrupted {
				reported++
			} else if err != nil {
				t.Fatal(err)
			}
		}
		if reported == 0 {
			t.Error("no damage was reported")
		}
	})
}

// faultyNodes fails, or cuts its answer short, at one call.
type faultyNodes struct {
	*Graph
	left int
	err  error
}

func (f *faultyNodes) List(n int) ([]byte, error) {
	if f.left--; f.left == -1 {
		return f.list(n)[1:], f.err
	}
	return f.list(n), nil
}

func (f *faultyNodes) Records(ids []uint32, out [][]byte) error {
	if err := f.Graph.Records(ids, out); err != nil || len(ids) == 0 {
		return err
	}
	if f.left--; f.left == -1 {
		out[0] = out[0][1:]
		return f.err
	}
	return nil
}

func TestEveryFailedReadIsReported(t *testing.T) {
	rows := clustered(1, 100, 6, 3, 1)
	x := built(t, types.L2, append(rows, rows...))
	x.probe.Init(x.quantizer, x.metric, rows[0])
	for _, cause := range []error{errors.New("disk on fire"), nil} {
		for calls := 0; ; calls++ {
			nodes := &faultyNodes{&x.Graph, calls, cause}
			got, err := x.walker.Search(&Walk{Nodes: nodes, Shape: x.Shape, Probe: &x.probe, Ef: 10, MaxVisits: 1000})
			if nodes.left >= 0 {
				break
			}
			if got != nil || cause != nil && !errors.Is(err, cause) || cause == nil && dberr.CodeOf(err) != dberr.DataCorrupted {
				t.Fatalf("call %d fails with %v: got %v, %v", calls, cause, got, err)
			}
		}
	}
}
