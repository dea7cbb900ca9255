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
	return []step{
		{"open", t.open},
		{"load", t.loadBucket},
		{"reads", t.requests(workload.B, workload.Skewed(0), 8)},
		{"scan", scan},
		{"updates", t.requests(workload.A, workload.Uniform, 8)},
		{"insert", t.loadTable},
		{"aggregate", t.aggregate(1)},
		{"sort", t.sort(1)},
		{"index", t.exec("CREATE INDEX ON events (kind); CREATE UNIQUE INDEX ON events (code)")},
		{"put-10MB", t.putLarge},
		{"get-10MB", t.getLarge},
		{"freeze", t.exec("VACUUM FREEZE")},
		{"reopen", func() error { return errors.Join(t.close(), t.open()) }},
		{"cold-reads", t.requests(workload.B, workload.Skewed(0), 8)},
		{"cold-10MB", t.getLarge},
		{"128-clients", t.requests(workload.Mix{Updates: 20, Scans: 20}, workload.Uniform, 128)},
		{"cold-scan", scan},
		{"8-aggregates", t.aggregate(8)},
		{"8-sorts", t.sort(8)},
		{"large-sort", t.large("SELECT count(wide) FROM (SELECT wide FROM %s ORDER BY wide OFFSET 0) AS s")},
		{"large-group", t.large("SELECT sum(n) FROM (SELECT count(*) AS n FROM %s GROUP BY wide) AS g")},
		{"large-join", t.large("SELECT count(*) FROM %[1]s JOIN (SELECT wide FROM %[1]s) AS other USING (wide)")},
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

func (t *tour) aggregate(connections int) func() error {
	return t.together(connections, t.tableRows(),
		"SELECT sum(n) FROM (SELECT count(*) AS n, sum(length(note)) AS size FROM events GROUP BY kind) AS g WHERE size > 0")
}

// sort needs over half of what one statement may hold.
func (t *tour) sort(connections int) func() error {
	rows := min(t.options.Memory/1000, t.tableRows())
	return t.together(connections, rows,
		"SELECT count(note) FROM (SELECT note FROM events WHERE code >= $1 ORDER BY note OFFSET 0) AS s", -rows)
}

// large runs a query over rows that are about as large as all the data, and so must spill.
func (t *tour) large(query string) func() error {
	return t.together(1, t.tableRows(), fmt.Sprintf(query, "(SELECT id || repeat(note, 4) AS wide FROM events) AS e"))
}

// together runs a query that counts rows on some connections at once.
func (t *tour) together(connections int, want int64, query string, args ...any) func() error {
	return func() error {
		var wg sync.WaitGroup
		failures := make([]error, connections)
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

const (
	largeRows  = 8
	largeParts = 10 << 20 / workload.ValueSize // Each can be checked by itself.
)

func (t *tour) inLargeBucket(fn func(b *firn.Bucket, key []byte) error) (err error) {
	for row := int64(0); row < largeRows && err == nil; row++ {
		err = t.db.Update(context.Background(), func(tx *firn.Tx) error {
			b, err := tx.CreateBucketIfNotExists("large")
			if err != nil {
				return err
			}
			return fn(b, workload.Key(nil, row))
		})
	}
	return err
}

// putLarge writes values of 10 MB, each in one call.
func (t *tour) putLarge() error {
	value := make([]byte, 0, largeParts*workload.ValueSize)
	return t.inLargeBucket(func(b *firn.Bucket, key []byte) error {
		value = value[:0]
		for part := range uint32(largeParts) {
			value = workload.Value(value, key, part)
		}
		return b.Put(key, value)
	})
}

// getLarge reads them back, each in one call.
func (t *tour) getLarge() error {
	return t.inLargeBucket(func(b *firn.Bucket, key []byte) error {
		value, err := b.Get(key)
		var want []byte
		for part := uint32(0); part < largeParts && err == nil; part++ {
			var found bool
			want = workload.Value(want[:0], key, part)
			if value, found = bytes.CutPrefix(value, want); !found {
				err = fmt.Errorf("part %d of the value of key %s is wrong", part, key)
			}
		}
		return err
	})
}
