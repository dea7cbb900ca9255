package sql

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
)

// stall is a context that reports when a statement first waits on it, which it
// does only for a lock.
type stall struct {
	context.Context
	once    sync.Once
	waiting chan struct{}
}

func (s *stall) Done() <-chan struct{} {
	s.once.Do(func() { close(s.waiting) })
	return s.Context.Done()
}

// blocked starts a statement and returns once it waits for a lock. The function
// that it returns gives the rows, or the error's code.
func (c *conn) blocked(text string) (finish func() string) {
	c.tb.Helper()
	ctx := &stall{Context: c.tb.Context(), waiting: make(chan struct{})}
	done := make(chan string, 1)
	go func() {
		o, err := c.tryContext(ctx, text)
		done <- strings.Join(o.rows, "; ") + string(dberr.CodeOf(err))
	}()
	select {
	case <-ctx.waiting:
	case got := <-done:
		c.tb.Fatalf("%s did not wait, and gave %q", text, got)
	}
	return func() string { return <-done }
}

func TestReadCommittedTakesTheNewestVersion(t *testing.T) {
	for _, c := range []struct{ first, second, want string }{
		{"UPDATE t SET n = 11 WHERE id = 1", "UPDATE t SET n = n * 2 WHERE id = 1 RETURNING n, tag", "22 | a"},
		{"UPDATE t SET n = 99 WHERE id = 1", "DELETE FROM t WHERE n < 50 RETURNING id", "2"},
		{"UPDATE t SET tag = 'b' WHERE id = 1", "UPDATE t SET n = 0 WHERE tag = 'a' RETURNING id", "2"},
		{"DELETE FROM t WHERE id = 1", "UPDATE t SET n = 0 RETURNING id", "2"},
		{"UPDATE t SET n = 30 WHERE id = 1", "SELECT n + 1 FROM t ORDER BY n FOR UPDATE", "31; 21"},
		{"UPDATE t SET tag = 'b' WHERE id = 1", "SELECT id FROM t WHERE tag = 'a' ORDER BY id LIMIT 1 FOR UPDATE", "2"},
		{"UPDATE t SET id = 3 WHERE id = 1", "UPDATE t SET n = n + 1 WHERE n = 10 RETURNING id, n", "3 | 11"},
	} {
		for _, setup := range []string{"VACUUM", "VACUUM FREEZE", "BEGIN ISOLATION LEVEL READ COMMITTED"} {
			db := openDB(t)
			db.exec("CREATE TABLE t (id int PRIMARY KEY, n int, tag text)")
			db.exec("CREATE INDEX ON t (tag)")
			db.exec("INSERT INTO t VALUES (1, 10, 'a'), (2, 20, 'a')")
			waiter := db.connect()
			waiter.exec(setup)
			db.exec("BEGIN")
			db.exec(c.first)
			finish := waiter.blocked(c.second)
			db.exec("COMMIT")
			if got := finish(); got != c.want {
				t.Errorf("%s; %s, behind %s: got %s, want %s", setup, c.second, c.first, got, c.want)
			}
		}
	}
}

func TestStatementsOutsideTransactionsNeverConflict(t *testing.T) {
	const workers, rounds = 6, 60
	db := openDB(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, reversed int UNIQUE, n int)")
	db.exec("INSERT INTO t SELECT i, -i, 0 FROM generate_series(1, 8) i")
	var wg sync.WaitGroup
	for w := range workers {
		c := db.connect()
		wg.Go(func() {
			for range rounds {
				// Locking in opposite orders invites deadlocks, and DDL invalidates plans.
				for _, text := range []string{
					"SELECT id FROM t ORDER BY " + []string{"id", "reversed"}[w%2] + " FOR UPDATE",
					"UPDATE t SET n = n + 1",
					fmt.Sprintf([]string{"CREATE INDEX IF NOT EXISTS x%d ON t (n)", "DROP INDEX IF EXISTS x%d"}[w%2], w/2),
				} {
					if _, err := c.try(text); err != nil {
						t.Errorf("%s: %v", text, err)
					}
				}
			}
		})
	}
	wg.Wait()
	db.want(fmt.Sprintf("%d | %[1]d", workers*rounds), "SELECT min(n), max(n) FROM t")
}

func TestWriteCommitsBeforeItsRowsAreRead(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (a int)")
	r, err := db.prepare("INSERT INTO t SELECT * FROM generate_series(1, 10000) RETURNING a").Run(t.Context(), nil)
	db.connect().want("10000", "SELECT count(*) FROM t")
	if o, err := collect(r, err); err != nil || len(o.rows) != 10000 || o.rows[9999] != "10000" || r.RowsAffected() != 10000 {
		t.Errorf("got %d rows of %d, %v", len(o.rows), r.RowsAffected(), err)
	}
}

