package sql

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/schema"
)

// modelColumns can be NULL, and hold [edgeValues].
var modelColumns = []string{"i", "f", "n", "b"}

func randomPredicate(rng *rand.Rand, depth int) string {
	column := oneOf(rng, modelColumns...)
	switch choice := rng.IntN(10); {
	case depth > 0 && choice < 6:
		return "(" + randomPredicate(rng, depth-1) + oneOf(rng, " AND ", " OR ") + randomPredicate(rng, depth-1) + ")"
	case depth > 0 && choice == 6:
		return "(" + randomCondition(rng, column) + oneOf(rng, " AND ", " OR ") + randomCondition(rng, column) + ")"
	case depth > 0 && choice == 7:
		return "NOT (" + randomPredicate(rng, depth-1) + ")"
	case choice == 0:
		return fmt.Sprintf("id %s %d", oneOf(rng, "<", ">=", "=", "<>", "% 3 <"), rng.IntN(400))
	default:
		return oneOf(rng, "", "", "NOT ") + randomCondition(rng, column)
	}
}

// randomQuery returns a query whose rows have one order. It has {table} for a source and {where} for a condition.
func randomQuery(rng *rand.Rand) string {
	direction := func() string { return oneOf(rng, "", "", " DESC", " DESC", " NULLS FIRST") }
	limit := fmt.Sprintf(" LIMIT %d OFFSET %d", 1+rng.IntN(40), rng.IntN(3))
	return oneOf(rng,
		"SELECT count(*) FROM {table} WHERE {where}",
		"SELECT id, i, f, n, b FROM {table} WHERE {where} ORDER BY id + 0",
		"SELECT id, n FROM {table} WHERE {where} ORDER BY id"+direction()+limit,
		"SELECT i FROM {table} WHERE {where} ORDER BY i"+direction()+limit,
		"SELECT b, i FROM {table} WHERE {where} ORDER BY b"+direction()+", i"+direction()+limit,
		"SELECT b, count(*), count(f), sum(i), avg(id), min(i), max(id::text), round(sum(n), 4) FROM {table} WHERE {where} GROUP BY b ORDER BY b",
		"SELECT count(*), count(x.id), sum(x.id - y.id) FROM (SELECT id, i FROM {table} WHERE {where}) x "+
			oneOf(rng, "INNER", "LEFT", "RIGHT", "FULL")+" JOIN {table} y ON x.i = y.i AND y.id < 40",
		"SELECT id, (SELECT count(*) FROM {table} WHERE i = x.i AND {where}) FROM {table} x WHERE id < 9 ORDER BY id")
}

// modelTables get the same writes. The first is the reference: it has no key, and is never frozen.
var modelTables = []string{"reference", "plain", "indexed"}

func randomWrite(rng *rand.Rand, nextID *int) string {
	value := func(column string) string {
		return oneOf(rng, oneOf(rng, edgeValues[column]...), oneOf(rng, edgeValues[column]...), "NULL")
	}
	some := fmt.Sprintf(" WHERE id %% 7 = %d", rng.IntN(7))
	if column := oneOf(rng, modelColumns...); *nextID > 0 && rng.IntN(3) > 0 {
		update := "UPDATE {table} SET " + column + " = " + value(column) + some
		return oneOf(rng, update, update, "DELETE FROM {table}"+some)
	}
	var rows []string
	for range 80 {
		*nextID++
		rows = append(rows, fmt.Sprintf("(%d, %s, %s, %s, %s)", *nextID*37%1009, value("i"), value("f"), value("n"), value("b")))
	}
	return "INSERT INTO {table} VALUES " + strings.Join(rows, ", ")
}

