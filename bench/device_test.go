package bench

import (
	"errors"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/firndb/firn/bench/slowfs"
	"github.com/firndb/firn/bench/store"
	"github.com/firndb/firn/bench/workload"
	"github.com/firndb/firn/internal/engine"
)

const (
	readDelay  = 500 * time.Microsecond
	loadMemory = 256 * megabyte
)

// smallMemory leaves the caches, which get a part of it, smaller than the popular rows.
func smallMemory() int64 { return max(hotSize()/4, megabyte) }

// BenchmarkSlowDevice runs each workload on Firn, on Firn without pinning, and on pebble,
// with the same memory and with the same simulated delay on each read of the cold device.
// Pebble has its tables there, and its log on the fast one. Each starts from a copy of the
// loaded data, and warms up with the device at full speed.
func BenchmarkSlowDevice(b *testing.B) {
	rows, templates := tieredRows(), newTemplates(b)
	zipfian := workload.Zipfian(rows)
	for _, w := range []struct {
		name   string
		mix    workload.Mix
		choose workload.Chooser
		warmUp time.Duration
	}{
		{"skewed", workload.C, workload.Skewed(0), 4 * *phase},
		{"A-zipfian", workload.A, zipfian, *phase}, {"A-uniform", workload.A, workload.Uniform, *phase / 2},
		{"B-zipfian", workload.B, zipfian, *phase}, {"B-uniform", workload.B, workload.Uniform, *phase / 2},
		{"C-zipfian", workload.C, zipfian, *phase}, {"C-uniform", workload.C, workload.Uniform, *phase / 2},
		{"D-latest", workload.D, workload.Latest(rows), *phase}, {"D-uniform", workload.D, workload.Uniform, *phase / 2},
		{"E-zipfian", workload.E, zipfian, *phase}, {"E-uniform", workload.E, workload.Uniform, *phase / 2},
		{"F-zipfian", workload.F, zipfian, *phase}, {"F-uniform", workload.F, workload.Uniform, *phase / 2},
	} {
		for _, contestant := range []string{"firn", "unpinned", "pebble"} {
			b.Run(w.name+"/"+contestant, func(b *testing.B) {
				for b.Loop() {
					db, device := templates.open(b, contestant)
					table := workload.NewTable(db, rows)
					request(b, table, w.mix, w.choose, *clients, w.warmUp)
					measure := func() {
						onSlowDevice(b, device, func() *workload.Result { return request(b, table, w.mix, w.choose, *clients, *phase) })
					}
					if firn, ok := db.(store.Firn); ok {
						report(b, hotShare(firn, measure), "hot-%")
					} else {
						measure()
					}
				}
			})
		}
	}
}

func onSlowDevice(b *testing.B, device *slowfs.FS, run func() *workload.Result) {
	before := device.Stats()
	device.SetDelay(readDelay)
	result := run()
	device.SetDelay(0)
	after, requests := device.Stats(), float64(result.Count)
	report(b, result.Rate(), "ops/s")
	report(b, in(time.Microsecond, result.Quantile(0.99)), "p99-µs")
	report(b, float64(after.BytesWritten-before.BytesWritten)/requests, "cold-written-B/op")
	report(b, float64(after.Reads)/requests, "device-reads/op")
	report(b, in(time.Microsecond, after.Waited)/float64(max(after.Reads, 1)), "µs/device-read")
}

// BenchmarkPinningCost reads uniformly, which pinning cannot help, on the plain device.
// The two databases take short turns, so that the machine's noise falls on both.
func BenchmarkPinningCost(b *testing.B) {
	const turns = 40
	templates := newTemplates(b)
	var tables [2]*workload.Table
	for i, contestant := range []string{"firn", "unpinned"} {
		db, _ := templates.open(b, contestant)
		tables[i] = workload.NewTable(db, tieredRows())
		request(b, tables[i], workload.C, workload.Uniform, runtime.GOMAXPROCS(0), *phase)
	}
	var rates [2]float64
	for b.Loop() {
		for turn := range 2 * turns {
			i := (turn + 1) / 2 % 2
			rates[i] += request(b, tables[i], workload.C, workload.Uniform, runtime.GOMAXPROCS(0), *phase/10).Rate() / turns
		}
	}
	report(b, rates[0]/float64(b.N), "firn-ops/s")
	report(b, rates[1]/float64(b.N), "unpinned-ops/s")
	report(b, 100*(1-rates[0]/rates[1]), "cost-%")
}

// templates are loaded databases, each made when it is first needed.
type templates struct {
	firn, pebble func() (dir string, err error)
}

func newTemplates(b *testing.B) templates {
	firnDir, pebbleDir := b.TempDir(), b.TempDir()
	return templates{
		firn: sync.OnceValues(func() (string, error) {
			db, err := store.OpenFirn(firnDir, engine.Options{HotSize: hotSize(), Memory: loadMemory, NoSync: true})
			if err != nil {
				return "", err
			}
			return firnDir, fillTemplate(db)
		}),
		pebble: sync.OnceValues(func() (string, error) {
			db, err := store.OpenPebble(coldDir(pebbleDir), slowfs.New(coldDir(pebbleDir)), loadMemory)
			if err != nil {
				return "", err
			}
			return pebbleDir, fillTemplate(db)
		}),
	}
}

func coldDir(dir string) string { return filepath.Join(dir, "cold") }

func fillTemplate(db interface {
	workload.Store
	Settle() error
	Close() error
}) error {
	_, err := workload.NewTable(db, 0).Load(tieredRows(), 1000)
	if err == nil {
		err = db.Settle()
	}
	return errors.Join(err, db.Close())
}

// open returns a copy of a template, and the device of its cold directory.
func (t templates) open(b *testing.B, contestant string) (workload.Store, *slowfs.FS) {
	load := t.firn
	if contestant == "pebble" {
		load = t.pebble
	}
	template, err := load()
	must(b, err)
	dir := cloneDir(b, template)
	device := slowfs.New(coldDir(dir))
	if contestant != "pebble" {
		options := engine.Options{FS: device, HotSize: hotSize(), Memory: smallMemory(), NoPinning: contestant == "unpinned"}
		return openFirn(b, dir, options), device
	}
	db, err := store.OpenPebble(coldDir(dir), device, smallMemory())
	must(b, err)
	b.Cleanup(func() { must(b, db.Close()) })
	return db, device
}
