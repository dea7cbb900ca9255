package sql

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// timeline is a database whose clock moves only when it is told to.
type timeline struct {
	*testDB
	fs      *disk.Mem
	options engine.Options
	micros  atomic.Int64
}

func openTimeline(t *testing.T, history time.Duration) *timeline {
	t.Helper()
	l := &timeline{fs: disk.NewMem()}
	l.micros.Store(time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC).UnixMicro())
	l.options = engine.Options{FS: l.fs, Memory: 8 << 20, History: history, Now: func() time.Time { return time.UnixMicro(l.micros.Load()) }}
	l.testDB = openWith(t, "db", l.options)
	return l
}

// step runs some statements, and returns a time after them and before any others.
func (l *timeline) step(statements string) Arg {
	l.tb.Helper()
	l.execAll(statements)
	return Arg{types.Type{Kind: types.TimestampTZ}, types.IntValue(l.micros.Add(2e6) - 1e6)}
}

func (l *timeline) afterCrash() *testDB {
	o := l.options
	o.FS = l.fs.Crash(nil)
	return openWith(l.tb, "db", o)
}

// answer has the names and the types of the columns too.
func answer(t *testing.T, p *Prepared, args ...Arg) string {
	t.Helper()
	o, err := collect(p.Run(t.Context(), args))
	if err != nil {
		return string(dberr.CodeOf(err))
	}
	return fmt.Sprint(o.columns, o.rows)
}

func TestNoChangeOfSchemaChangesThePast(t *testing.T) {
	steps := []string{
		`CREATE TABLE t (id int PRIMARY KEY, gone text, n int); CREATE INDEX ON t (n);
		 INSERT INTO t VALUES (1, 'a', 1), (2, repeat('b', 9000), NULL)`,
		"ALTER TABLE t ADD COLUMN added int DEFAULT 7",
		"INSERT INTO t VALUES (3, 'c', 3, 8); CREATE INDEX ON t (added)",
		"ALTER TABLE t DROP COLUMN gone",
		"UPDATE t SET n = 20 WHERE id = 2; ALTER TABLE t ALTER n SET NOT NULL",
		"ALTER TABLE t DROP COLUMN added, ADD COLUMN gone vector(2) DEFAULT '[1,2]'",
		"ALTER TABLE t RENAME n TO m; UPDATE t SET m = 30 WHERE id = 3; CREATE INDEX ON t USING hnsw (gone vector_l2_ops)",
		"ALTER TABLE t ALTER m TYPE text; ALTER TABLE t SET (tier = 'hot')",
		"BEGIN; UPDATE t SET m = 'never seen'; DROP TABLE t; COMMIT",
		"CREATE TABLE t (id text, n bool); INSERT INTO t VALUES ('x', true)",
		"ALTER TABLE t ADD PRIMARY KEY (id); INSERT INTO t VALUES ('y', false)",
		"BEGIN; CREATE TABLE u AS SELECT 9 AS id; ALTER TABLE t RENAME TO v; ALTER TABLE u RENAME TO t; COMMIT",
		"BEGIN; TRUNCATE t; ALTER TABLE t ADD n int; DROP TABLE t; CREATE VIEW t AS SELECT 1 AS id; COMMIT",
	}
	queries := []string{
		"SELECT * FROM t %s ORDER BY id", "SELECT id FROM t %s WHERE gone = 'a'", "SELECT id FROM t %s WHERE added = 7 ORDER BY 1",
		"SELECT id FROM t %s WHERE n IS NULL", "SELECT id FROM t %s ORDER BY gone <-> '[0,0]', id LIMIT 2",
	}
	for _, between := range []string{"SELECT 1", "VACUUM FREEZE"} {
		l := openTimeline(t, schema.Forever)
		var times []Arg
		var want [][]string
		compare := func(db *testDB, when string) {
			for q, query := range queries {
				past := db.prepare(fmt.Sprintf(query, "FOR SYSTEM_TIME AS OF $1"))
				for i, at := range times {
					if got := answer(t, past, at); want[i] != nil && got != want[i][q] {
						t.Fatalf("%s, %s, %q as of step %d:\n got %.300s\nwant %.300s", between, when, query, i, got, want[i][q])
					}
				}
			}
			db.exec("CHECK DATABASE")
		}
		for i, step := range steps {
			times, want = append(times, l.step(step)), append(want, nil)
			if l.exec(between); l.exec("SELECT count(*) FROM firn_tables WHERE table_name = 't'") == "1" {
				for _, query := range queries {
					want[i] = append(want[i], answer(t, l.prepare(fmt.Sprintf(query, ""))))
				}
			}
			compare(l.testDB, fmt.Sprint("after step ", i))
		}
		l.wantError(dberr.SnapshotTooOld, "SELECT * FROM t FOR SYSTEM_TIME AS OF $1", times[8])
		compare(l.afterCrash(), "after a crash")
		if err := l.engine.Backup(t.Context(), "copy"); err != nil {
			t.Fatal(err)
		}
		compare(openWith(t, "copy", l.options), "in a backup")
	}
}

