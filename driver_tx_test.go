package firn_test

import (
	"context"
	"database/sql"
	"errors"
	"math/rand/v2"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/firndb/firn/internal/invariants"
)

func TestDriverIsolationLevels(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (n int)")
	for level, want := range map[sql.IsolationLevel]struct{ name, sees string }{
		sql.LevelDefault:         {"repeatable read", "0"},
		sql.LevelReadUncommitted: {"read committed", "1"},
		sql.LevelReadCommitted:   {"read committed", "1"},
		sql.LevelRepeatableRead:  {"repeatable read", "0"},
		sql.LevelSnapshot:        {"repeatable read", "0"},
		sql.LevelSerializable:    {"serializable", "0"},
	} {
		db.exec("DELETE FROM t")
		tx := db.begin(sql.TxOptions{Isolation: level})
		tx.want(want.name, "SHOW transaction_isolation")
		tx.want("0", "SELECT count(*) FROM t")
		db.exec("INSERT INTO t VALUES (1)")
		tx.want(want.sees, "SELECT count(*) FROM t")
		tx.check(tx.Commit())
	}
	for _, level := range []sql.IsolationLevel{sql.LevelWriteCommitted, sql.LevelLinearizable, 99} {
		_, err := db.BeginTx(t.Context(), &sql.TxOptions{Isolation: level})
		db.wantState(err, "0A000", level.String())
	}

	tx := db.begin(sql.TxOptions{ReadOnly: true})
	_ = tx.refuse("25006", "DELETE FROM t")
	tx.check(tx.Rollback())
}

func TestDriverSerializableSeesEmptyRanges(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (id int PRIMARY KEY)")
	a, b := db.begin(sql.TxOptions{Isolation: sql.LevelSerializable}), db.begin(sql.TxOptions{Isolation: sql.LevelSerializable})
	a.want("", "SELECT id FROM t WHERE id < 10")
	b.want("", "SELECT id FROM t WHERE id > 10")
	a.exec("INSERT INTO t VALUES (15)")
	b.exec("INSERT INTO t VALUES (5)")
	a.check(a.Commit())
	b.wantState(b.Commit(), "40001", "")
	db.want("15", "SELECT id FROM t")
}

func TestDriverCommitOfAFailedTransactionFails(t *testing.T) {
	db := openPool(t, ":memory:")
	db.SetMaxOpenConns(1)
	db.exec("CREATE TABLE t (id int PRIMARY KEY)")
	tx := db.begin(sql.TxOptions{})
	tx.exec("INSERT INTO t SELECT * FROM generate_series(1, 10000)")
	rows, err := tx.Query("SELECT id, id::text FROM t")
	tx.check(err)
	rows.Next()
	_ = tx.refuse("23505", "INSERT INTO t VALUES (1)")
	_ = tx.refuse("25P02", "SELECT 1")

	// Rows that were open hand out what they had fetched, and then the failure.
	for rows.Next() {
		var id, text int
		if tx.check(rows.Scan(&id, &text)); id != text || id == 0 {
			t.Fatalf("got the row %d, %d", id, text)
		}
	}
	tx.wantState(rows.Err(), "25000", "rolled back")
	tx.wantState(tx.Commit(), "25P02", "rolled back")
	db.want("0", "SELECT count(*) FROM t")
}

func TestDriverLeaksNoTransactionThroughThePool(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)")
	other, err := db.Conn(t.Context())
	db.check(err)
	defer other.Close()

	db.exec("BEGIN; DELETE FROM t")
	sqlClient{t, other}.want("1", "SET lock_timeout = '10s'; SELECT id FROM t FOR UPDATE")
	db.want("1", "SELECT id FROM t")

	// On a connection of one's own, a bare BEGIN works.
	own := sqlClient{t, other}
	own.exec("BEGIN")
	own.exec("DELETE FROM t")
	db.want("1", "SELECT id FROM t")
	own.exec("COMMIT")
	db.want("", "SELECT id FROM t")
}

func TestDriverCancelsRunningAndWaitingStatements(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)")
	holder := db.begin(sql.TxOptions{})
	holder.exec("DELETE FROM t")
	conn, err := db.Conn(t.Context())
	db.check(err)
	defer conn.Close()
	for _, query := range []string{
		"SELECT count(*) FROM generate_series(1, 1000000000000000)",
		"INSERT INTO t SELECT * FROM generate_series(2, 2000000000)",
		"UPDATE t SET id = 2",
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		_, err := conn.ExecContext(ctx, query)
		cancel()
		if db.wantState(err, "57014", ""); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("%v hides its cause", err)
		}
	}
	holder.check(holder.Rollback())
	sqlClient{t, conn}.want("1", "SELECT id FROM t")
}

