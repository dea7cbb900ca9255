package sql

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/engine"
)

// A rewrite that outgrows memory goes to runs, which its own transaction can use, older
// snapshots do not see, and a rollback or a power cut takes away.
func TestLargeRewrite(t *testing.T) {
	const summary = "SELECT count(*), sum(id), sum(code), sum(length(body)) FROM t"
	fs := disk.NewMem()
	db := openWith(t, "db", engine.Options{Memory: 1 << 20, FS: fs})
	db.exec(`CREATE TABLE t AS SELECT i * 7919 % 8000 AS id, i AS code, repeat('x', CASE WHEN i % 3000 = 0 THEN 50000 ELSE 20 END) AS body
		FROM generate_series(0, 7999) i`)
	db.exec("ALTER TABLE t ADD UNIQUE (code)")
	db.want("7997", "SELECT count(*) FROM t WHERE _tier = 'cold' AND length(body) = 20")
	before := db.exec(summary)
	afterPowerCut := func(want string, keyed bool) {
		t.Helper()
		db.connect().exec("CREATE TABLE IF NOT EXISTS synced (a int)")
		db.connect().exec("INSERT INTO synced VALUES (1)")
		other := openWith(t, "db", engine.Options{Memory: 1 << 20, FS: fs.Crash(rand.New(rand.NewPCG(1, 2)))})
		other.want(want, summary)
		if _, err := other.try("INSERT INTO t VALUES (5)"); (err != nil) != keyed {
			t.Errorf("inserting a duplicate: %v", err)
		}
	}

	for _, id := range []int{0, 1} { // The row with a large value is not in a run.
		db.exec("BEGIN")
		db.exec(fmt.Sprintf("INSERT INTO t VALUES (%d)", id))
		db.wantError(dberr.UniqueViolation, "ALTER TABLE t ADD PRIMARY KEY (id)")
		db.exec("ROLLBACK")
	}
	reader := db.connect()
	reader.exec("BEGIN")
	reader.want(before, summary)
	for _, end := range []string{"ROLLBACK", "COMMIT"} {
		db.exec("BEGIN")
		db.exec("ALTER TABLE t ADD PRIMARY KEY (id)")
		db.want(before, summary)
		db.want("cold | 1", "SELECT _tier, code FROM t WHERE id = 7919")
		db.exec("ALTER TABLE t ALTER code TYPE bigint USING code + 1")
		db.exec("UPDATE t SET body = '' WHERE code = 2")
		db.exec("CREATE INDEX ON t (code, id)")
		after := db.exec(summary)
		afterPowerCut(before, false)
		if db.exec(end); end == "COMMIT" {
			afterPowerCut(after, true)
		}
		reader.want(before, summary)
	}
	reader.want("7919", "SELECT id FROM t WHERE code = 1")
	reader.wantError(dberr.SerializationFailure, "INSERT INTO t VALUES (5)")
	reader.exec("ROLLBACK")
	db.wantError(dberr.UniqueViolation, "INSERT INTO t VALUES (-1, 8000)")
	db.exec("VACUUM FREEZE")
	db.want("1", "SELECT count(DISTINCT _tier) FROM t")
}

func TestRewriteTakesWhatOthersCommit(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (id int)")
	db.exec("BEGIN")
	db.exec("INSERT INTO t VALUES (1)")
	old := db.connect()
	old.exec("BEGIN")
	old.want("", "SELECT * FROM t")
	finish := db.connect().blocked("ALTER TABLE t ALTER id TYPE bigint")
	db.exec("COMMIT")
	if got := finish(); got != "" {
		t.Error(got)
	}
	db.want("1", "SELECT * FROM t")
	old.want("", "SELECT * FROM t")
}