func TestWhichTableATimeMeans(t *testing.T) {
	l := openTimeline(t, schema.Forever)
	before := l.step("SELECT 1")
	first := l.step("CREATE TABLE t (id int PRIMARY KEY, a text); INSERT INTO t VALUES (1, 'one')")
	second := l.step("UPDATE t SET a = 'two'; CREATE TABLE other (id int PRIMARY KEY, b text); INSERT INTO other VALUES (5, 'five')")
	dropped := l.step("DROP TABLE t")
	if _, err := l.try("SELECT * FROM t FOR SYSTEM_TIME ALL"); dberr.CodeOf(err) != dberr.UndefinedTable || !strings.Contains(err.Error(), "former table") {
		t.Errorf("got %v, want a hint at the former table", err)
	}
	l.wantError(dberr.UndefinedTable, "SELECT * FROM never FOR SYSTEM_TIME AS OF $1", first)
	l.wantError(dberr.SnapshotTooOld, "SELECT * FROM t FOR SYSTEM_TIME AS OF $1", dropped)
	l.want("one | f; two | t", `SELECT a, _valid_to = (SELECT ended_at FROM firn_former_tables)
		FROM t FOR SYSTEM_TIME BETWEEN $1 AND $2 ORDER BY _valid_from`, first, second)

	l.step("CREATE VIEW bound AS SELECT * FROM other FOR SYSTEM_TIME AS OF '2020-01-01 00:00:05'")
	renamed := l.step("ALTER TABLE other RENAME TO t")
	l.step("ALTER TABLE t ADD c int DEFAULT 3")
	l.want("5 | five", "SELECT * FROM bound")
	l.want("5 | five | 3", "SELECT * FROM t FOR SYSTEM_TIME ALL")
	l.want("5 | five | 3", "SELECT * FROM t FOR SYSTEM_TIME AS OF (SELECT $1)", renamed)
	l.want("two | five", "SELECT a, b FROM t FOR SYSTEM_TIME AS OF $1 x, t FOR SYSTEM_TIME AS OF $2 y", second, renamed)
	l.wantError(dberr.SnapshotTooOld, "SELECT * FROM t FOR SYSTEM_TIME AS OF (SELECT $1)", second)
	l.wantError(dberr.SnapshotTooOld, "SELECT * FROM t FOR SYSTEM_TIME BETWEEN $1 AND $2", first, renamed)
	for _, at := range []Arg{before, dropped} {
		l.wantError(dberr.SnapshotTooOld, "SELECT * FROM t FOR SYSTEM_TIME AS OF $1", at)
	}

	// A transaction's own changes of schema do not reach the past either.
	l.execAll("BEGIN; TRUNCATE t; ALTER TABLE t DROP b CASCADE")
	l.want("5 | five | 3", "SELECT * FROM t FOR SYSTEM_TIME AS OF $1::timestamptz + interval '2 s'", renamed)
	l.exec("DROP TABLE t")
	l.exec("CREATE TABLE t AS SELECT * FROM t FOR SYSTEM_TIME AS OF $1", renamed)
	l.want("5 | five", "TABLE t")
	l.exec("ROLLBACK")
	l.want("1", "SELECT count(*) FROM firn_former_tables")
}