func TestDriverCancellingATransactionStopsItsStatement(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1), (2)")
	holder := db.begin(sql.TxOptions{})
	holder.exec("DELETE FROM t WHERE id = 1")
	for _, own := range []context.Context{context.Background(), t.Context()} {
		for _, query := range []string{"DELETE FROM t WHERE id = 1", "SELECT count(*) FROM generate_series(1, 1000000000000000)"} {
			ctx, cancel := context.WithCancel(t.Context())
			tx, err := db.BeginTx(ctx, nil)
			db.check(err)
			sqlClient{t, tx}.exec("DELETE FROM t WHERE id = 2")
			time.AfterFunc(5*time.Millisecond, cancel)
			if err := tx.QueryRowContext(own, query).Scan(new(int)); !errors.Is(err, context.Canceled) && !errors.Is(err, sql.ErrTxDone) {
				t.Fatalf("%s: got %v", query, err)
			}
			db.want("2", "SELECT id FROM t WHERE id = 2 FOR UPDATE")
		}
	}
	holder.check(holder.Rollback())
}

func TestDriverRandomCancellationsHarmNobodyElse(t *testing.T) {
	db := openPool(t, ":memory:")
	db.SetMaxOpenConns(1)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES (1, 0)")
	rng, committed := rand.New(rand.NewPCG(1, 0)), 0
	for i := range 5000 {
		ctx, cancel := context.WithCancel(t.Context())
		yields := rng.IntN(20)
		go func() {
			for range yields {
				runtime.Gosched()
			}
			cancel()
		}()
		var err error
		if i%2 == 0 {
			err = db.QueryRowContext(ctx, "SELECT n FROM t WHERE id = 1").Scan(new(int))
		} else if err = incrementInTx(ctx, db.DB, 1); err == nil {
			committed++
		}
		// Package database/sql reports a transaction that it has rolled back as done.
		if err != nil && !errors.Is(err, context.Canceled) && !errors.Is(err, sql.ErrTxDone) {
			t.Fatalf("call %d: %v", i, err)
		}
		db.want("true", "SELECT n = $1 FROM t WHERE id = 1 FOR UPDATE", committed)
	}
}

// incrementInTx reads a counter and writes it back, in two statements.
func incrementInTx(ctx context.Context, db *sql.DB, id int) error {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	var n int
	if err := tx.QueryRowContext(ctx, "SELECT n FROM t WHERE id = $1", id).Scan(&n); err != nil {
		return err
	}
	if _, err := tx.ExecContext(ctx, "UPDATE t SET n = $1 WHERE id = $2", n+1, id); err != nil {
		return err
	}
	return tx.Commit()
}

// inParallel calls work the given number of times on each of several goroutines.
func (p sqlPool) inParallel(workers, times int, work func(worker int) error) {
	var group sync.WaitGroup
	for worker := range workers {
		group.Go(func() {
			for range times {
				if err := work(worker); err != nil {
					p.tb.Error(err)
					return
				}
			}
		})
	}
	group.Wait()
}

func TestDriverWritersOfDifferentRowsNeverConflict(t *testing.T) {
	db := openPool(t, t.TempDir())
	db.exec("CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t SELECT id, 0 FROM generate_series(0, 31) AS id")
	db.inParallel(32, 50, func(worker int) error { return incrementInTx(t.Context(), db.DB, worker) })
	db.want("32 50 50", "SELECT count(*), min(n), max(n) FROM t")
}

func TestDriverContendedCounterLosesNoUpdate(t *testing.T) {
	db := openPool(t, t.TempDir()+"?sync=off")
	db.exec("CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES (1, 0)")
	each := 500
	if invariants.Enabled {
		each = 50
	}
	db.inParallel(16, each, func(int) error {
		for {
			if err := incrementInTx(t.Context(), db.DB, 1); sqlStateOf(err) != "40001" {
				return err
			}
		}
	})
	db.want(strconv.Itoa(16*each), "SELECT n FROM t")

	// Outside a transaction there is nothing to retry.
	db.inParallel(16, each, func(int) error {
		_, err := db.Exec("UPDATE t SET n = n + 1 WHERE id = 1")
		return err
	})
	db.want(strconv.Itoa(32*each), "SELECT n FROM t")
}
