package sql

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/dberr"
)

// What a write gives that has waited for another transaction: at READ COMMITTED, and with a snapshot.
func TestWriteBehindARival(t *testing.T) {
	const (
		insert    = "INSERT INTO t VALUES (2, 'b', 5)"
		byKey     = "INSERT INTO t VALUES (2, 'b', 1) ON CONFLICT (id) DO UPDATE SET n = t.n + 1 RETURNING id, n"
		byCode    = "INSERT INTO t VALUES (3, '%s', 1) ON CONFLICT (code) DO UPDATE SET n = t.n + 1 RETURNING id, n"
		skip      = "INSERT INTO t VALUES (%s, 1) ON CONFLICT %s DO NOTHING RETURNING id"
		increment = "UPDATE t SET n = n + 10"
	)
	db := openDB(t)
	waiter := db.connect()
	db.exec("CREATE TABLE t (id int PRIMARY KEY, code text UNIQUE, n int)")
	db.exec("CREATE TABLE s AS SELECT 1 AS id, 2 AS v FROM generate_series(1, 2)")
	for _, c := range []struct{ first, end, second, latest, snapshot string }{
		{insert, "COMMIT", byKey, "2 | 6", "40001"},
		{insert, "ROLLBACK", byKey, "2 | 1", "2 | 1"},
		{insert, "COMMIT", fmt.Sprintf(byCode, "b"), "2 | 6", "40001"},
		{insert, "COMMIT", fmt.Sprintf(skip, "2, 'b'", "(code)"), "", "40001"},
		{insert, "COMMIT", fmt.Sprintf(skip, "3, 'b'", ""), "", "40001"},
		{insert, "COMMIT", fmt.Sprintf(skip, "2, 'c'", "(code)"), "23505", "23505"},
		{increment, "COMMIT", fmt.Sprintf(byCode, "a"), "1 | 12", "40001"},
		{"UPDATE t SET code = 'z'", "COMMIT", fmt.Sprintf(byCode, "a"), "3 | 1", "40001"},
		{"UPDATE t SET id = 7", "COMMIT", fmt.Sprintf(byCode, "a"), "7 | 2", "40001"},
		{"DELETE FROM t", "COMMIT", fmt.Sprintf(skip, "1, 'a'", ""), "1", "40001"},
		{"DELETE FROM t", "ROLLBACK", fmt.Sprintf(skip, "1, 'a'", ""), "", ""},
		{increment, "COMMIT", "UPDATE t SET n = n + s.v FROM s WHERE s.id = t.id RETURNING n, s.v", "13 | 2", "40001"},
		{increment, "COMMIT", "UPDATE t SET n = 0 FROM s WHERE s.id = t.id AND n < s.v RETURNING n", "", "40001"},
		{increment, "COMMIT", "UPDATE t SET n = -n WHERE id IN (SELECT id FROM s) RETURNING n", "-11", "40001"},
		{increment, "COMMIT", "DELETE FROM t WHERE EXISTS (SELECT 1 FROM s WHERE s.id = t.n) RETURNING n", "", "40001"},
		{increment, "COMMIT", "DELETE FROM t USING s WHERE s.id = t.id AND n < s.v RETURNING n", "", "40001"},
	} {
		for _, setup := range []string{"VACUUM", "VACUUM FREEZE"} {
			for level, want := range map[string]string{"READ COMMITTED": c.latest, "REPEATABLE READ": c.snapshot} {
				db.exec("TRUNCATE t")
				db.exec("INSERT INTO t VALUES (1, 'a', 1)")
				db.exec(setup)
				db.exec("BEGIN")
				db.exec(c.first)
				waiter.exec("BEGIN ISOLATION LEVEL " + level)
				finish := waiter.blocked(c.second)
				db.exec(c.end)
				if got := finish(); got != want {
					t.Errorf("%s, %s: %s, behind %s; %s: got %q, want %q", setup, level, c.second, c.first, c.end, got, want)
				}
				waiter.exec("ROLLBACK")
			}
		}
	}
}

func TestSkippedRowStaysCold(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, code text UNIQUE)")
	db.exec("BEGIN")
	db.exec("SELECT * FROM t")
	other := db.connect()
	other.exec("INSERT INTO t VALUES (1, 'a')")
	other.exec("VACUUM FREEZE")
	db.wantError(dberr.SerializationFailure, "INSERT INTO t VALUES (2, 'a') ON CONFLICT DO NOTHING")
	db.exec("ROLLBACK")
	db.exec("VACUUM FREEZE")
	db.exec("INSERT INTO t VALUES (1, 'x'), (2, 'a') ON CONFLICT DO NOTHING")
	db.want("1 | cold", "SELECT id, _tier FROM t")
}

// Every upsert counts once, while rows move down and others delete them. Outside a
// transaction none fails.
func TestRacingUpsertsCountOnce(t *testing.T) {
	const keys, rounds = 6, 150
	db := openDB(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, code int UNIQUE, n int)")
	var writers, mover sync.WaitGroup
	var deleted atomic.Int64
	var done atomic.Bool
	freezer := db.connect()
	mover.Go(func() {
		for !done.Load() {
			freezer.exec("VACUUM FREEZE")
			o, err := freezer.try(fmt.Sprintf("DELETE FROM t WHERE id = %d RETURNING n", rand.IntN(keys)))
			if n := int64(0); err != nil {
				t.Error(err)
			} else if _, err := fmt.Sscan(append(o.rows, "0")[0], &n); err == nil {
				deleted.Add(n)
			}
		}
	})
	levels := append([]string{"", "", ""}, isolationLevelNames...)
	for seed, level := range levels {
		c, random := db.connect(), rand.New(rand.NewPCG(uint64(seed), 0))
		writers.Go(func() {
			for i := 0; i < rounds && !t.Failed(); {
				text := fmt.Sprintf("INSERT INTO t VALUES (%d, %[1]d, 1) ON CONFLICT (%s) DO UPDATE SET n = t.n + excluded.n",
					random.IntN(keys), []string{"id", "code"}[random.IntN(2)])
				if err := c.tryAt(level, text); err == nil {
					i++
				} else if level == "" || level == "READ COMMITTED" || dberr.CodeOf(err) != dberr.SerializationFailure {
					t.Errorf("%s %s: %v", level, text, err)
				}
			}
		})
	}
	writers.Wait()
	done.Store(true)
	mover.Wait()
	db.want(fmt.Sprint(int64(len(levels)*rounds)-deleted.Load(), " | t"), "SELECT coalesce(sum(n), 0), count(*) = count(DISTINCT id) FROM t")
	db.want(db.exec("SELECT count(*) FROM t"), "SELECT count(*) FROM t WHERE code IN (0, 1, 2, 3, 4, 5)")
	db.exec("CHECK DATABASE")
}

// tryAt runs a statement in a transaction of its own or, without a level, outside any.
func (c *conn) tryAt(level, text string) (err error) {
	if level == "" {
		_, err = c.try(text)
		return err
	}
	c.exec("BEGIN ISOLATION LEVEL " + level)
	if _, err = c.try(text); err != nil {
		c.exec("ROLLBACK")
		return err
	}
	_, err = c.try("COMMIT")
	return err
}
