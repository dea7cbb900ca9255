package sql

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/engine"
)

func (c *conn) number(text string) int {
	c.tb.Helper()
	n, err := strconv.Atoi(c.exec(text))
	if err != nil {
		c.tb.Fatal(err)
	}
	return n
}

func (c *conn) execAll(script string) {
	c.tb.Helper()
	for text := range strings.SplitSeq(script, ";") {
		c.exec(text)
	}
}

func TestSequencesRepeatNothingAfterACrash(t *testing.T) {
	rng, fs := rand.New(rand.NewPCG(1, 2)), disk.NewMem()
	db := openWith(t, "db", engine.Options{FS: fs})
	db.execAll("CREATE TABLE t (id serial PRIMARY KEY); CREATE SEQUENCE down INCREMENT -3; CREATE SEQUENCE moved")
	for round := range 12 {
		db.exec(fmt.Sprintf("INSERT INTO t SELECT nextval('t_id_seq') FROM generate_series(1, %d)", 1+rng.IntN(70)))
		if round%3 == 0 {
			db.exec("VACUUM") // It takes a checkpoint.
		}
		// These two write no row, so nothing else syncs the log.
		down := db.number(fmt.Sprintf("SELECT min(nextval('down')) FROM generate_series(1, %d)", 1+rng.IntN(70)))
		if round%2 == 0 {
			db.exec(fmt.Sprintf("SELECT setval('moved', %d, false)", 1000-round))
		}
		fs = fs.Crash(nil)
		db = openWith(t, "db", engine.Options{FS: fs})
		if next := db.number("SELECT nextval('down')"); next >= down || next < down-3*32 {
			t.Fatalf("round %d: %d came after %d", round, next, down)
		}
		db.want(fmt.Sprint(1000-round/2*2, " | f"), "SELECT last_value, is_called FROM moved")
		db.exec("INSERT INTO t DEFAULT VALUES")
	}
}

func TestObjectsSurviveCloseWithoutAGap(t *testing.T) {
	fs := disk.NewMem()
	db := openWith(t, "db", engine.Options{FS: fs})
	db.execAll(`CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY); CREATE SEQUENCE s; CREATE VIEW v AS SELECT * FROM t;
		ALTER TABLE t RENAME TO u; ALTER TABLE u RENAME id TO n; ALTER SEQUENCE s RESTART 1`)
	for i := 1; i <= 6; i += 2 {
		db.want(strconv.Itoa((i+1)/2), "INSERT INTO u DEFAULT VALUES RETURNING n")
		db.want(strconv.Itoa(i), "SELECT nextval('s')")
		db.exec("VACUUM") // After its checkpoint, only the position in memory changes.
		db.want(strconv.Itoa(i+1), "SELECT nextval('s')")
		if err := db.engine.Close(); err != nil {
			t.Fatal(err)
		}
		db = openWith(t, "db", engine.Options{FS: fs, ReadOnly: i == 5})
	}
	db.want("3", "SELECT max(id) FROM v")
	db.wantError(dberr.ReadOnlyTransaction, "SELECT nextval('s')")
}

func TestWritersShareASequenceWithoutConflict(t *testing.T) {
	const writers, each = 4, 50
	db := openDB(t)
	db.exec("CREATE TABLE t (id serial PRIMARY KEY)")
	var wg sync.WaitGroup
	for range writers {
		c := db.connect()
		wg.Go(func() {
			for range each {
				for _, text := range []string{"BEGIN ISOLATION LEVEL SERIALIZABLE", "INSERT INTO t VALUES (DEFAULT), (DEFAULT)", "COMMIT"} {
					if _, err := c.try(text); err != nil {
						t.Error(err)
					}
				}
			}
		})
	}
	wg.Wait()
	db.want("400 | 400", "SELECT count(*), max(id) FROM t")
}

func TestASequenceHasNoSnapshot(t *testing.T) {
	db := openDB(t)
	old := db.connect()
	db.execAll("CREATE TABLE t (a bigint); CREATE SEQUENCE s")
	old.execAll("BEGIN ISOLATION LEVEL SERIALIZABLE; INSERT INTO t VALUES (nextval('s'))")
	db.execAll("BEGIN; ALTER SEQUENCE s RESTART 100 INCREMENT 10")
	old.want("2", "SELECT nextval('s')")
	db.execAll("COMMIT; VACUUM")
	old.want("100", "SELECT nextval('s')")
	db.want("110", "SELECT nextval('s')")
	old.want("100", "SELECT currval('s')")
	db.execAll("DROP SEQUENCE s; VACUUM")
	old.want("120", "SELECT nextval('s')")
	old.wantError(dberr.SerializationFailure, "COMMIT")
}

func TestALargeCopyDrawsFromSequences(t *testing.T) {
	db := openWith(t, "", engine.Options{Memory: 16 << 20})
	db.exec("CREATE TABLE t (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, note text)")
	db.feed(strings.Repeat(strings.Repeat("x", 200)+"\n", 10000))
	db.exec("COPY t (note) FROM STDIN")
	db.want("cold | 10000 | 10000", "SELECT _tier, count(*), max(id) FROM t GROUP BY 1")
	db.want("10000", "SELECT lastval()")
}