func TestOpenResultsFollowTheirTransaction(t *testing.T) {
	db := openDB(t)
	open := func() *Result {
		r, err := db.prepare("SELECT 1 / (9000 - i) FROM generate_series(1, 9000) i").Run(t.Context(), nil)
		if err != nil {
			t.Fatal(err)
		}
		return r
	}
	expect := func(r *Result, code dberr.Code, state State) {
		t.Helper()
		if _, err := r.Next(); dberr.CodeOf(err) != code || db.State() != state {
			t.Errorf("got %v in state %d, want %q in state %d", err, db.State(), code, state)
		}
	}
	outside := open()
	db.exec("BEGIN")
	early := open()
	db.exec("SAVEPOINT s")
	late := open()
	db.exec("ROLLBACK TO s")
	expect(late, dberr.InvalidTransactionState, InTransaction)
	expect(early, "", InTransaction)
	expect(early, "", InTransaction)
	expect(early, dberr.DivisionByZero, Failed)
	if err := db.Commit(); dberr.CodeOf(err) != dberr.InFailedTransaction {
		t.Errorf("commit of a failed transaction: %v", err)
	}
	expect(outside, "", Idle)
	if err := db.Close(); err != nil {
		t.Fatal(err)
	}
	expect(outside, dberr.ConnectionClosed, Idle)
	db.wantError(dberr.ConnectionClosed, "SELECT 1")
}

func TestDoIsAtomic(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (a int)")
	stop := errors.New("stop")
	dropThenFail := func(st *engine.Statement) error { return errors.Join(st.DropTable("t"), stop) }
	if err := db.Do(t.Context(), dropThenFail); !errors.Is(err, stop) || db.State() != Idle {
		t.Errorf("alone: %v", err)
	}
	db.exec("BEGIN")
	db.exec("SAVEPOINT s")
	if err := db.Do(t.Context(), dropThenFail); !errors.Is(err, stop) || db.State() != Failed {
		t.Errorf("in a transaction: %v", err)
	}
	db.exec("ROLLBACK TO s")
	db.want("0", "SELECT count(*) FROM t")
}

func TestCancellationStopsEndlessWork(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (a bigint)")
	const endless = " FROM generate_series(1, 9000000000000000000) i"
	for _, text := range []string{
		"SELECT count(*)" + endless,
		"SELECT i" + endless + " WHERE i < 0",
		"SELECT i" + endless + " ORDER BY i DESC LIMIT 1",
		"SELECT max(md5(repeat(i::text, 1000000)))" + endless,
		"INSERT INTO t SELECT i" + endless,
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		if _, err := db.tryContext(ctx, text); dberr.CodeOf(err) != dberr.QueryCanceled {
			t.Errorf("%s: %v", text, err)
		}
		cancel()
	}
	db.want("0", "SELECT count(*) FROM t")
}

func TestWorkingMemoryIsBounded(t *testing.T) {
	db := openWith(t, "", engine.Options{Memory: 16 << 20})
	const many = " FROM generate_series(1, 1000000) i"
	// A group stays in memory once it is there.
	db.wantError(dberr.OutOfMemory, "SELECT max(repeat('x', i / 5000 * 1000)) FROM generate_series(1, 1000000) i GROUP BY i % 5000")
	db.want("1000000", "SELECT i"+many+" ORDER BY -i LIMIT 1")
	db.want("500000; 500000", "SELECT count(*)"+many+" GROUP BY i % 2")
	if used := db.engine.WorkMemory().Used(); used != 0 {
		t.Errorf("%d bytes are still reserved", used)
	}
}

func allocatedBy(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestLargeValuesAreComputedAFewAtATime(t *testing.T) {
	db := openDB(t)
	bytes := allocatedBy(func() {
		db.want("299 | 30044716", `SELECT count(*), sum(octet_length(repeat('x', 100334 + i)))
			FROM generate_series(1, 300) i WHERE repeat('y', 100000 * (i % 3) + i) <> repeat('y', 300)`)
	})
	if bytes > 25<<20 {
		t.Errorf("30 MB of values, twice over, took %d bytes", bytes)
	}
}

func TestHugeExpressions(t *testing.T) {
	db := openDB(t)
	db.want("1802", "SELECT i"+strings.Repeat(" + i", 900)+" FROM generate_series(2, 2) i")
	db.wantError(dberr.StatementTooComplex, "SELECT 1"+strings.Repeat(" + 1", 100000))
	bytes := allocatedBy(func() {
		db.want("1", "SELECT i FROM generate_series(1, 4096) i WHERE i = 1"+strings.Repeat(" OR i = 0", 2000))
	})
	if bytes > 50<<20 {
		t.Errorf("2,000 comparisons took %d bytes", bytes)
	}
}

func TestOverlayDoesNotReadTheValue(t *testing.T) {
	const size = 16 << 20
	db := openWith(t, t.TempDir(), engine.Options{NoSync: true})
	db.exec("CREATE TABLE t (id int PRIMARY KEY, data bytea)")
	db.exec("INSERT INTO t VALUES (1, $1)", bytesArg(make([]byte, size)))
	bytes := allocatedBy(func() {
		db.exec("UPDATE t SET data = overlay(data PLACING $1 FROM $2) WHERE id = 1", bytesArg([]byte{1, 2}), intArg(size/2))
	})
	if bytes > size/2 {
		t.Errorf("patching two bytes allocated %d", bytes)
	}
	db.want(fmt.Sprintf(`%d | \x00010200`, size), "SELECT length(data), substring(data FROM $1 FOR 4) FROM t", intArg(size/2-1))
}
