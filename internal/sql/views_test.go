package sql

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/types"
)

func (c *conn) stat(name string) int64 {
	c.tb.Helper()
	n, err := strconv.ParseInt(c.exec("SELECT value FROM firn_stats WHERE name = $1", stringArg(name)), 10, 64)
	if err != nil {
		c.tb.Fatalf("%s: %v", name, err)
	}
	return n
}

func TestViewsFollowRowsBetweenTiers(t *testing.T) {
	db := openDB(t)
	const counts = "SELECT live_rows, hot_rows, cold_rows, dead_rows, history_rows, runs FROM firn_tables"
	db.exec("CREATE TABLE t (a int, b text, v text, PRIMARY KEY (a, b)) WITH (history = 'forever')")
	db.exec("INSERT INTO t SELECT i, 'k' || i FROM generate_series(1, 1000) i")
	db.want("1000 | 1000 | 0 | 0 | 0 | 0", counts)

	db.exec("UPDATE t SET v = repeat('x', 10000) WHERE a IN (7, 9)")
	db.exec("UPDATE t SET v = overlay(v PLACING 'y' FROM 1) WHERE a = 7")
	db.exec("VACUUM FREEZE")
	db.want("1000 | 0 | 1000 | 0 | 3 | 4", counts)
	db.exec("UPDATE t SET v = '' WHERE a BETWEEN 11 AND 15")
	db.exec("DELETE FROM t WHERE a = 20")
	db.want("999 | 5 | 994 | 6 | 9 | 4", counts)
	db.want("chunks | 6 | 0 | NULL | NULL; history | 3 | 0 | 7, k7 | 9, k9; history_chunks | 1 | 0 | NULL | NULL; rows | 994 | 6 | 1, k1 | 1000, k1000",
		"SELECT kind, live_rows, dead_rows, min_key, max_key FROM firn_runs ORDER BY kind")
	db.want("t", "SELECT min_committed_at = (SELECT min(_valid_from) FROM t) AND max_committed_at <= now() FROM firn_runs WHERE kind = 'rows'")

	db.want(fmt.Sprint(db.stat("cold.live_bytes")+db.stat("cold.dead_bytes"), " | ", db.stat("history.bytes")), "SELECT cold_bytes, history_bytes FROM firn_tables")
	db.want(fmt.Sprint(db.stat("history.cold_bytes")), "SELECT sum(bytes) FROM firn_runs WHERE kind LIKE 'history%'")
}

func TestKeyRangesOfRuns(t *testing.T) {
	for _, test := range []struct{ column, low, high, want string }{
		{"numeric PRIMARY KEY", "-1.50", "2.00", "-1.50 | 2.00"},
		{"double precision PRIMARY KEY", "-0.25", "1e300", "-0.25 | 1e+300"},
		{"date PRIMARY KEY", "2024-02-29", "2025-01-01", "2024-02-29 | 2025-01-01"},
		{"bytea PRIMARY KEY", `\x00`, `\xff00`, `\x00 | \xff00`},
		{"text PRIMARY KEY", "", "é", "'' | é"},
		{"int", "1", "2", "NULL | NULL"},
	} {
		db := openDB(t)
		db.exec("CREATE TABLE t (v int, k " + test.column + ") WITH (history = 'forever')")
		db.exec("INSERT INTO t (k) VALUES ($1), ($2)", stringArg(test.low), stringArg(test.high))
		db.exec("UPDATE t SET v = 1")
		db.exec("VACUUM FREEZE")
		db.exec("ALTER TABLE t ADD later int")
		db.want(test.want+"; "+test.want, "SELECT min_key, max_key FROM firn_runs")
	}
}

func TestViewOfManyTransactions(t *testing.T) {
	db := openDB(t)
	open := types.BatchRows + 1
	if invariants.Enabled {
		open = 100 // The race detector takes seconds over more.
	}
	for range open {
		db.connect().exec("BEGIN")
	}
	db.want(fmt.Sprint(open), "SELECT count(DISTINCT transaction_id) FROM firn_transactions WHERE NOT is_current")
}

