package bench

import (
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/firndb/firn/bench/store"
	"github.com/firndb/firn/bench/workload"
	"github.com/firndb/firn/internal/engine"
)

// The data is ten times the hot size, so its popular 2% are a fifth of that.
func hotSize() int64    { return scaled(32 * megabyte) }
func tieredRows() int64 { return 10 * hotSize() / workload.RowSize }

// BenchmarkPlacement follows the share of skewed reads that the hot tier serves: from
// the load on, after a full scan, and after other rows have become the popular ones.
// Peaks are of the page file, as a percentage of its budget.
func BenchmarkPlacement(b *testing.B) {
	for b.Loop() {
		db := openFirn(b, b.TempDir(), engine.Options{HotSize: hotSize(), Memory: 2 * hotSize()})
		p := placement{b, db, workload.NewTable(db, 0)}
		p.watch("load", func() {
			_, err := p.table.Load(tieredRows(), 1000)
			must(b, err)
		})
		p.watch("reads", func() {
			p.converge("first", 0)
			must(b, p.table.ScanAll())
			report(b, p.sample(0), "after-scan-hot-%")
			p.converge("shifted", 1)
		})
	}
}

type placement struct {
	b     *testing.B
	db    store.Firn
	table *workload.Table
}

func (p placement) watch(name string, fn func()) {
	report(p.b, 100*float64(peakOf(p.db, "hot.bytes", fn))/float64(hotSize()), name+"-peak-%")
}

// sample reads for a moment, and returns the percentage that was served hot.
func (p placement) sample(popularSet int64) float64 {
	return hotShare(p.db, func() {
		request(p.b, p.table, workload.C, workload.Skewed(popularSet), runtime.GOMAXPROCS(0), 100*time.Millisecond)
	})
}

// converge reports when the share first reaches 90%, and what it is a phase later. It
// gives up after ten phases.
func (p placement) converge(name string, popularSet int64) {
	reached, share := math.Inf(1), 0.0
	for start, end := time.Now(), 10**phase; time.Since(start) < end; {
		if share = p.sample(popularSet); share >= 90 && math.IsInf(reached, 1) {
			reached, end = time.Since(start).Seconds(), time.Since(start)+*phase
		}
	}
	report(p.b, reached, name+"-s-to-90%")
	report(p.b, share, name+"-hot-%")
}