// TestQueriesAgreeAcrossIndexesTiersAndTime asks each query of a table with indexes
// and of one without, both now and later AS OF now, while rows move and runs merge.
// The expected answer comes from a plain filter over hot rows.
func TestQueriesAgreeAcrossIndexesTiersAndTime(t *testing.T) {
	rng, db := rand.New(rand.NewPCG(5, 6)), openWithHistory(t)
	for i, name := range modelTables {
		db.exec("CREATE TABLE " + name + " (id int " + strings.Repeat("PRIMARY KEY", min(i, 1)) + ", i bigint, f float8, n numeric, b bytea)")
	}
	for _, key := range []string{"i", "f DESC", "n, f", "b, i DESC"} {
		db.exec("CREATE INDEX ON indexed (" + key + ")")
	}
	type question struct{ query, where, time, want string }
	spell := func(q question, table string) string {
		return strings.NewReplacer("{table}", table, "{where}", q.where).Replace(q.query)
	}
	var asked []question
	nextID, rounds := 0, 12
	if testing.Short() || invariants.Enabled {
		rounds = 5
	}
	for round := range rounds {
		stop := func() {}
		if round%3 > 0 {
			stop = keepFreezing(t, db.connect())
		}
		for range 2 {
			write := randomWrite(rng, &nextID)
			for _, table := range modelTables {
				db.exec(strings.ReplaceAll(write, "{table}", table))
			}
		}
		now := db.exec("SELECT clock_timestamp()")
		for range 30 {
			q := question{query: randomQuery(rng), where: randomPredicate(rng, 2), time: now}
			q.want = db.exec(spell(question{query: q.query, where: "(" + q.where + ") IS TRUE"}, "reference"))
			asked = append(asked, q)
			earlier := oneOf(rng, asked...)
			for _, table := range modelTables[1:] {
				db.want(q.want, spell(q, table))
				db.want(earlier.want, spell(earlier, table+" FOR SYSTEM_TIME AS OF $1"), stringArg(earlier.time))
			}
		}
		stop()
	}
	for _, q := range asked {
		db.want(q.want, spell(q, "indexed FOR SYSTEM_TIME AS OF $1"), stringArg(q.time))
	}
}

// keepFreezing moves rows and merges runs in the background, at least once.
func keepFreezing(t *testing.T, c *conn) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for more := true; more; more = ctx.Err() == nil {
			if _, err := c.try("VACUUM FREEZE plain, indexed"); err != nil {
				t.Error(err)
				return
			}
		}
	})
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func openWithHistory(t *testing.T) *testDB {
	t.Helper()
	return openWith(t, "", engine.Options{History: schema.Forever})
}

func TestTimeTravel(t *testing.T) {
	db := openWithHistory(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, v text)")
	var times []Arg
	for _, write := range []string{"INSERT INTO t VALUES (1, 'a'), (2, 'b')", "UPDATE t SET v = 'c' WHERE id = 1", "DELETE FROM t"} {
		db.exec(write)
		times = append(times, stringArg(db.exec("SELECT clock_timestamp()")))
	}
	past := db.prepare("SELECT * FROM t FOR SYSTEM_TIME AS OF $1 ORDER BY id LIMIT 5")
	for _, step := range []string{"SELECT 1", "VACUUM FREEZE"} {
		db.exec(step)
		for i, want := range []string{"1 | a; 2 | b", "1 | c; 2 | b", ""} {
			if o, err := collect(past.Run(t.Context(), times[i:i+1])); err != nil || strings.Join(o.rows, "; ") != want {
				t.Errorf("at time %d: got %q, %v, want %q", i, o.rows, err, want)
			}
		}
		db.want("a; c", "SELECT v FROM t FOR SYSTEM_TIME ALL WHERE id = 1 ORDER BY _valid_from")
		db.want("b; c", "SELECT v FROM t FOR SYSTEM_TIME BETWEEN $1 AND $2 ORDER BY v", times[1:]...)
		db.want("a | c", `SELECT x.v, y.v FROM t FOR SYSTEM_TIME AS OF $1 x JOIN t AS y FOR SYSTEM_TIME AS OF $2 USING (id)
			WHERE x._valid_to = y._valid_from`, times[:2]...)
		db.want("a | a; b | b; c | c", `SELECT v, (SELECT v FROM t FOR SYSTEM_TIME AS OF h._valid_to - interval '1 us' WHERE id = h.id)
			FROM t FOR SYSTEM_TIME ALL h ORDER BY 1`)
	}
	db.exec("INSERT INTO t SELECT * FROM t FOR SYSTEM_TIME AS OF $1", times[0])
	db.want("t | NULL", "SELECT _valid_from >= $1, _valid_to FROM t WHERE id = 1", times[2])

	// At a time that only the run finds out, a past row is shown in today's columns.
	db.exec("ALTER TABLE t DROP COLUMN v")
	db.exec("ALTER TABLE t ADD COLUMN v int DEFAULT 7")
	db.want("1 | 7; 2 | 7", "SELECT * FROM t JOIN t FOR SYSTEM_TIME AS OF (SELECT $1::timestamptz) p USING (id, v) WHERE p.v = 7 ORDER BY id", times[0])

	db.wantError(dberr.NullValueNotAllowed, "SELECT * FROM t FOR SYSTEM_TIME AS OF $1", Arg{})
	db.wantError(dberr.DatatypeMismatch, "SELECT * FROM t FOR SYSTEM_TIME AS OF 5")
	db.wantError(dberr.UndefinedColumn, "SELECT * FROM t FOR SYSTEM_TIME AS OF v")
	db.wantError(dberr.FeatureNotSupported, "SELECT * FROM t FOR SYSTEM_TIME ALL FOR UPDATE")
	db.wantError(dberr.FeatureNotSupported, "DELETE FROM t RETURNING _valid_from")
	db.wantError(dberr.InvalidParameterValue, "SELECT * FROM t FOR SYSTEM_TIME AS OF now() + interval '1 hour' WHERE false")
}

