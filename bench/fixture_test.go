package bench

import (
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/firndb/firn/bench/store"
	"github.com/firndb/firn/bench/workload"
	"github.com/firndb/firn/internal/engine"
)

var (
	scale   = flag.Float64("scale", 1, "multiplies the sizes of the data and of the budgets")
	phase   = flag.Duration("phase", 2*time.Second, "how long each measurement takes")
	clients = flag.Int("clients", 8, "how many goroutines send requests to a slow device")
	verbose = flag.Bool("stats", false, "log the database's statistics after each measurement")
)

const megabyte = 1 << 20

func scaled(size int64) int64 { return int64(float64(size) * *scale) }

func must(b *testing.B, err error) {
	if err != nil {
		b.Helper()
		b.Fatal(err)
	}
}

func openFirn(b *testing.B, dir string, options engine.Options) store.Firn {
	options.NoSync = true
	db, err := store.OpenFirn(dir, options)
	must(b, err)
	b.Cleanup(func() {
		if *verbose {
			b.Log(db.Stats())
		}
		must(b, db.Close())
	})
	return db
}

func request(b *testing.B, t *workload.Table, mix workload.Mix, choose workload.Chooser, clients int, d time.Duration) *workload.Result {
	result, err := t.Run(mix, choose, clients, d)
	must(b, err)
	return result
}

// hotShare returns the percentage of fn's point reads that the hot tier served.
func hotShare(db store.Firn, fn func()) float64 {
	before := db.Stats()
	fn()
	after := db.Stats()
	hot, cold := after["reads.hot"]-before["reads.hot"], after["reads.cold"]-before["reads.cold"]
	return 100 * float64(hot) / float64(max(hot+cold, 1))
}

// peakOf returns the greatest value that a statistic was seen to have during fn.
func peakOf(db store.Firn, name string, fn func()) int64 {
	done, result := make(chan struct{}), make(chan int64, 1)
	go func() {
		for peak := int64(0); ; {
			peak = max(peak, db.Stats()[name])
			select {
			case <-done:
				result <- peak
				return
			case <-time.After(10 * time.Millisecond):
			}
		}
	}()
	func() {
		defer close(done)
		fn()
	}()
	return <-result
}

// cloneDir copies a closed database. Tables never change, so they are only linked.
func cloneDir(b *testing.B, from string) string {
	to := b.TempDir()
	must(b, fs.WalkDir(os.DirFS(from), ".", func(name string, entry fs.DirEntry, err error) error {
		source, target := filepath.Join(from, name), filepath.Join(to, name)
		switch {
		case err != nil:
			return err
		case entry.IsDir():
			return os.MkdirAll(target, 0o700)
		case strings.HasSuffix(name, ".sst"):
			return os.Link(source, target)
		}
		content, err := os.ReadFile(source)
		if err != nil {
			return err
		}
		return os.WriteFile(target, content, 0o600)
	}))
	return to
}

// report sets a figure of a benchmark that runs once, whose time would say nothing.
func report(b *testing.B, value float64, unit string) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(value, unit)
}

func in(unit, d time.Duration) float64 { return float64(d) / float64(unit) }
