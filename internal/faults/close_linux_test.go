package faults

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/firndb/firn"
)

// leftovers lists the library's goroutines, the files that are open under dir, and temporary files there.
func leftovers(dir string) (found []string) {
	stacks := make([]byte, 1<<20)
	for stack := range strings.SplitSeq(string(stacks[:runtime.Stack(stacks, true)]), "\n\n") {
		_, creator, _ := strings.Cut(stack, "created by github.com/")
		if creator != "" && !strings.Contains(creator, "internal/faults") {
			found = append(found, stack)
		}
	}
	descriptors, _ := filepath.Glob("/proc/self/fd/*")
	for _, fd := range descriptors {
		if target, _ := os.Readlink(fd); strings.HasPrefix(target, dir) {
			found = append(found, "open: "+target)
		}
	}
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		if ext := filepath.Ext(path); ext == ".tmp" || ext == ".draft" {
			found = append(found, path)
		}
		return nil
	})
	return found
}

// wantNothingLeft waits for goroutines that have been told to end. No finalizer may help.
func wantNothingLeft(t *testing.T, dir string) {
	t.Helper()
	for start := time.Now(); len(leftovers(dir)) > 0; time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > 10*time.Second {
			t.Fatalf("left behind:\n%s", strings.Join(leftovers(dir), "\n"))
		}
	}
}

func exec(t *testing.T, pool *sql.DB, text string) {
	t.Helper()
	_, err := pool.ExecContext(t.Context(), text)
	must(t, err)
}

var small = firn.Options{Memory: 1 << 20, HotSize: 1 << 20, NoSync: true, AllowFiles: true}

// openFilled returns a database with hot and cold rows, in a table t and a bucket b.
func openFilled(t *testing.T, dir string) (*firn.DB, *sql.DB) {
	t.Helper()
	db, err := firn.Open(dir, &small)
	must(t, err)
	pool := db.SQL()
	t.Cleanup(func() { must(t, errors.Join(pool.Close(), db.Close())) })
	exec(t, pool, `CREATE TABLE t AS SELECT i AS id, repeat(md5(i::text), 8)::bytea AS s FROM generate_series(1, 3000) i;
		INSERT INTO t SELECT -i, 'hot' FROM generate_series(1, 2000) i`)
	must(t, db.Update(t.Context(), put("k")))
	return db, pool
}

func put(key string) func(*firn.Tx) error {
	return func(tx *firn.Tx) error {
		b, err := tx.CreateBucketIfNotExists("b")
		if err != nil {
			return err
		}
		return b.Put([]byte(key), []byte("value"))
	}
}

func wantClosed(t *testing.T, what string, err error) {
	t.Helper()
	if !errors.Is(err, firn.ErrClosed) {
		t.Errorf("%s: got %v, want ErrClosed", what, err)
	}
}

// jobs returns work of every kind. Each is repeated until it fails.
func jobs(db *firn.DB, pool *sql.DB, dir string) map[string]func(round int) error {
	ctx := context.Background()
	all := map[string]func(int) error{
		"write":  func(round int) error { return db.Update(ctx, put(fmt.Sprint(round))) },
		"check":  func(int) error { return db.Check(ctx) },
		"backup": func(round int) error { return db.Backup(ctx, filepath.Join(dir, fmt.Sprint("backup", round))) },
	}
	for _, text := range []string{
		"SELECT * FROM t ORDER BY s",
		"SELECT count(*) FROM t a JOIN t b USING (s, id)",
		"SELECT sum(length(s)) FROM t",
		"CREATE TABLE loaded AS SELECT * FROM t; DROP TABLE loaded",
		"CREATE INDEX x ON t (s); DROP INDEX x",
		"VACUUM FREEZE",
		"COPY t TO '" + dir + "/export'",
	} {
		all[text] = func(int) error {
			_, err := pool.ExecContext(ctx, text)
			return err
		}
	}
	return all
}

