package lsm

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

func graphIndex(m types.Metric, links, ef int) *schema.Index {
	return &schema.Index{
		ID: 100 + schema.ID(m), Columns: []schema.IndexColumn{{Column: 1}},
		HNSW: &schema.HNSW{Metric: m, M: links, EfConstruction: ef},
	}
}

// index gives each run a graph, and has searches use it.
func (c *corpus) index(t testing.TB, store *Store, m types.Metric) *schema.Index {
	t.Helper()
	x := graphIndex(m, 8, 32)
	for i := range c.runs {
		mustSucceed(t, store.BuildGraph(context.Background(), c.runs[i].Run, c.table, x))
		c.runs[i].Graph = x.ID
	}
	return x
}

// surface draws vectors that, like embeddings, vary in few directions.
type surface struct {
	rng  *rand.Rand
	axes [][]float32
}

func newSurface(dim int) *surface {
	s := &surface{rng: rand.New(rand.NewPCG(1, 1))}
	for range 6 {
		s.axes = append(s.axes, randomVector(s.rng, dim, 1))
	}
	return s
}

func (s *surface) vector() []float32 {
	v := make([]float32, len(s.axes[0]))
	for _, axis := range s.axes {
		weight := float32(s.rng.NormFloat64())
		for i, x := range axis {
			v[i] += weight * x
		}
	}
	return v
}

// corpus has runs of the given sizes, in which some rows have no vector.
func (s *surface) corpus(t testing.TB, store *Store, sizes ...int) *corpus {
	c := &corpus{table: vectorTable(len(s.axes[0]))}
	for _, rows := range sizes {
		vectors := make([][]float32, rows)
		for i := range vectors {
			if i%50 != 7 {
				vectors[i] = s.vector()
			}
		}
		c.add(t, store, vectors)
	}
	return c
}

func shared(got, want []Neighbor) (n int) {
	for _, neighbor := range got {
		if slices.Contains(want, neighbor) {
			n++
		}
	}
	return n
}

// filter lists the rows of each run that pass a test.
func (c *corpus) filter(passes func(rid int, v []float32) bool) {
	for i := range c.runs {
		c.runs[i].RIDs = roaring.New()
		for rid, v := range c.vectors[i] {
			if passes(rid, v) {
				c.runs[i].RIDs.AddInt(rid)
			}
		}
	}
}

func TestRecallWithFilters(t *testing.T) {
	store, space := mustOpen(t, Create, testConfig(disk.NewMem())), newSurface(32)
	c := space.corpus(t, store, 4000, 1000)
	filters := []struct {
		name   string
		passes func(rid int, v []float32) bool
		walks  bool
	}{
		{"all", func(int, []float32) bool { return true }, true},
		{"half", func(rid int, _ []float32) bool { return rid%2 == 0 }, true},
		{"one side", func(_ int, v []float32) bool { return v != nil && v[0] > 0 }, true},
		{"a hundredth", func(rid int, _ []float32) bool { return rid%100 == 0 }, false},
		{"too few", func(rid int, _ []float32) bool { return rid%2000 == 0 }, false},
	}
	var searcher Searcher
	tried := metrics
	if invariants.Enabled {
		tried = metrics[:1] // Checked builds are slow, and the metrics share all that they check.
	}
	for _, m := range tried {
		c.index(t, store, m)
		for _, f := range filters {
			c.filter(f.passes)
			found, wanted := 0, 0
			for range 20 {
				s := c.search(m, space.vector(), 10)
				got, want := c.find(t, &searcher, s), c.bruteForce(s)
				if n := searcher.Counts(); len(got) != len(want) || n.Walked > 0 != f.walks {
					t.Fatalf("metric %v, %s: %d rows of %d, with %+v", m, f.name, len(got), len(want), n)
				}
				found, wanted = found+shared(got, want), wanted+len(want)
			}
			if 100*found < 95*wanted {
				t.Errorf("metric %v, %s: found %d of %d", m, f.name, found, wanted)
			}
		}
	}
}

func TestFailedWalkIsFollowedByScan(t *testing.T) {
	store, space := mustOpen(t, Create, testConfig(disk.NewMem())), newSurface(32)
	c, vectors := &corpus{table: vectorTable(32)}, make([][]float32, 3000)
	for i := range 25 { // Fewer than a walk wants.
		vectors[100*i] = space.vector()
	}
	c.add(t, store, vectors)
	c.index(t, store, types.L2)
	var searcher Searcher
	c.mustBeExact(t, &searcher, c.search(types.L2, space.vector(), 30))
	if n := searcher.Counts(); n.Walked != 1 || n.Scanned != 1 {
		t.Fatalf("%+v", n)
	}
}