// Neither transaction of a pair sees what the other has done, so the second must fail.
func TestDependenciesHoldBetweenTransactions(t *testing.T) {
	for _, pair := range [][2]string{
		{"CREATE VIEW v AS SELECT a FROM t", "DROP TABLE t"},
		{"CREATE VIEW v AS SELECT a FROM t", "ALTER TABLE t DROP a"},
		{"CREATE VIEW v AS SELECT a FROM t", "ALTER TABLE t RENAME TO u"},
		{"CREATE VIEW v AS SELECT * FROM w", "DROP VIEW w"},
		{"CREATE TABLE u (a int DEFAULT nextval('s'))", "DROP SEQUENCE s"},
		{"ALTER TABLE t ALTER a SET DEFAULT nextval('s')", "ALTER SEQUENCE s RENAME TO z"},
		{"ALTER SEQUENCE s OWNED BY t.a", "DROP TABLE t"},
		{"CREATE VIEW v AS SELECT 1", "ALTER TABLE t RENAME TO v"},
	} {
		for first := range pair {
			db := openDB(t)
			db.execAll("CREATE TABLE t (a int, b int); CREATE SEQUENCE s; CREATE VIEW w AS SELECT 1")
			late := db.connect()
			late.execAll("BEGIN; SELECT * FROM t")
			db.exec(pair[first])
			late.wantError(dberr.SerializationFailure, pair[1-first])
		}
	}
}

func TestPreparedPlansFollowViews(t *testing.T) {
	db := openDB(t)
	db.execAll("CREATE VIEW low AS SELECT 1::bigint AS n; CREATE VIEW high AS SELECT n + 10 AS n FROM low; CREATE SEQUENCE s START 5")
	p := db.prepare("SELECT n FROM high")
	for _, step := range [][2]string{
		{"SELECT 1", "11"},
		{"CREATE OR REPLACE VIEW low AS SELECT 2::bigint AS n", "12"},
		{"BEGIN; CREATE OR REPLACE VIEW low AS SELECT nextval('s') AS n", "15"},
		{"ROLLBACK", "12"},
		{"DROP VIEW high; CREATE TABLE high (n int); INSERT INTO high VALUES (7)", "7"},
	} {
		db.execAll(step[0])
		if o, err := collect(p.Run(t.Context(), nil)); err != nil || len(o.rows) != 1 || o.rows[0] != step[1] || o.tag != "SELECT 1" {
			t.Errorf("after %s: got %v, %v, want %s", step[0], o, err, step[1])
		}
	}
}

func TestViewsCannotGrowWithoutBound(t *testing.T) {
	for _, query := range []string{"SELECT a FROM v%[1]d", "SELECT x.a FROM v%[1]d x, v%[1]d y"} {
		db := openDB(t)
		db.exec("CREATE VIEW v0 AS SELECT 1 AS a")
		var err error
		for i := 0; i < 200 && err == nil; i++ {
			_, err = db.try(fmt.Sprintf("CREATE VIEW v%[2]d AS "+query, i, i+1))
		}
		if dberr.CodeOf(err) != dberr.StatementTooComplex {
			t.Errorf("%s: got %v", query, err)
		}
	}
}

func TestARenamedTableKeepsItsPastAndItsReaders(t *testing.T) {
	fs := disk.NewMem()
	db := openWith(t, "db", engine.Options{FS: fs})
	db.execAll("CREATE TABLE t (id int PRIMARY KEY, n int) WITH (history = 'forever'); CREATE INDEX ON t (n); INSERT INTO t VALUES (1, 1)")
	then := db.exec("SELECT _valid_from FROM t")
	reader := db.connect()
	reader.execAll("BEGIN; SELECT * FROM t")
	db.execAll(`UPDATE t SET n = 2; VACUUM FREEZE; ALTER TABLE t RENAME TO u; ALTER INDEX t_n_idx RENAME TO by_n;
		CREATE TABLE t (other text); UPDATE u SET n = 3; VACUUM FREEZE`)
	reader.want("1 | 1", "SELECT * FROM t WHERE n = 1")
	reader.wantError(dberr.SerializationFailure, "INSERT INTO t VALUES (2, 2)")
	for _, db := range []*testDB{db, openWith(t, "db", engine.Options{FS: fs.Crash(nil)})} {
		db.want("1; 2; 3", "SELECT n FROM u FOR SYSTEM_TIME ALL ORDER BY n")
		db.want("1", "SELECT n FROM t FOR SYSTEM_TIME AS OF $1 WHERE n = 1", stringArg(then))
		db.wantError(dberr.SnapshotTooOld, "SELECT n FROM u FOR SYSTEM_TIME AS OF $1", stringArg(then))
	}
}

func BenchmarkNextval(b *testing.B) {
	db := openDB(b)
	db.exec("CREATE SEQUENCE s")
	p := db.prepare("SELECT max(nextval('s')) FROM generate_series(1, 100000)")
	for b.Loop() {
		if _, err := collect(p.Run(b.Context(), nil)); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/100000, "ns/value")
}
