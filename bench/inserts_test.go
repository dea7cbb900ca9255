package bench

import (
	"database/sql"
	"fmt"
	"testing"
	"time"

	"github.com/firndb/firn"
	"github.com/firndb/firn/bench/workload"
	"github.com/firndb/firn/internal/engine"
)

const rowsPerCommit = 100

// BenchmarkRandomInserts gives the rate for each tenth of a load that grows to many times
// the memory, and the latency of its transactions.
func BenchmarkRandomInserts(b *testing.B) {
	memory, hotSize := scaled(64*megabyte), scaled(1024*megabyte) // The default hot size.
	b.Run("bucket", func(b *testing.B) {
		for b.Loop() {
			table := workload.NewTable(openFirn(b, b.TempDir(), engine.Options{Memory: memory, HotSize: hotSize}), 0)
			byTenths(b, 10*memory/workload.RowSize, func(rows int64) (*workload.Histogram, error) {
				return table.Load(rows, rowsPerCommit)
			})
		}
	})
	b.Run("indexed", func(b *testing.B) {
		for b.Loop() {
			t := newIndexedTable(b, &firn.Options{Memory: memory, HotSize: hotSize, NoSync: true})
			byTenths(b, 5*memory/workload.RowSize, t.load)
			var count int64
			must(b, t.db.QueryRow("SELECT count(*) FROM purchases WHERE customer >= 0").Scan(&count))
			if count != t.rows {
				b.Fatalf("the table has %d rows of %d", count, t.rows)
			}
		}
	})
}

func byTenths(b *testing.B, rows int64, load func(rows int64) (*workload.Histogram, error)) {
	var all workload.Histogram
	for tenth := range 10 {
		start := time.Now()
		latencies, err := load(rows / 10)
		must(b, err)
		report(b, float64(rows/10)/time.Since(start).Seconds(), fmt.Sprintf("%03d%%-rows/s", 10*(tenth+1)))
		all.Merge(latencies)
	}
	report(b, in(time.Millisecond, all.Quantile(0.99)), "p99-ms")
	report(b, in(time.Millisecond, all.Max), "worst-ms")
}

// indexedTable has ascending keys, and three indexes whose values come in random order.
type indexedTable struct {
	db     *sql.DB
	insert *sql.Stmt
	rows   int64
}

func newIndexedTable(b *testing.B, options *firn.Options) *indexedTable {
	db, err := firn.Open(b.TempDir(), options)
	must(b, err)
	t := &indexedTable{db: db.SQL()}
	b.Cleanup(func() {
		if *verbose {
			b.Log(db.Stats())
		}
		must(b, t.db.Close())
		must(b, db.Close())
	})
	_, err = t.db.Exec(`
		CREATE TABLE purchases (id BIGINT PRIMARY KEY, customer INT, product INT, price BIGINT, note TEXT);
		CREATE INDEX ON purchases (customer);
		CREATE INDEX ON purchases (product, customer);
		CREATE INDEX ON purchases (price)`)
	must(b, err)
	t.insert, err = t.db.Prepare("INSERT INTO purchases VALUES ($1, $2, $3, $4, $5)")
	must(b, err)
	return t
}

func (t *indexedTable) load(rows int64) (*workload.Histogram, error) {
	latencies := new(workload.Histogram)
	for ; rows > 0; rows -= rowsPerCommit {
		start := time.Now()
		if err := t.commit(min(rows, rowsPerCommit)); err != nil {
			return nil, err
		}
		latencies.Add(time.Since(start))
	}
	return latencies, nil
}

func (t *indexedTable) commit(rows int64) error {
	tx, err := t.db.Begin()
	if err != nil {
		return err
	}
	defer tx.Rollback()
	insert := tx.Stmt(t.insert)
	var key, note []byte
	for range rows {
		t.rows++
		key = workload.Key(key[:0], t.rows)
		note = workload.Value(note[:0], key, 0)
		n := workload.Scramble(uint64(t.rows))
		if _, err := insert.Exec(t.rows, n%1_000_000, n>>20%10_000, n>>34, string(note)); err != nil {
			return err
		}
	}
	return tx.Commit()
}