func wholeGraphs(s *Store) (n int) {
	s.graphs.dropIf(func(m *image) bool {
		if m.whole.Load() {
			n++
		}
		return false
	})
	return n
}

func TestGraphsAreHeldWhileTheyFitAndAreUsed(t *testing.T) {
	store, space := mustOpen(t, Create, testConfig(disk.NewMem())), newSurface(1000)
	c := space.corpus(t, store, 1000, 1000) // Each graph has 1.1 MB.
	c.index(t, store, types.L2)
	var searcher Searcher
	s := c.search(types.L2, space.vector(), 10)
	s.Ef = 20
	want := slices.Clone(c.find(t, &searcher, s))
	if n := searcher.Counts(); n.Walked != 2 || n.Scanned != 0 {
		t.Fatalf("%+v", n)
	}
	if n := testing.AllocsPerRun(20, func() { _, _ = searcher.Find(t.Context(), s, c.runs) }); n > 0 && !invariants.Enabled {
		t.Errorf("a search allocates %v times", n)
	}
	for whole, memory := range []int64{minMemory, 5 << 19, 16 << 20} {
		store.SetMemory(minMemory)
		store.SetMemory(memory - 1<<17)
		c.find(t, &searcher, s)
		images, hints := slices.Clone(store.graphs.images), store.counts.nearMisses.Load()
		for s.Workers = range 4 {
			if got := c.find(t, &searcher, s); !slices.Equal(got, want) {
				t.Fatalf("with %d bytes got %v, want %v", memory, got, want)
			}
		}
		stats := store.Stats()
		if wholeGraphs(store) != whole || !slices.Equal(images, store.graphs.images) || stats.CacheBytes > memory || stats.GraphNeeds > memory {
			t.Fatalf("with %d bytes, %d graphs are whole: %+v", memory, wholeGraphs(store), stats)
		}
		if asked := store.counts.nearMisses.Load() > hints; asked != (whole < 2) {
			t.Errorf("with %d bytes, asking for more is %v", memory, asked)
		}
	}

	store.SetMemory(2 << 20)
	held := store.graphs.images[0]
	held.used = held.used.Add(-2 * graphPatience)
	c.runs = slices.DeleteFunc(c.runs, func(r Candidates) bool { return r.ID == held.file.part.run })
	if c.find(t, &searcher, s); wholeGraphs(store) != 1 || store.graphs.images[0] == held {
		t.Fatal("an idle graph kept its place")
	}
	mustSucceed(t, store.Delete(c.runs[0].Run))
	if aside := store.meta.aside.Load(); aside != 0 {
		t.Fatalf("graphs still have %d bytes", aside)
	}
}

func TestSearchesWhileMemoryChanges(t *testing.T) {
	store, space := mustOpen(t, Create, testConfig(disk.NewMem())), newSurface(500)
	c := space.corpus(t, store, 1000, 1000)
	c.index(t, store, types.L2)
	s := c.search(types.L2, space.vector(), 10)
	want := c.find(t, new(Searcher), s)
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			var searcher Searcher
			for i := range int64(20) {
				store.SetMemory(minMemory << (i % 3))
				if got, err := searcher.Find(t.Context(), s, c.runs); !slices.Equal(got, want) {
					t.Errorf("got %v, want %v: %v", got, want, err)
				}
			}
		})
	}
	group.Wait()
}

func TestGraphsComeAndGoLikeIndexes(t *testing.T) {
	fs := disk.NewMem()
	store, space := mustOpen(t, Create, testConfig(fs)), newSurface(8)
	c := space.corpus(t, store, 1000)
	dropped, pruned, kept := c.index(t, store, types.L1), c.index(t, store, types.Cosine), c.index(t, store, types.L2)
	s := c.search(types.L2, space.vector(), 10)
	want := c.find(t, new(Searcher), s)
	mustSucceed(t, store.DropIndex(c.runs[0].Run, dropped.ID))
	mustSucceed(t, store.Close())

	store = mustOpen(t, Open, testConfig(fs.Crash(nil)))
	run := store.Run(c.runs[0].RunInfo)
	c.runs[0].Run = run
	if run.HasGraph(dropped.ID) || !run.HasGraph(pruned.ID) {
		t.Fatal("the wrong graph was dropped")
	}
	mustSucceed(t, store.Prune(map[RunID][]schema.ID{run.ID: {kept.ID}}))
	if run.HasGraph(pruned.ID) || !run.HasGraph(kept.ID) {
		t.Fatal("the wrong graph was pruned")
	}
	if got := c.find(t, new(Searcher), s); !slices.EqualFunc(got, want, func(a, b Neighbor) bool { return a.RID == b.RID }) {
		t.Fatalf("got %v, want %v", got, want)
	}
	mustSucceed(t, store.Delete(run))
	if run.HasGraph(kept.ID) || store.Stats().DiskBytes != 0 {
		t.Fatal("the graph outlived its run")
	}
}

