package bench

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/firndb/firn/bench/store"
	"github.com/firndb/firn/bench/workload"
	"github.com/firndb/firn/internal/engine"
)

// BenchmarkGoals gives each goal the same work: turns of inserts in random order, of
// uniform updates and of Zipfian reads. The goal reads should have the most reads/s,
// writes the least cold-written-MB, and space the least disk-MB.
func BenchmarkGoals(b *testing.B) {
	for _, goal := range []engine.Goal{engine.Balanced, engine.Reads, engine.Writes, engine.Space} {
		b.Run(string(goal), func(b *testing.B) {
			for b.Loop() {
				db := openFirn(b, b.TempDir(), engine.Options{Goal: goal, HotSize: scaled(16 * megabyte), Memory: scaled(8 * megabyte)})
				m := mixedWork{b: b, db: db, table: workload.NewTable(db, 0), rand: rand.New(rand.NewPCG(1, 1))}
				m.run(scaled(32*megabyte) / workload.RowSize)
			}
		})
	}
}

// mixedWork is a fixed number of requests, so that the bytes that they cause compare.
type mixedWork struct {
	b     *testing.B
	db    store.Firn
	table *workload.Table
	rand  *rand.Rand
}

func (m mixedWork) run(rows int64) {
	const turns = 4
	var (
		inserts, updates, reads = rows / turns, rows / turns / 8, rows / turns / 2
		writing, reading        time.Duration
	)
	for turn := range int64(turns) {
		start := time.Now()
		_, err := m.table.Load(inserts, 1000)
		must(m.b, err)
		m.update(updates, (turn+1)*inserts)
		written := time.Now()
		m.read(reads, (turn+1)*inserts)
		writing, reading = writing+written.Sub(start), reading+time.Since(written)
	}
	stats := m.db.Stats()
	report(m.b, float64(turns*reads)/reading.Seconds(), "reads/s")
	report(m.b, float64(turns*(inserts+updates))/writing.Seconds(), "writes/s")
	report(m.b, float64(stats["cold.bytes_written"])/megabyte, "cold-written-MB")
	report(m.b, float64(stats["hot.bytes"]+stats["cold.bytes"])/megabyte, "disk-MB")
}

func (m mixedWork) update(n, rows int64) {
	batch := make([]workload.Row, 1)
	for row := &batch[0]; n > 0; n-- {
		row.Key = workload.Key(row.Key[:0], workload.Uniform(m.rand, rows))
		row.Value = workload.Value(row.Value[:0], row.Key, m.rand.Uint32())
		must(m.b, m.db.Put(batch))
	}
}

func (m mixedWork) read(n, rows int64) {
	var key []byte
	for choose := workload.Zipfian(rows); n > 0; n-- {
		key = workload.Key(key[:0], choose(m.rand, rows))
		must(m.b, m.db.Get(key, workload.Check))
	}
}
