package faults

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql"
	"github.com/firndb/firn/internal/types"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// database is one whose budgets are so small that little work reaches every kind of file.
type database struct {
	*engine.Engine // Nil while it is closed.
	fs             disk.FS
	dir, cold      string
	backup         string
}

func (d *database) open() (err error) {
	if d.Engine == nil {
		d.Engine, err = engine.Open(d.dir, engine.Options{FS: d.fs, Cold: d.cold, Memory: 1 << 20, HotSize: 1 << 20})
	}
	return err
}

func (d *database) close() error {
	e := d.Engine
	if d.Engine = nil; e == nil {
		return nil
	}
	return e.Close()
}

func (d *database) check() error {
	_, err := d.Check(context.Background())
	return err
}

// query returns a digest of a statement's rows.
func (d *database) query(text string) (string, error) {
	s := sql.NewSession(d.Engine)
	defer s.Close()
	p, err := s.Prepare(text)
	if err != nil {
		return "", err
	}
	r, err := p.Run(context.Background(), nil)
	if err != nil {
		return "", err
	}
	digest := sha256.New()
	for {
		var batch *types.Batch
		if batch, err = r.Next(); batch == nil {
			return fmt.Sprintf("%d:%.4x", r.RowsAffected(), digest.Sum(nil)), errors.Join(err, r.Warning())
		}
		for i := range batch.Len {
			for c, column := range r.Columns() {
				digest.Write(column.Type.AppendText(nil, batch.Columns[c].Value(i)))
			}
		}
	}
}

// state describes all that the workload changes.
func (d *database) state() (state string, err error) {
	for _, text := range []string{
		"SELECT * FROM t ORDER BY id",
		"SELECT id FROM t WHERE n = 3 ORDER BY id",
		"SELECT * FROM v ORDER BY id",
		"SELECT key, md5(value) FROM b ORDER BY key",
	} {
		rows, err := d.query(text)
		if err != nil && dberr.CodeOf(err) != dberr.UndefinedTable {
			return "", err
		}
		state += rows + " "
	}
	err = sql.NewSession(d.Engine).Peek(context.Background(), func(st *engine.Statement) {
		state += fmt.Sprint(st.Exists("t_n"), st.Exists("v_e"))
	})
	return state, err
}

// step is work that is done whole or not at all.
type step struct {
	name string
	do   func(*database) error
}

func statement(text string) step {
	return step{text, func(d *database) error {
		_, err := d.query(text)
		return err
	}}
}

func inBucket(name string, fn func(*engine.Bucket) error) step {
	return step{name, func(d *database) error {
		tx, err := d.Begin(engine.TxOptions{})
		if err != nil {
			return err
		}
		defer tx.Rollback()
		b := &engine.Bucket{Tx: tx, Context: context.Background(), Name: "b"}
		if err := b.Create(); err != nil {
			return err
		}
		if err := fn(b); err != nil {
			return err
		}
		return tx.Commit()
	}}
}

func insert(from, to int) step {
	return statement(fmt.Sprintf("INSERT INTO t SELECT i, i %% 7, repeat(md5(i::text), 8) FROM generate_series(%d, %d) i", from, to))
}

var (
	opening = step{"open", (*database).open}
	closing = step{"close", (*database).close}

	workload = []step{
		opening,
		statement("CREATE TABLE t (id int PRIMARY KEY, n int, s text)"),
		insert(1, 100),
		inBucket("put a large value", func(b *engine.Bucket) error { return b.Put([]byte("large"), bytes.Repeat([]byte("snow "), 60_000)) }),
		statement("VACUUM FREEZE"),
		statement("UPDATE t SET n = n + 1 WHERE id % 3 = 0"),
		inBucket("patch a cold value", func(b *engine.Bucket) error { return b.WriteAt([]byte("large"), []byte("ice"), 100_000) }),
		insert(1000, 2500), // A bulk load.
		statement("CREATE INDEX t_n ON t (n, s)"),
		statement("SELECT s || s, id FROM t ORDER BY 1, 2"), // It spills.
		statement("DELETE FROM t WHERE id > 1100 AND id % 4 > 0"),
		statement("CREATE TABLE v AS SELECT i AS id, ('[' || i || ',1,' || i % 9 || ']')::vector(3) AS e FROM generate_series(1, 200) i"),
		statement("CREATE INDEX v_e ON v USING hnsw (e vector_l2_ops)"),
		statement("VACUUM FREEZE"),
		statement("UPDATE t SET s = 'thawed' WHERE id < 10"),
		{"back up", func(d *database) error { return d.Backup(context.Background(), d.backup) }},
		{"check", (*database).check},
		closing,
		opening,
		insert(101, 120),
		closing,
	}
)

// openCopy opens a backup, or the files of a database that is not running.
func openCopy(t *testing.T, fs disk.FS, dir string) *database {
	t.Helper()
	d := &database{fs: fs, dir: filepath.Clean(dir)}
	must(t, d.open())
	return d
}

// wantState checks a database, and compares it with the states that it may have.
func (d *database) wantState(t *testing.T, when string, states ...string) string {
	t.Helper()
	got, err := d.state()
	if err = errors.Join(err, d.check()); err != nil {
		t.Fatalf("%s: %v", when, err)
	}
	if !slices.Contains(states, got) {
		t.Fatalf("%s, the state is %q, want one of %q", when, got, states)
	}
	return got
}