func TestAFormerTableGoesWhenItExpiresOrIsPurged(t *testing.T) {
	const fill = `CREATE TABLE t (id int PRIMARY KEY, v text); INSERT INTO t SELECT g, repeat('v', 100 * g) FROM generate_series(1, 50) g;
		UPDATE t SET v = v || 'w'; VACUUM FREEZE; ALTER TABLE t ADD n int`
	const past = "SELECT count(*) FROM t FOR SYSTEM_TIME AS OF $1"
	for name, erase := range map[string]func(*timeline){
		"expired": func(l *timeline) { l.micros.Add(time.Hour.Microseconds()) },
		"purged":  func(l *timeline) { l.exec("PURGE TABLE t") },
		"turned off": func(l *timeline) {
			l.execAll("CREATE TABLE t (id int); ALTER TABLE t SET (history = 'none'); DROP TABLE t")
		},
		"purged with its successor": func(l *timeline) {
			l.execAll("CREATE TABLE t (id int); BEGIN; DROP TABLE t; PURGE TABLE t; COMMIT")
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := openTimeline(t, time.Hour)
			then := l.step(fill)
			l.step("DROP TABLE t; BEGIN; SAVEPOINT s; PURGE TABLE t; ROLLBACK TO s; COMMIT; VACUUM")
			l.want("t | 01:00:00 | t", `SELECT table_name, expires_at - ended_at, cold_bytes > 0 AND hot_bytes + cold_bytes =
				ALL (SELECT value FROM firn_stats WHERE name IN ('history.bytes', 'history.former_table_bytes')) FROM firn_former_tables`)
			l.want("t", "SELECT sum(bytes) = (SELECT cold_bytes FROM firn_former_tables) FROM firn_runs WHERE kind LIKE 'history%'")
			reader := l.connect()
			reader.exec("BEGIN")
			reader.want("50", past, then)

			erase(l)
			if l.exec("VACUUM"); name != "expired" {
				reader.want("50", past, then)
			}
			reader.exec("COMMIT")
			l.exec("VACUUM")
			for _, db := range []*testDB{l.testDB, l.afterCrash()} {
				db.wantError(dberr.UndefinedTable, past, then)
				db.wantError(dberr.UndefinedTable, "PURGE TABLE t")
				db.execAll("PURGE TABLE IF EXISTS t; CHECK DATABASE")
				db.want("0", "SELECT sum(value) FROM firn_stats WHERE name IN ('history.bytes', 'cold.runs')")
			}
		})
	}
}

func TestAPreparedTimeIsEachRunsOwnUntilItExpires(t *testing.T) {
	l := openTimeline(t, time.Minute)
	first := l.step("CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES (1, 10)")
	second := l.step("UPDATE t SET n = 20")
	l.step("UPDATE t SET n = 30")
	var prepared []*Prepared
	for _, query := range []string{
		"SELECT n FROM t FOR SYSTEM_TIME AS OF $1",
		"SELECT past.n FROM t JOIN t FOR SYSTEM_TIME AS OF $1 past USING (id)",
		"SELECT (SELECT n FROM t FOR SYSTEM_TIME AS OF $1 WHERE id = today.id) FROM t today",
		"SELECT n FROM t FOR SYSTEM_TIME AS OF (SELECT $1) WHERE id IN (SELECT id FROM t FOR SYSTEM_TIME AS OF $1)",
	} {
		prepared = append(prepared, l.prepare(query))
	}
	want := func(at Arg, rows string, code dberr.Code) {
		t.Helper()
		for _, p := range prepared {
			if o, err := collect(p.Run(t.Context(), []Arg{at})); fmt.Sprint(o.rows) != rows || dberr.CodeOf(err) != code {
				t.Errorf("%s: got %v, %v; want %s %s", p.text, o.rows, err, rows, code)
			}
		}
	}
	want(first, "[10]", "")
	kept := prepared[0].plan
	if want(second, "[20]", ""); prepared[0].plan != kept {
		t.Error("another time took another plan for the same table")
	}
	l.micros.Store(second.Value.Int + time.Minute.Microseconds())
	for range 2 {
		want(first, "[]", dberr.SnapshotTooOld)
		want(second, "[20]", "")
		l.exec("VACUUM")
	}
}

func TestHistoryKeepsNoValueThatWasNeverCommitted(t *testing.T) {
	l := openTimeline(t, schema.Forever)
	then := l.step("CREATE TABLE t (id int PRIMARY KEY, v text); INSERT INTO t SELECT id, repeat('a', 8000) FROM generate_series(1, 2) id")
	l.step(`UPDATE t SET v = 'short' WHERE id = 1; BEGIN;
		UPDATE t SET v = overlay(v PLACING 'b' FROM 1) WHERE id = 2; UPDATE t SET v = repeat('c', 100000) WHERE id = 2;
		INSERT INTO t VALUES (3, repeat('d', 100000)); UPDATE t SET v = overlay(v PLACING 'e' FROM 1); DELETE FROM t; COMMIT`)
	l.execAll("VACUUM FREEZE; CHECK DATABASE")
	l.want("6", "SELECT sum(live_rows) FROM firn_runs WHERE kind = 'chunks'")
	l.want("2", "SELECT count(*) FROM t FOR SYSTEM_TIME AS OF $1 WHERE v = repeat('a', 8000)", then)
}