func TestCloseUnderEveryKindOfWork(t *testing.T) {
	rounds := 4
	if os.Getenv("FIRN_SOAK") != "" {
		rounds = 60
	}
	for round := range rounds {
		dir := t.TempDir()
		db, pool := openFilled(t, dir+"/db")
		var working sync.WaitGroup
		for name, job := range jobs(db, pool, dir) {
			working.Go(func() {
				var err error
				for i := 0; err == nil; i++ {
					err = job(i)
				}
				wantClosed(t, name, err)
			})
		}
		time.Sleep(time.Duration(round%20) * 20 * time.Millisecond)
		working.Go(func() { _ = db.Close() }) // Either of the two may do the work.
		must(t, db.Close())
		working.Wait()
		wantNothingLeft(t, dir)

		db, err := firn.Open(dir+"/db", &small)
		must(t, err)
		must(t, errors.Join(db.Check(t.Context()), db.Close()))
	}
}

func second[T any](_ T, err error) error { return err }

func TestEveryCallAfterClose(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	ctx, dir := t.Context(), t.TempDir()
	db, pool := openFilled(t, dir)
	tx, err := db.Begin(ctx, firn.TxOptions{})
	must(t, err)
	b, err := tx.Bucket("b")
	must(t, err)
	cursor, blob := b.Cursor(), b.Blob([]byte("k"))
	cursor.First()
	key, value := cursor.Key(), cursor.Value()
	sqlTx, err := pool.BeginTx(ctx, nil)
	must(t, err)
	prepared, err := pool.PrepareContext(ctx, "SELECT * FROM t")
	must(t, err)
	defer prepared.Close()
	var open []*sql.Rows
	for _, text := range []string{"SELECT s FROM t", "SELECT s FROM t WHERE id < 0", "SELECT s FROM t ORDER BY s"} {
		rows, err := pool.QueryContext(ctx, text)
		must(t, err)
		defer rows.Close()
		rows.Next()
		must(t, rows.Err())
		open = append(open, rows)
	}

	must(t, errors.Join(db.Close(), db.Close()))
	if string(key)+string(value)+string(cursor.Key()) != "kvaluek" || cursor.Value() != nil || db.Stats()["locks.waiting"] != 0 {
		t.Errorf("the cursor had %q and %q", key, value)
	}
	if cursor.Next() || cursor.Prev() || b.Cursor().First() || b.Cursor().Last() || b.Cursor().NoTracking().Seek(nil) {
		t.Error("a cursor moved")
	}
	cursor.Close()
	for i, err := range []error{
		cursor.Err(), second(b.Get(key)), b.Put(key, nil), b.Delete(key),
		second(blob.Size()), second(blob.ReadAt(make([]byte, 1), 0)), second(blob.WriteAt(key, 0)),
		second(tx.Bucket("b")), second(tx.CreateBucketIfNotExists("c")), tx.DeleteBucket("b"), tx.Commit(), tx.Rollback(),
		second(db.Begin(ctx, firn.TxOptions{})), db.View(ctx, nil), db.Update(ctx, nil), db.Check(ctx), db.Backup(ctx, dir+"/backup"),
		pool.PingContext(ctx), second(prepared.ExecContext(ctx)), second(sqlTx.ExecContext(ctx, "DELETE FROM t")),
		second(pool.ExecContext(ctx, "VACUUM")), second(pool.ExecContext(ctx, "SELECT * FROM firn_stats")),
	} {
		wantClosed(t, fmt.Sprint("call ", i), err)
	}
	_ = sqlTx.Rollback()
	for i, rows := range open {
		for more := true; more; more = rows.Next() {
			var s []byte
			if must(t, rows.Scan(&s)); len(s) != 3 && len(s) != 256 {
				t.Fatalf("got %q", s)
			}
		}
		wantClosed(t, fmt.Sprint("result ", i), rows.Err())
	}
	wantNothingLeft(t, dir)
}

func TestLeavingAFunctionAbruptlyEndsItsTransaction(t *testing.T) {
	dir := t.TempDir()
	db, _ := openFilled(t, dir)
	for _, run := range []func(context.Context, func(*firn.Tx) error) error{db.Update, db.View} {
		for _, leave := range []func(){runtime.Goexit, func() { panic("boom") }} {
			var kept *firn.Tx
			done := make(chan struct{})
			go func() {
				defer close(done)
				defer func() { _ = recover() }()
				_ = run(t.Context(), func(tx *firn.Tx) error {
					kept, _ = tx, put("k")(tx) // View refuses it.
					if b, err := tx.Bucket("b"); err == nil && b.Cursor().First() {
						leave()
					}
					t.Error("the function went on")
					return nil
				})
			}()
			<-done
			if err := kept.Commit(); !errors.Is(err, firn.ErrTxDone) {
				t.Errorf("got %v", err)
			}
			must(t, db.Update(t.Context(), put("k"))) // The lock is free.
		}
	}
	must(t, db.Close())
	wantNothingLeft(t, dir)
}

