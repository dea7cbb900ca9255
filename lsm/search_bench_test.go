package lsm

import (
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

const fashionDim = 784

// fashionFile returns a file of Debian's dataset-fashion-mnist, less its header.
func fashionFile(b *testing.B, name string, header int) []byte {
	file, err := os.Open("/usr/share/datasets/fashion-mnist/" + name + "-ubyte.gz")
	if err != nil {
		b.Skip("needs the package dataset-fashion-mnist")
	}
	defer func() { _ = file.Close() }()
	in, err := gzip.NewReader(file)
	mustSucceed(b, err)
	data, err := io.ReadAll(in)
	mustSucceed(b, err)
	return data[header:]
}

func fashionImages(b *testing.B, set string) (vectors [][]float32) {
	for pixels := range slices.Chunk(fashionFile(b, set+"-images-idx3", 16), fashionDim) {
		v := make([]float32, fashionDim)
		for i, p := range pixels {
			v[i] = float32(p)
		}
		vectors = append(vectors, v)
	}
	return vectors
}

// BenchmarkFashion gives the cold tier the memory that it gets by default.
func BenchmarkFashion(b *testing.B) {
	config := testConfig(disk.OS())
	config.Dir, config.Memory = b.TempDir(), 135<<20
	store, c := mustOpen(b, Create, config), &corpus{table: vectorTable(fashionDim)}
	queries, labels := fashionImages(b, "t10k"), fashionFile(b, "train-labels-idx1", 8)
	c.add(b, store, fashionImages(b, "train"))
	run, x := c.runs[0].Run, graphIndex(types.L2, 16, 64)

	b.Run("exact", func(b *testing.B) { c.benchmarkSearch(b, store, queries) })
	b.Run("fetch", func(b *testing.B) { benchmarkFetch(b, run, c.table) })
	b.Run("build", func(b *testing.B) {
		for b.Loop() {
			mustSucceed(b, store.BuildGraph(b.Context(), run, c.table, x))
		}
	})
	if !run.HasGraph(x.ID) {
		mustSucceed(b, store.BuildGraph(b.Context(), run, c.table, x))
	}
	c.runs[0].Graph = x.ID
	b.Run("graph", func(b *testing.B) { c.benchmarkSearch(b, store, queries) })
	for _, one := range []int{2, 5, 10, 100, 2000} {
		c.filter(func(rid int, _ []float32) bool { return rid%one == 0 })
		b.Run(fmt.Sprint("graph/one_row_in_", one), func(b *testing.B) { c.benchmarkSearch(b, store, queries) })
	}
	for _, classes := range [][]byte{{0, 2, 3, 4, 6}, {1, 5, 7, 8, 9}, {1, 8}} { // Most queries are of other classes.
		c.filter(func(rid int, _ []float32) bool { return slices.Contains(classes, labels[rid]) })
		b.Run(fmt.Sprintf("graph/classes_%d", classes), func(b *testing.B) { c.benchmarkSearch(b, store, queries) })
	}
	c.runs[0].RIDs = nil
	store.SetMemory(16 << 20)
	b.Run("graph/paged", func(b *testing.B) { c.benchmarkSearch(b, store, queries) })
}

func (c *corpus) benchmarkSearch(b *testing.B, store *Store, queries [][]float32) {
	var searcher Searcher
	search := func(i int) Search {
		s := c.search(types.L2, queries[i%len(queries)], 10)
		s.Workers = runtime.GOMAXPROCS(0)
		return s
	}
	const judged = 200
	exact, found := corpus{runs: []Candidates{{Member: c.runs[0].Member, RIDs: c.runs[0].RIDs}}}, 0
	for i := range judged {
		want := slices.Clone(exact.find(b, &searcher, search(i)))
		found += shared(c.find(b, &searcher, search(i)), want)
	}
	var total SearchCounts
	misses := store.Stats().CacheMisses
	for i := judged; b.Loop(); i++ {
		_, err := searcher.Find(b.Context(), search(i), c.runs)
		if err != nil {
			b.Fatal(err)
		}
		n := searcher.Counts()
		total.add(&n)
		total.Scanned += n.Scanned
	}
	b.ReportMetric(float64(found)/(10*judged), "recall")
	for unit, n := range map[string]int64{
		"codes/op": total.Codes, "floats/op": total.Floats, "scans/op": total.Scanned, "misses/op": store.Stats().CacheMisses - misses,
	} {
		b.ReportMetric(float64(n)/float64(b.N), unit)
	}
}

// benchmarkFetch reads the keys of ten scattered rows, as follows a search.
func benchmarkFetch(b *testing.B, run *Run, t *schema.Table) {
	var r Reader
	columns, out, rid := []schema.ColumnID{0}, make([]types.Column, 1), []uint32{0}
	for b.Loop() {
		r.Init(run, t)
		for range 10 {
			rid[0] = (rid[0] + 7919) % run.Rows
			if err := r.Read(rid, columns, out); err != nil {
				b.Fatal(err)
			}
		}
		r.Close()
	}
}
