package lsm

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

var metrics = []types.Metric{types.L2, types.Cosine, types.InnerProduct, types.L1}

// vectorTable has an integer key, and the vectors as column 1.
func vectorTable(dim int) *schema.Table {
	t := tableOf([]schema.ColumnID{0}, types.Int8, types.Vector)
	t.Columns[1].Type.Length = int32(dim)
	return t
}

func vectorValue(v []float32) types.Value {
	data, _ := binary.Append(nil, binary.LittleEndian, v)
	return types.Value{Valid: v != nil, Bytes: data}
}

func writeVectors(t testing.TB, store *Store, id RunID, table *schema.Table, vectors [][]float32) *Run {
	t.Helper()
	w, err := store.NewWriter(id, table, table.Indexes)
	mustSucceed(t, err)
	for i, v := range vectors {
		r := row.Row{Values: []types.Value{types.IntValue(int64(i)), vectorValue(v)}}
		mustSucceed(t, w.Add(row.AppendInt(nil, int64(i)), 1, r.AppendPayload(nil, table)))
	}
	run, err := w.Finish()
	mustSucceed(t, err)
	return run
}

func randomVector(rng *rand.Rand, dim int, scale float64) []float32 {
	v := make([]float32, dim)
	for i := range v {
		v[i] = float32(scale * rng.NormFloat64())
	}
	return v
}

// corpus is some runs with their vectors, plainly.
type corpus struct {
	table   *schema.Table
	runs    []Candidates
	vectors [][][]float32
}

func (c *corpus) add(t testing.TB, store *Store, vectors [][]float32) {
	run := writeVectors(t, store, RunID(len(c.runs)+1), c.table, vectors)
	c.runs = append(c.runs, Candidates{Member: Member{run, NewDeadList(roaring.New())}})
	c.vectors = append(c.vectors, vectors)
}

func (c *corpus) search(m types.Metric, query []float32, k int) Search {
	return Search{Table: c.table, Column: 1, Metric: m, Query: query, K: k, Ef: 40, Workers: 3}
}

// bruteForce compares every float.
func (c *corpus) bruteForce(s Search) (all []Neighbor) {
	for i, run := range c.runs {
		for rid, v := range c.vectors[i] {
			if v == nil || run.Dead.Contains(uint32(rid)) || run.RIDs != nil && !run.RIDs.ContainsInt(rid) {
				continue
			}
			if d := ann.Distance(s.Metric, s.Query, v); !math.IsNaN(d) {
				all = append(all, Neighbor{run.Run, uint32(rid), d})
			}
		}
	}
	slices.SortStableFunc(all, func(a, b Neighbor) int { return cmp.Compare(a.Distance, b.Distance) })
	return all[:min(s.K, len(all))]
}

func (c *corpus) find(t testing.TB, searcher *Searcher, s Search) []Neighbor {
	t.Helper()
	found, err := searcher.Find(context.Background(), s, c.runs)
	mustSucceed(t, err)
	return found
}

func (c *corpus) mustBeExact(t *testing.T, searcher *Searcher, s Search) {
	t.Helper()
	got, want := c.find(t, searcher, s), c.bruteForce(s)
	if len(got) != len(want) {
		t.Fatalf("metric %v, K %d: got %d rows, want %d", s.Metric, s.K, len(got), len(want))
	}
	for i := range got {
		if got[i] != want[i] {
			t.Fatalf("metric %v, K %d: neighbour %d is %v, want %v", s.Metric, s.K, i, got[i], want[i])
		}
	}
}

func someRIDs(rng *rand.Rand, rows uint32, share float64) *roaring.Bitmap {
	rids := roaring.New()
	for rid := range rows {
		if rng.Float64() < share {
			rids.Add(rid)
		}
	}
	return rids
}

// restrict draws new dead lists and RID-lists.
func (c *corpus) restrict(rng *rand.Rand) {
	for i := range c.runs {
		run := &c.runs[i]
		run.Dead, run.RIDs = NewDeadList(someRIDs(rng, run.Rows, pick(rng, 0, 0.3))), nil
		if rng.IntN(3) > 0 {
			run.RIDs = someRIDs(rng, run.Rows, pick(rng, 0, 0.01, 0.3, 0.9))
			run.Dead.RemoveFrom(run.RIDs)
		}
	}
}

// awkwardVectors has NULLs alone and in long stretches, zeros, ties and overflows.
func awkwardVectors(rng *rand.Rand, rows, dim int) [][]float32 {
	vectors := make([][]float32, rows)
	for i := range vectors {
		switch n := rng.IntN(50); {
		case n == 0 || i/700 == 1:
		case n == 1 && i > 0:
			vectors[i] = vectors[rng.IntN(i)]
		case n == 2:
			vectors[i] = randomVector(rng, dim, pick(rng, 0, 1e-30, 1e30))
		default:
			vectors[i] = randomVector(rng, dim, 1)
		}
	}
	return vectors
}