// mappedBytes returns the size of the address space.
func mappedBytes(t *testing.T) (pages int64) {
	statm, err := os.ReadFile("/proc/self/statm")
	must(t, err)
	must(t, second(fmt.Sscan(string(statm), &pages)))
	return pages * int64(os.Getpagesize())
}

func TestAFailedOpenAndACloseLeaveNothing(t *testing.T) {
	const memory = 4 << 30 // So large that no growth of the heap is taken for it.
	dir := t.TempDir()
	db, _ := openFilled(t, dir)
	must(t, db.Close())
	before := mappedBytes(t)
	for _, name := range []string{"FIRN", "pages", "log", "cold"} {
		must(t, os.Rename(filepath.Join(dir, name), dir+"/away"))
		if _, err := firn.Open(dir, &firn.Options{Memory: memory}); err == nil {
			t.Fatalf("it opened without %s", name)
		}
		wantNothingLeft(t, dir)
		must(t, os.Rename(dir+"/away", filepath.Join(dir, name)))
	}
	db, err := firn.Open(dir, &firn.Options{Memory: memory})
	must(t, err)
	must(t, errors.Join(db.Check(t.Context()), db.Close()))
	if grown := mappedBytes(t) - before; grown > memory/4 {
		t.Errorf("%d bytes stay mapped", grown)
	}
}

func TestNewFilesArePrivate(t *testing.T) {
	dir := t.TempDir()
	defer syscall.Umask(syscall.Umask(0))
	options := small
	options.Cold = dir + "/far/cold"
	db, err := firn.Open(dir+"/near/db", &options)
	must(t, err)
	pool := db.SQL()
	exec(t, pool, `CREATE TABLE t AS SELECT i, repeat(md5(i::text), 8) AS s FROM generate_series(1, 3000) i; CREATE INDEX ON t (s);
		SELECT * FROM t ORDER BY s DESC, i; COPY t TO '`+dir+`/export'; BACKUP TO '`+dir+`/backups/first'`)
	must(t, errors.Join(pool.Close(), db.Close(), second(os.Stat(dir+"/near/db/tmp"))))
	must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && path != dir && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))
}

func TestAReaderCreatesNoLockFileAndStillKeepsWritersOut(t *testing.T) {
	dir := t.TempDir()
	db, _ := openFilled(t, dir)
	must(t, errors.Join(db.Close(), os.Remove(dir+"/LOCK"), os.Remove(dir+"/cold/LOCK")))
	reader, err := firn.Open(dir, &firn.Options{ReadOnly: true})
	must(t, err)
	must(t, reader.Check(t.Context()))
	for _, name := range []string{"/LOCK", "/cold/LOCK"} {
		if _, err := os.Stat(dir + name); err == nil {
			t.Errorf("it made %s", name)
		}
	}
	if _, err := firn.Open(dir, &small); !errors.Is(err, firn.ErrInUse) {
		t.Errorf("a writer got %v", err)
	}
	must(t, reader.Close())
	wantNothingLeft(t, dir)
}

func TestCopyRefusesTheDatabasesOwnFiles(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	db, pool := openFilled(t, "db")
	must(t, errors.Join(os.Symlink("db/pages", "link"), os.Symlink("db/log", "logs"), os.Symlink("db/cold/new", "dangling"), os.Link("db/FIRN", "hard")))
	for _, path := range []string{"db/pages", dir + "/db/FIRN", "db/LOCK", "db/log/x.wal", "db/cold/FIRN", "link", "logs/../pages", "dangling", "hard"} {
		if _, err := pool.ExecContext(t.Context(), "COPY t TO '"+path+"'"); err == nil || !strings.Contains(err.Error(), "belongs to the database") {
			t.Errorf("%s: got %v", path, err)
		}
	}
	exec(t, pool, "COPY t TO 'db/pages.csv'")
	must(t, db.Check(t.Context()))
}
