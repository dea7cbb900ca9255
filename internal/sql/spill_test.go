package sql

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/invariants"
)

const tinyMemory = 1 << 20

// spillRows has every class of column, NULLs, and a key that half of the rows share.
const spillRows = `SELECT i, i * 7919 % 9973 AS n, CASE WHEN i % 11 > 0 THEN (i * 31 % 8009)::float8 / 4 END AS x,
	CASE WHEN i % 13 > 0 THEN repeat('pad', 12) || i * 17 % 9001 END AS s, CASE WHEN i % 2 = 0 THEN 0 ELSE i END AS skew
	FROM generate_series(1, 20000) i`

// TestSpill compares what queries yield with tiny and with ample memory.
func TestSpill(t *testing.T) {
	tiny, ample := openWith(t, "", engine.Options{Memory: tinyMemory}), openDB(t)
	for _, db := range []*testDB{tiny, ample} {
		db.exec("CREATE TABLE t (i int PRIMARY KEY, n int, x float8, s text, skew int)")
		db.exec("INSERT INTO t " + spillRows)
		db.exec("VACUUM FREEZE t")
	}
	const rare = "a.i + b.i = 2 * (a.i % 1000)"
	const wide = "(SELECT i, repeat('w', 3000) || i AS w, skew FROM t WHERE i <= 600)"
	for i, text := range []string{
		"SELECT * FROM t ORDER BY s DESC, x NULLS FIRST, i",
		"SELECT i FROM t ORDER BY skew % 3, s", // It is stable.
		"SELECT * FROM t ORDER BY n, i LIMIT 9000 OFFSET 10",
		"SELECT i, length(w) FROM " + wide + " a ORDER BY w DESC",
		"SELECT s, count(*), sum(n), min(x), max(s), avg(n::numeric) FROM t GROUP BY s",
		"SELECT s, n, count(*) FROM (" + spillRows + ") a GROUP BY s, n",
		"SELECT DISTINCT s, x FROM t",
		"SELECT count(DISTINCT s), count(DISTINCT x), sum(DISTINCT n), count(*) FROM t",
		"SELECT n % 5000, count(DISTINCT s), sum(DISTINCT x) FROM t GROUP BY 1",
		"SELECT a.i, b.i, b.x FROM t a JOIN t b ON a.s = b.s",
		"SELECT a.i, b.s FROM t a LEFT JOIN t b ON a.x = b.x AND a.i < b.i",
		"SELECT a.s, b.i FROM t a RIGHT JOIN t b ON a.n = b.skew AND a.s <> b.s",
		"SELECT a.i, a.s, b.i FROM t a FULL JOIN t b ON a.s = b.s AND a.n = b.n + 1",
		"SELECT a.i, b.i FROM " + wide + " a FULL JOIN " + wide + " b ON a.skew = b.skew AND (" + rare + " OR a.w < b.w AND a.i % 97 = 0 AND b.i % 5 = 0)",
		"SELECT a.i, b.i FROM " + wide + " a LEFT JOIN " + wide + " b ON a.i > 2 * b.i + 500 AND a.w <> b.w",
		"SELECT i, s || 'x' IN (SELECT s || 'x' FROM t WHERE i % 3 = 0), n IN (SELECT skew FROM t) FROM t",
		"SELECT k, (SELECT count(DISTINCT s) FROM t WHERE n > k) FROM generate_series(1, 9000, 4000) k",
		"WITH w AS MATERIALIZED (SELECT i, s FROM t) SELECT * FROM w UNION ALL SELECT -i, s FROM w",
		"WITH RECURSIVE r AS (SELECT 0 AS depth, s FROM t UNION ALL SELECT depth + 1, s FROM r WHERE depth < 2) SELECT * FROM r",
		`SELECT i, s, count(*) OVER (), lag(s, n) OVER w, last_value(s) OVER w, cume_dist() OVER w, ntile(7) OVER w,
			sum(n) OVER (ORDER BY x RANGE BETWEEN 900 PRECEDING AND 5 FOLLOWING) FROM t WINDOW w AS (PARTITION BY skew = 0 ORDER BY i)`,
		"SELECT * FROM t FOR UPDATE",
		"UPDATE t SET n = n WHERE i % 3 = 0 RETURNING *, s || s",
	} {
		if invariants.Enabled && i%5 != 4 { // Each takes the race detector seconds.
			continue
		}
		got, err := tiny.try(text)
		want, wantErr := ample.try(text)
		if !strings.Contains(text, "ORDER BY") {
			slices.Sort(got.rows)
			slices.Sort(want.rows)
		}
		if err != nil || wantErr != nil || !slices.Equal(got.rows, want.rows) {
			t.Errorf("%s: %d rows (%v), want %d (%v)", text, len(got.rows), err, len(want.rows), wantErr)
		}
		// EXPLAIN keeps no rows, so a write does not spill under it.
		if plan := tiny.exec("EXPLAIN ANALYZE " + text); !strings.Contains(plan, "Spilled: ") && !strings.Contains(text, "UPDATE") {
			t.Errorf("%s did not spill: %s", text, plan)
		}
		if used := tiny.engine.WorkMemory().Used(); used != 0 {
			t.Fatalf("%s left %d bytes reserved", text, used)
		}
	}
}