func TestExactSearchMatchesBruteForce(t *testing.T) {
	for _, dim := range []int{1, 5, 32, 100, 1100} {
		t.Run(fmt.Sprint(dim), func(t *testing.T) {
			rng, store := rand.New(rand.NewPCG(uint64(dim), 1)), mustOpen(t, Create, testConfig(disk.NewMem()))
			c := corpus{table: vectorTable(dim)}
			for _, rows := range []int{2200, 1, 300} {
				c.add(t, store, awkwardVectors(rng, rows, dim))
			}
			c.add(t, store, make([][]float32, 50))
			var searcher Searcher
			for trial := range 32 {
				store.SetMemory(pick[int64](rng, minMemory, 64<<20))
				query := randomVector(rng, dim, pick(rng, 1, 1, 1, 1, 1, 0, 1e30))
				c.mustBeExact(t, &searcher, c.search(metrics[trial%4], query, pick(rng, 1, 10, 10, 200, math.MaxInt)))
				c.restrict(rng)
			}
		})
	}
}

func TestCodesSpareMostFloats(t *testing.T) {
	const rows, dim = 6000, 400
	rng, store := rand.New(rand.NewPCG(1, 1)), mustOpen(t, Create, testConfig(disk.NewMem()))
	c, vectors := corpus{table: vectorTable(dim)}, make([][]float32, rows)
	for i := range vectors {
		vectors[i] = randomVector(rng, dim, 1)
	}
	c.add(t, store, vectors)
	store.SetMemory(4 << 20) // The codes take 2.5 MB, and the floats 9.6.
	var searcher Searcher
	for trial := range 100 {
		before := store.Stats().BytesRead
		c.find(t, &searcher, c.search(types.L2, randomVector(rng, dim, 1), 10))
		n, read := searcher.Counts(), store.Stats().BytesRead-before
		if n.Codes != rows || n.Floats > rows/20 || trial > 0 && read > n.Floats*codedVectorChunkSize {
			t.Fatalf("search %d read %d bytes: %+v", trial, read, n)
		}
	}
	if len(searcher.seekers) < 2 {
		t.Error("no search was shared")
	}
	s := c.search(types.L2, vectors[0], 10)
	c.mustBeExact(t, &searcher, s)
	if n := testing.AllocsPerRun(20, func() { _, _ = searcher.Find(t.Context(), s, c.runs) }); n > 0 && !invariants.Enabled {
		t.Errorf("a search allocates %v times", n)
	}

	store.SetMemory(minMemory)
	c.runs[0].RIDs = someRIDs(rng, rows, 0.01)
	before := store.Stats().BytesRead
	c.mustBeExact(t, &searcher, s)
	if read := store.Stats().BytesRead - before; read > 2*int64(c.runs[0].RIDs.GetCardinality())*codedVectorChunkSize {
		t.Errorf("a sparse list read %d bytes", read)
	}
}

func TestUselessBoundsTakeBoundedMemory(t *testing.T) {
	const rows, dim = 70_000, 32
	rng, store := rand.New(rand.NewPCG(1, 1)), mustOpen(t, Create, testConfig(disk.NewMem()))
	c := corpus{table: vectorTable(dim)}
	c.add(t, store, slices.Repeat([][]float32{randomVector(rng, dim, 1), randomVector(rng, dim, 1e20)}, rows/2))
	var searcher Searcher
	s := c.search(types.L2, randomVector(rng, dim, 1), 10)
	s.Workers = 1
	c.mustBeExact(t, &searcher, s)
	if n, held := searcher.Counts().Floats, cap(searcher.seekers[0].list.pending); n != rows || held > rows/3 {
		t.Errorf("%d rows were reranked, and %d held at once", n, held)
	}
}

func TestSearchOfColumnAddedLater(t *testing.T) {
	rng, store := rand.New(rand.NewPCG(1, 1)), mustOpen(t, Create, testConfig(disk.NewMem()))
	old := sample{table: tableOf([]schema.ColumnID{0}, types.Int8)}
	for i := range 100 {
		old.add(1, row.Row{Values: []types.Value{types.IntValue(int64(i))}})
	}
	run := old.mustWrite(t, store, 1)
	for _, missing := range [][]float32{nil, make([]float32, 40), randomVector(rng, 40, 0.7)} {
		c := corpus{table: vectorTable(40), runs: []Candidates{{Member: Member{run, NewDeadList(roaring.New())}}}}
		c.table.Columns[1].Missing, c.vectors = vectorValue(missing), [][][]float32{slices.Repeat([][]float32{missing}, 100)}
		c.add(t, store, awkwardVectors(rng, 30, 40))
		for _, m := range metrics {
			c.index(t, store, m)
			c.mustBeExact(t, new(Searcher), c.search(m, randomVector(rng, 40, 1), pick(rng, 20, 200)))
			c.restrict(rng)
		}
	}
}

func TestSearchRefusesOtherDimensions(t *testing.T) {
	c := corpus{table: vectorTable(2)}
	c.add(t, mustOpen(t, Create, testConfig(disk.NewMem())), [][]float32{{1, 2}})
	_, err := new(Searcher).Find(t.Context(), c.search(types.L2, []float32{1}, 1), c.runs)
	mustFail(t, err, dberr.DataCorrupted)
}