func TestInsertPatternsOfIndexes(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, shop int, hash text)")
	db.exec("CREATE INDEX ON t (shop, id DESC)")
	db.exec("CREATE INDEX ON t (hash)")
	const patterns = "SELECT insert_pattern, ascending_streams, descending_streams FROM firn_indexes"
	db.want("unknown | 0 | 0; unknown | 0 | 0; unknown | 0 | 0", patterns)
	db.exec("INSERT INTO t SELECT i, i % 3, md5(i::text) FROM generate_series(1, 8000) i")
	db.want("ascending | 1 | 0; descending | 0 | 3; random | 0 | 0", patterns)
	db.want("ascending", "SELECT insert_pattern FROM firn_tables")
}

func TestStatsNameWhatHoldsSpace(t *testing.T) {
	db := openDB(t)
	const culprit = "SELECT application_name, query FROM firn_transactions, firn_stats WHERE transaction_id = value AND name = $1"
	oldest, largest := stringArg("purge.oldest_transaction_id"), stringArg("hot.largest_transaction_id")
	db.exec("CREATE TABLE t (id int PRIMARY KEY, v text) WITH (tier = 'hot')")
	db.want("", culprit, oldest)

	reader, writer := db.connect(), db.connect()
	reader.exec("BEGIN")
	reader.exec("SET LOCAL application_name = 'report'")
	reader.exec("SELECT count(*) FROM t")
	db.exec("INSERT INTO t SELECT i, repeat('x', 100) FROM generate_series(1, 1000) i")
	writer.exec("BEGIN")
	writer.exec("UPDATE t SET v = repeat('y', 100)")
	db.want("report | SELECT count(*) FROM t", culprit, oldest)
	db.want("NULL | UPDATE t SET v = repeat('y', 100)", culprit, largest)
	for _, name := range []string{"hot.uncommitted_bytes", "hot.undo_bytes", "hot.tier_hot_bytes"} {
		if got := db.stat(name); got < 100_000 {
			t.Errorf("%s is %d", name, got)
		}
	}

	reader.exec("COMMIT")
	writer.exec("COMMIT")
	db.exec("ALTER TABLE t RESET (tier)")
	db.want("", `SELECT name FROM firn_stats WHERE value > 0 AND name IN
		('purge.lag_ms', 'purge.oldest_transaction_id', 'hot.largest_transaction_id', 'hot.uncommitted_bytes', 'hot.tier_hot_bytes')`)
}

func TestRatios(t *testing.T) {
	db := openDB(t)
	db.want("0", "SELECT sum(value) FROM firn_stats WHERE name LIKE '%.write_amp_percent'")
	db.exec("CREATE TABLE t (id int PRIMARY KEY, v text)")
	db.exec("INSERT INTO t SELECT i, repeat(md5(i::text), 30) FROM generate_series(1, 100) i")
	db.exec("VACUUM FREEZE")
	db.exec("INSERT INTO t VALUES (0, repeat('x', 100000))")
	written := db.stat("writes.bytes")
	if values := int64(100*960 + 100_000); written < values || written > values+2000 {
		t.Errorf("writes.bytes is %d for values of %d bytes", written, values)
	}
	for _, tier := range []string{"log", "hot", "cold"} {
		db.want("t", "SELECT max(CASE name WHEN $1 THEN value END) = 100 * max(CASE name WHEN $2 THEN value END) / $3 FROM firn_stats",
			stringArg(tier+".write_amp_percent"), stringArg(tier+".bytes_written"), intArg(written))
	}
	for id := range 4 {
		db.exec("SELECT id FROM t WHERE id = $1", intArg(int64(id)))
	}
	db.want("1; 250", "SELECT value FROM firn_stats WHERE name IN ('reads.hot', 'reads.hot_permille')")
}