// tempFiles counts the temporary files that are open, and can fail what is done to them.
type tempFiles struct {
	disk.FS
	open  atomic.Int64
	fault func(faultfs.Op) error
}

type tempFile struct {
	disk.File
	open *atomic.Int64
}

func (f *tempFiles) hook(op faultfs.Op) error {
	if !strings.HasSuffix(op.Path, ".tmp") || f.fault == nil {
		return nil
	}
	return f.fault(op)
}

func (f *tempFiles) OpenFile(name string, mode disk.Mode) (disk.File, error) {
	file, err := f.FS.OpenFile(name, mode)
	if err != nil || !strings.HasSuffix(name, ".tmp") {
		return file, err
	}
	f.open.Add(1)
	return tempFile{file, &f.open}, nil
}

func (f tempFile) Close() error {
	f.open.Add(-1)
	return f.File.Close()
}

// TestSpillEnds ends statements in every way while they spill.
func TestSpillEnds(t *testing.T) {
	files := &tempFiles{FS: disk.NewMem()}
	db := openWith(t, "db", engine.Options{Memory: tinyMemory, FS: faultfs.Wrap(files, files.hook)})
	db.exec("CREATE TABLE t (i int)")
	check := func(what string, err error, want dberr.Code) {
		t.Helper()
		names, _ := files.List("db/tmp")
		if used := db.engine.WorkMemory().Used(); dberr.CodeOf(err) != want || files.open.Load() != 0 || len(names) > 0 || used != 0 {
			t.Errorf("%s: got %v, want %q; %d files are open, %v exist, %d bytes are reserved", what, err, want, files.open.Load(), names, used)
		}
		db.want("0", "SELECT count(*) FROM t")
	}
	failing := func(kind faultfs.Kind, after int, fail func() error) func(faultfs.Op) error {
		return func(op faultfs.Op) error {
			if op.Kind == kind {
				if after--; after < 0 {
					return fail()
				}
			}
			return nil
		}
	}
	const rows = "(" + spillRows + ")"
	for _, text := range []string{
		"SELECT * FROM " + rows + " a ORDER BY s",
		"SELECT s, count(DISTINCT n) FROM " + rows + " a GROUP BY s",
		"SELECT * FROM " + rows + " a JOIN " + rows + " b USING (s)",
		"SELECT s, count(*) OVER () FROM " + rows + " a",
		"SELECT 'x' IN (SELECT s FROM " + rows + " a)",
		"INSERT INTO t SELECT i FROM generate_series(1, 5000) i RETURNING repeat('r', 200) || i",
	} {
		files.fault = failing(faultfs.Write, 3, func() error { return syscall.ENOSPC })
		_, err := db.try(text)
		check("full disk in "+text, err, dberr.DiskFull)

		ctx, cancel := context.WithCancel(t.Context())
		files.fault = failing(faultfs.Write, 3, func() error { cancel(); return nil })
		_, err = db.tryContext(ctx, text)
		check("cancelling "+text, err, dberr.QueryCanceled)

		if files.fault = nil; strings.HasPrefix(text, "SELECT") {
			r, err := db.prepare(text).Run(t.Context(), nil)
			if err == nil {
				_, _ = r.Next()
				err = r.Close()
			}
			check("abandoning "+text, err, "")

			files.fault = failing(faultfs.Read, 0, func() error { return syscall.EIO })
			_, err = db.try(text)
			check("failed read in "+text, err, dberr.IOError)
		}
	}
}

func TestSpillReadOnly(t *testing.T) {
	dir := t.TempDir()
	e, err := engine.Open(dir, engine.Options{})
	if err == nil {
		err = e.Close()
	}
	if err != nil {
		t.Fatal(err)
	}
	fs := faultfs.Wrap(disk.OS(), func(op faultfs.Op) error {
		if op.Kind.Mutates() {
			t.Errorf("%v in a read-only database", op)
		}
		return nil
	})
	db := openWith(t, dir, engine.Options{Memory: tinyMemory, ReadOnly: true, FS: fs})
	db.want("9002", "SELECT count(*) FROM (SELECT DISTINCT s FROM ("+spillRows+") a) b")
}

func TestAnIndexBuildSpills(t *testing.T) {
	files := &tempFiles{FS: disk.NewMem()}
	var spilled atomic.Int64
	files.fault = func(op faultfs.Op) error {
		if op.Kind == faultfs.Write {
			spilled.Add(1)
		}
		return nil
	}
	db := openWith(t, "db", engine.Options{Memory: tinyMemory, FS: faultfs.Wrap(files, files.hook)})
	db.execAll("CREATE TABLE t (i int PRIMARY KEY, n int, x float8, s text, skew int); INSERT INTO t " + spillRows)
	spilled.Store(0)
	db.wantError(dberr.UniqueViolation, "CREATE UNIQUE INDEX ON t (s)")
	db.exec("CREATE UNIQUE INDEX ON t (s, i)")
	names, _ := files.List("db/tmp")
	if used := db.engine.WorkMemory().Used(); spilled.Load() == 0 || files.open.Load() != 0 || len(names) > 0 || used != 0 {
		t.Errorf("after %d writes, %d files are open, %v exist, and %d bytes are reserved", spilled.Load(), files.open.Load(), names, used)
	}
	db.want("1; 9002; 18003", "SELECT i FROM t WHERE s = repeat('pad', 12) || 17 ORDER BY i")
}