// Each version of a table is a column named after a number, which every row holds.
func TestThePastHoldsBesideChangesOfSchemaAndExpiry(t *testing.T) {
	db := openWith(t, "db", engine.Options{FS: disk.NewMem(), Memory: 8 << 20, History: 30 * time.Millisecond})
	var work sync.WaitGroup
	var reads atomic.Int64
	for _, name := range []string{"a", "b", "c"} {
		c := db.connect()
		work.Go(func() {
			times := make([]Arg, 60)
			for i := range times {
				create := "CREATE TABLE @ AS SELECT id, # AS n#, repeat('v', 3000 * id) AS v FROM generate_series(1, 2) id"
				change := []string{
					"DROP TABLE IF EXISTS @; " + create,
					"ALTER TABLE @ ADD n# int DEFAULT #, DROP n?",
					"ALTER TABLE @ RENAME n? TO n#; UPDATE @ SET n# = #, v = v || 'w'; ALTER TABLE @ ADD PRIMARY KEY (id)",
					"ALTER TABLE @ RENAME TO old_@; " + create + "; DROP TABLE old_@; PURGE TABLE IF EXISTS old_@",
				}[i%4]
				fill := strings.NewReplacer("@", name, "#", fmt.Sprint(i), "?", fmt.Sprint(i-1))
				for statement := range strings.SplitSeq(fill.Replace("BEGIN ISOLATION LEVEL READ COMMITTED;"+change+";COMMIT"), ";") {
					if _, err := c.try(statement); err != nil {
						t.Errorf("%s: %v", statement, err)
						return
					}
				}
				times[i] = Arg{types.Type{Kind: types.TimestampTZ}, types.IntValue(time.Now().UnixMicro())}
				for then := max(0, i-8); then <= i; then++ {
					o, err := c.try(fmt.Sprintf("SELECT sum(n%d), min(v) > 'v' FROM %s FOR SYSTEM_TIME AS OF $1", then, name), times[then])
					if code := dberr.CodeOf(err); code == dberr.SnapshotTooOld {
						continue
					} else if reads.Add(1); fmt.Sprint(o.rows) != fmt.Sprintf("[%d | t]", 2*then) {
						t.Errorf("%s at %d, seen from %d: %v, %v", name, then, i, o.rows, err)
					}
				}
				time.Sleep(time.Millisecond)
			}
		})
	}
	for range 10 {
		db.execAll("VACUUM FREEZE; CHECK DATABASE")
	}
	work.Wait()
	if reads.Load() == 0 {
		t.Error("all had expired before it was read")
	}
	db.exec("CHECK DATABASE")
}

func TestExpiredColumnsDoNotReturnWithALongerHistory(t *testing.T) {
	l := openTimeline(t, time.Minute)
	first := l.step("CREATE TABLE t (a int); INSERT INTO t VALUES (1)")
	l.step("ALTER TABLE t RENAME a TO b")
	third := l.step("ALTER TABLE t RENAME b TO c")
	l.micros.Add(time.Hour.Microseconds())
	l.execAll("VACUUM; ALTER TABLE t SET (history = 'forever')")
	for _, db := range []*testDB{l.testDB, l.afterCrash()} {
		db.wantError(dberr.SnapshotTooOld, "SELECT * FROM t FOR SYSTEM_TIME AS OF $1", first)
		db.want("1", "SELECT c FROM t FOR SYSTEM_TIME AS OF $1", third)
	}
}

func TestARolledBackTurnOfASequenceRepeatsNothing(t *testing.T) {
	for _, turn := range []string{"INCREMENT -1", "MAXVALUE 3 CYCLE"} {
		db := openDB(t)
		db.execAll("CREATE SEQUENCE s; SELECT nextval('s') FROM generate_series(1, 3); BEGIN; ALTER SEQUENCE s " + turn)
		db.want("3", "SELECT sum(nextval('s')) FROM generate_series(1, 2)")
		db.exec("ROLLBACK")
		db.want("4", "SELECT nextval('s')")
		db.exec("ALTER SEQUENCE s INCREMENT -2")
		db.want("2", "SELECT nextval('s')")
	}
}