func TestFailedBuildLeavesNothing(t *testing.T) {
	var left atomic.Int64
	fs := disk.NewMem()
	store := mustOpen(t, Create, testConfig(faultfs.Wrap(fs, func(op faultfs.Op) error {
		if (!op.Kind.Mutates() || strings.HasSuffix(op.Path, draftSuffix)) && left.Add(-1) == 0 {
			return syscall.EIO
		}
		return nil
	})))
	c, x := newSurface(32).corpus(t, store, 100), graphIndex(types.L2, 8, 32)
	run := c.runs[0].Run
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	err := store.BuildGraph(cancelled, run, c.table, x)
	mustFail(t, err, dberr.QueryCanceled)
	for n := int64(1); err != nil; n += 3 {
		if run.HasGraph(x.ID) || store.Stats().GraphNeeds != 0 || len(filesEnding(t, fs, draftSuffix)) > 0 {
			t.Fatalf("%v left something behind", err)
		}
		left.Store(n)
		if err = store.BuildGraph(t.Context(), run, c.table, x); err != nil {
			mustFail(t, err, dberr.IOError)
		}
	}
}

// indexedTier returns a closed tier with one run, and a way to search it both ways.
func indexedTier(t *testing.T) (*disk.Mem, func(context.Context, *Store) error) {
	fs, space := disk.NewMem(), newSurface(32)
	store := mustOpen(t, Create, testConfig(fs))
	c := space.corpus(t, store, 700)
	x, s := c.index(t, store, types.L2), c.search(types.L2, space.vector(), 10)
	mustSucceed(t, store.Close())
	var searcher Searcher
	return fs, func(ctx context.Context, store *Store) error {
		run := Member{Run: store.Run(c.runs[0].RunInfo)}
		_, err := searcher.Find(ctx, s, []Candidates{{Member: run, Graph: x.ID}})
		if err == nil {
			_, err = searcher.Find(ctx, s, []Candidates{{Member: run}})
		}
		if all := s; err == nil {
			all.K = 1000
			_, err = searcher.Find(ctx, all, []Candidates{{Member: run}})
		}
		return err
	}
}

func TestSearchSurvivesFailedReadsAndCancellation(t *testing.T) {
	fs, search := indexedTier(t)
	for n, reached := int64(1), true; reached; n += 3 {
		var left atomic.Int64
		ctx, cancel := context.WithCancel(t.Context())
		cause := []error{syscall.EIO, context.Canceled}[n%2]
		store := mustOpen(t, Open, testConfig(faultfs.Wrap(fs, func(faultfs.Op) error {
			switch {
			case left.Add(-1) != 0:
			case n%2 == 0:
				return cause
			default:
				cancel()
			}
			return nil
		})))
		left.Store(n)
		err := search(ctx, store)
		if err == nil && n%2 == 1 { // It may have been in its last task.
			err = search(ctx, store)
		}
		if reached = left.Swap(0) <= 0; reached != errors.Is(err, cause) {
			t.Fatalf("step %d: the error is %v", n, err)
		}
		mustSucceed(t, search(t.Context(), store))
		mustSucceed(t, store.Close())
		cancel()
	}
}

func TestSearchNoticesDamage(t *testing.T) {
	base, search := indexedTier(t)
	rng, noticed := rand.New(rand.NewPCG(1, 1)), 0
	for _, path := range filesEnding(t, base, ".sst") {
		for trial := range 10 {
			fs := base.Crash(nil)
			damage(t, fs, path, trial, rng)
			store := mustOpen(t, Open, testConfig(fs))
			if err := search(t.Context(), store); err != nil {
				mustFail(t, err, dberr.DataCorrupted)
				if trial == 0 && strings.Contains(err.Error(), path) {
					noticed++
				}
			}
			mustSucceed(t, store.Close())
		}
	}
	if noticed < 3 {
		t.Fatalf("damage was noticed in %d of the vectors, the codes and the graph", noticed)
	}
}