func TestRewriteKeepsAVectorIndex(t *testing.T) {
	db := openWith(t, "", engine.Options{Memory: 1 << 20})
	db.exec("BEGIN")
	db.exec("CREATE TABLE t AS SELECT i AS id, ARRAY[i, 0]::vector(2) AS e FROM generate_series(1, 3000) i")
	db.exec("CREATE INDEX ON t USING hnsw (e vector_l2_ops)")
	db.exec("ALTER TABLE t ADD PRIMARY KEY (id)")
	db.want("70; 71", "SELECT id FROM t ORDER BY e <-> '[70.2,0]' LIMIT 2")
	db.exec("COMMIT")
	db.wantError(dberr.InvalidParameterValue, "ALTER TABLE t ALTER e TYPE text")
	db.want("3000", "SELECT count(*) FROM t")
}

func TestWideningRewritesNothing(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (s varchar(2) PRIMARY KEY, n numeric(3,1) UNIQUE) WITH (history = '1 day')")
	db.exec("INSERT INTO t VALUES ('ab', 1.5)")
	db.exec("VACUUM FREEZE")
	db.exec("ALTER TABLE t ALTER s TYPE text, ALTER n TYPE numeric(30,1)")
	db.exec("INSERT INTO t VALUES ('abc', 1e25)")
	db.want("ab | 1.5 | cold", "SELECT *, _tier FROM t WHERE n = 1.5")
	db.wantError(dberr.UniqueViolation, "INSERT INTO t VALUES ('x', 1.5)")
}

func TestCheckHoldsOutsideStatements(t *testing.T) {
	db := openWith(t, "", engine.Options{Memory: 1 << 20})
	db.exec("CREATE TABLE t (id int PRIMARY KEY CHECK (id < 7999))")
	db.feed(numbered("%d\n", 8000))
	db.wantError(dberr.CheckViolation, "COPY t FROM STDIN")

	db.exec("CREATE TABLE b (key bytea PRIMARY KEY, value bytea CHECK (value <> ''))")
	tx, err := db.engine.Begin(engine.TxOptions{})
	if err != nil {
		t.Fatal(err)
	}
	bucket := engine.Bucket{Tx: tx, Context: t.Context(), Name: "b"}
	if err := bucket.Put([]byte("k"), nil); dberr.CodeOf(err) != dberr.FeatureNotSupported {
		t.Errorf("got %v", err)
	}
	if err := tx.Rollback(); err != nil {
		t.Error(err)
	}
}

// BenchmarkBulkWrites reports the time for a row, which must not grow with their number.
func BenchmarkBulkWrites(b *testing.B) {
	const fill = "INSERT INTO t SELECT i, i FROM generate_series(1, %d) i"
	for _, rows := range []int{20_000, 200_000} {
		series, scattered := fmt.Sprintf(fill, rows), fmt.Sprintf("INSERT INTO u SELECT i::bigint * 7919 %% %d, i FROM generate_series(1, %[1]d) i", rows)
		upsert := series + " ON CONFLICT (id) DO UPDATE SET n = t.n + 1"
		for _, c := range []struct{ name, setup, text string }{
			{"series", "VACUUM", series},
			{"values", "VACUUM", "INSERT INTO t VALUES " + strings.TrimSuffix(numbered("(%d, 1),", rows), ",")},
			{"upsert-new", "VACUUM", upsert},
			{"upsert-old", series, upsert},
			{"update-from", series, "UPDATE t SET n = o.n + 1 FROM t o WHERE o.id = t.id"},
			{"add-primary-key", scattered, "ALTER TABLE u ADD PRIMARY KEY (id)"},
		} {
			b.Run(fmt.Sprintf("%s/%d", c.name, rows), func(b *testing.B) {
				db := openWith(b, b.TempDir(), engine.Options{NoSync: true})
				for range b.N {
					b.StopTimer()
					for _, text := range []string{"DROP TABLE IF EXISTS t, u", "CREATE TABLE t (id int PRIMARY KEY, n int)", "CREATE TABLE u (id int, n int)", c.setup} {
						db.exec(text)
					}
					b.StartTimer()
					db.exec(c.text)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
			})
		}
	}
}