func TestASequenceThatIsMadeToCycleRepeatsNothingBeforeItsEnd(t *testing.T) {
	db := openDB(t)
	other := db.connect()
	db.execAll("CREATE SEQUENCE s MAXVALUE 6; SELECT nextval('s'); BEGIN; ALTER SEQUENCE s CYCLE")
	other.want("2", "SELECT nextval('s')")
	db.want("3", "SELECT nextval('s')")
	other.want("4", "SELECT nextval('s')")
	db.exec("COMMIT")
	db.want("5", "SELECT nextval('s')")

	db.execAll("BEGIN; ALTER SEQUENCE s MAXVALUE 7")
	db.want("16", "SELECT sum(nextval('s')) FROM generate_series(1, 4)")
	db.want("3", "SELECT nextval('s')")
	db.exec("COMMIT")
	other.want("4", "SELECT nextval('s')")
}

// What holds for today's rows need not hold for older ones, and today's indexes may have
// columns that those lacked.
func TestThePastIsNotHeldToTodaysConstraints(t *testing.T) {
	for _, freeze := range []string{"SELECT 1", "VACUUM FREEZE"} {
		l := openTimeline(t, 0)
		first := l.step("CREATE TABLE t (id int PRIMARY KEY, a int, b int) WITH (history = 'forever');" +
			"INSERT INTO t SELECT g, g / 2, nullif(g, 10) FROM generate_series(1, 2000) g")
		l.exec(freeze)
		l.step("UPDATE t SET a = -id, b = id WHERE id % 2 = 0")
		l.step("ALTER TABLE t ALTER b SET NOT NULL; ALTER TABLE t ADD c text DEFAULT 'x'; CREATE INDEX ON t (b, c)")
		last := l.step("CREATE UNIQUE INDEX ON t (a)")
		for range 2 {
			l.want("2", "SELECT count(*) FROM t FOR SYSTEM_TIME AS OF $1 WHERE a = 5", first)
			l.want("1", "SELECT count(*) FROM (SELECT DISTINCT a FROM t FOR SYSTEM_TIME AS OF $1 WHERE a = 5) x", first)
			l.want("2", "SELECT count(*) FROM t n JOIN t FOR SYSTEM_TIME AS OF $1 o ON o.a = n.a WHERE n.id = 11", first)
			l.want("23", "SELECT sum(id) FROM t FOR SYSTEM_TIME AS OF $1 WHERE b IN (11, 12)", first)
			l.want("10", "SELECT id FROM t FOR SYSTEM_TIME AS OF $1 WHERE b IS NULL", first)
			l.want("10", "SELECT id FROM t FOR SYSTEM_TIME BETWEEN $1 AND $2 WHERE b IS NULL", first, last)
			l.want("1", "SELECT count(*) - count(b) FROM t FOR SYSTEM_TIME ALL")
			l.want("0", "SELECT count(*) FROM t WHERE -1 NOT IN (SELECT b FROM t FOR SYSTEM_TIME ALL)")
			l.exec(freeze)
		}
	}
}

func TestAQueryUnderWayKeepsItsFormerTable(t *testing.T) {
	for _, end := range []string{"PURGE TABLE t", "expiry"} {
		l := openTimeline(t, time.Hour)
		at := l.step(`CREATE TABLE t (id int PRIMARY KEY, s text);
			INSERT INTO t SELECT g, repeat('x', CASE WHEN g % 1000 = 0 THEN 20000 ELSE 1 END) FROM generate_series(1, 6000) g`)
		l.step("UPDATE t SET s = 'y' WHERE id % 2000 < 1000; VACUUM FREEZE; DROP TABLE t")
		const query = "SELECT id, s FROM t FOR SYSTEM_TIME AS OF $1"
		r, err := l.connect().prepare(query).Run(t.Context(), []Arg{at})
		if err != nil {
			t.Fatal(err)
		}
		first, err := r.Next()
		if err != nil {
			t.Fatal(err)
		}
		rows := first.Len
		if end == "expiry" {
			l.micros.Add(2 * time.Hour.Microseconds())
		} else {
			l.exec(end)
		}
		l.execAll("VACUUM FREEZE; VACUUM FREEZE; CHECK DATABASE")
		l.want("0", "SELECT count(*) FROM firn_former_tables")
		if rest, err := collect(r, nil); err != nil || len(rest.rows) == 0 || rows+len(rest.rows) != 6000 {
			t.Errorf("after %s, the query gave %d and %d rows: %v", end, rows, len(rest.rows), err)
		}
	}
}