func TestSubqueriesForgetEarlierRuns(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (k int)")
	p := db.prepare("SELECT (SELECT count(*) FROM t), i IN (SELECT k FROM t), EXISTS (SELECT 1 FROM t WHERE k = i) FROM generate_series(1, 1) i")
	for _, want := range []string{"0 | f | f", "1 | t | t"} {
		if o, err := collect(p.Run(t.Context(), nil)); err != nil || o.rows[0] != want {
			t.Errorf("got %q, %v, want %q", o.rows, err, want)
		}
		db.exec("INSERT INTO t VALUES (1)")
	}
}

func TestJoinsAndSubqueriesStayWithinMemory(t *testing.T) {
	db := openWith(t, "", engine.Options{Memory: 16 << 20})
	const large, small = "generate_series(1, 200000)", "generate_series(1, 10)"
	db.want("10", "SELECT count(*) FROM "+large+" a JOIN "+small+" b ON a = b")
	db.want("10", "SELECT count(*) FROM "+small+" a JOIN "+large+" b ON a = b")
	db.want("200000", "SELECT count(*) FROM "+large+" a JOIN "+large+" b ON a = b")
	db.want("f | t", "SELECT 0 IN (SELECT * FROM "+large+"), 199999 IN (SELECT * FROM "+large+")")
	// Each run of the subquery gives back what the one before held.
	db.want("600000", "SELECT sum((SELECT count(DISTINCT b) FROM generate_series(a, a + 1999) b)) FROM generate_series(1, 300) a")
}

// The groups outgrow the workers' share of memory, so they are merged on the way too.
func TestParallelAggregatesAgreeWithSerialOnes(t *testing.T) {
	db := openWith(t, "", engine.Options{Memory: 32 << 20})
	db.exec("CREATE TABLE t (id int PRIMARY KEY, g int, s text)")
	db.exec("INSERT INTO t SELECT i, nullif(i % 5003, 7), i % 11 FROM generate_series(1, 20000) i")
	db.exec("VACUUM FREEZE")
	db.exec("UPDATE t SET s = NULL WHERE id % 50 = 0")
	const calls = "count(*), count(s), sum(-id::bigint), avg(id::float8), sum(id * 0.5), min(s), max(id), bool_and(id > 9)"
	for _, query := range []string{"SELECT " + calls + " FROM %s", "SELECT g, " + calls + " FROM %s WHERE id %% 9 > 0 GROUP BY g ORDER BY g"} {
		db.want(db.exec(fmt.Sprintf(query, "(SELECT * FROM t OFFSET 0) t")), fmt.Sprintf(query, "t"))
	}
	db.wantError(dberr.DivisionByZero, "SELECT sum(1 / (id - 15000)) FROM t")
}
