package main

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/firndb/firn"
	"github.com/firndb/firn/bench/store"
	"github.com/firndb/firn/bench/workload"
)

// tour has three quarters of its data in a bucket, and the rest in a table.
type tour struct {
	dir     string
	options firn.Options
	bytes   int64

	db     *firn.DB
	sql    *sql.DB
	bucket *workload.Table
}

type step struct {
	name string
	do   func() error
}

func (t *tour) bucketRows() int64 { return t.bytes * 3 / 4 / workload.RowSize }
func (t *tour) tableRows() int64  { return t.bytes / 4 / workload.RowSize }

func (t *tour) steps() []step {
	scan := func() error { return t.bucket.ScanAll() }
	aggregates := t.together(t.tableRows(),
		"SELECT sum(n) FROM (SELECT count(*) AS n, sum(length(note)) AS size FROM events GROUP BY kind) AS g WHERE size > 0")
	sorted := min(t.options.Memory/1000, t.tableRows()) // Over half of what one statement may hold.
	sorts := t.together(sorted, "SELECT count(note) FROM (SELECT note FROM events WHERE code >= $1 ORDER BY note OFFSET 0) AS s", -sorted)
	return []step{
		{"open", t.open},
		{"load", t.loadBucket},
		{"reads", t.requests(workload.B, workload.Skewed(0), 8)},
		{"scan", scan},
		{"updates", t.requests(workload.A, workload.Uniform, 8)},
		{"insert", t.loadTable},
		{"aggregates", aggregates},
		{"sorts", sorts},
		{"index", t.exec("CREATE INDEX ON events (kind); CREATE UNIQUE INDEX ON events (code)")},
		{"values", t.largeValues},
		{"freeze", t.exec("VACUUM FREEZE")},
		{"reopen", func() error { return errors.Join(t.close(), t.open()) }},
		{"cold-reads", t.requests(workload.B, workload.Skewed(0), 8)},
		{"crowd", t.requests(workload.Mix{Updates: 20, Scans: 20}, workload.Uniform, 128)},
		{"cold-scan", scan},
		{"cold-sums", aggregates},
	}
}

func (t *tour) open() (err error) {
	t.options.NoSync = true
	if t.db, err = firn.Open(t.dir, &t.options); err == nil {
		t.sql, t.bucket = t.db.SQL(), workload.NewTable(store.Public{DB: t.db}, t.bucketRows())
	}
	return err
}

func (t *tour) close() error { return errors.Join(t.sql.Close(), t.db.Close()) }

func (t *tour) exec(statements string) func() error {
	return func() error {
		_, err := t.sql.Exec(statements)
		return err
	}
}

func (t *tour) requests(mix workload.Mix, choose workload.Chooser, clients int) func() error {
	return func() error {
		_, err := t.bucket.Run(mix, choose, clients, 2*time.Second)
		return err
	}
}

func (t *tour) loadBucket() error {
	_, err := workload.NewTable(store.Public{DB: t.db}, 0).Load(t.bucketRows(), 1000)
	return err
}

const groups = 20_000

// loadTable has no order in its keys, so the load must sort them.
func (t *tour) loadTable() error {
	if err := t.exec("CREATE TABLE events (id BIGINT PRIMARY KEY, kind INT, code BIGINT, note TEXT)")(); err != nil {
		return err
	}
	_, err := t.sql.Exec(`INSERT INTO events SELECT n * 48271 % 2147483647, n % $2, -n, repeat((n * 69621 % 2147483647)::text, 10)
		FROM generate_series(1, $1::bigint) AS n`, t.tableRows(), groups)
	return err
}

// together runs a query that counts rows on several connections at once.
func (t *tour) together(want int64, query string, args ...any) func() error {
	return func() error {
		var wg sync.WaitGroup
		failures := make([]error, 8)
		for i := range failures {
			wg.Go(func() {
				var rows int64
				if failures[i] = t.sql.QueryRow(query, args...).Scan(&rows); failures[i] == nil && rows != want {
					failures[i] = fmt.Errorf("counted %d rows of %d", rows, want)
				}
			})
		}
		wg.Wait()
		return errors.Join(failures...)
	}
}

// largeValues writes values of 10 MB whole, and reads them back whole.
func (t *tour) largeValues() error {
	value := make([]byte, 0, 10<<20)
	for row := range int64(8) {
		key := workload.Key(nil, row)
		for value = value[:0]; len(value)+workload.ValueSize <= cap(value); {
			value = workload.Value(value, key, uint32(len(value)))
		}
		err := t.db.Update(context.Background(), func(tx *firn.Tx) error {
			b, err := tx.CreateBucketIfNotExists("large")
			if err == nil {
				err = b.Put(key, value)
			}
			if err != nil {
				return err
			}
			got, err := b.Get(key)
			if err == nil && !bytes.Equal(got, value) {
				err = fmt.Errorf("large value %d came back changed", row)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
