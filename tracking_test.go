package firn_test

import (
	"strings"
	"testing"

	"github.com/firndb/firn"
)

// trackedKeys is how many keys there are, and how many uses a round of work makes.
const trackedKeys = 50

// wantIgnored does more of some work than it takes to start the placer, and then makes
// sure that other work is noticed.
func wantIgnored(t *testing.T, stat func(string) int64, uses int, ignored, tracked func()) {
	t.Helper()
	for range uses / trackedKeys {
		ignored()
	}
	const nothingPopular = 4
	if stat("pinned.threshold") != nothingPopular {
		t.Fatal("untracked work made rows popular")
	}
	for round := 0; stat("pinned.threshold") == nothingPopular; round++ {
		if round == 10_000 {
			t.Fatal("tracked work made no row popular")
		}
		tracked()
	}
}

const manyColdUses, manyHotUses = 1000, 20_000

func TestBucketsOptOutOfTracking(t *testing.T) {
	start := func(t *testing.T) (testDB, func(string) int64) {
		db := openDB(t, firn.Options{NoSync: true})
		db.fill(0, trackedKeys, number)
		return db, func(name string) int64 { return db.Stats()[name] }
	}
	t.Run("transaction", func(t *testing.T) {
		db, stat := start(t)
		db.freeze()
		get := func(o firn.TxOptions) {
			tx, b := db.begin(o)
			for key := range trackedKeys {
				_, err := getNumber(b, key)
				check(t, err)
			}
			check(t, tx.Commit())
		}
		wantIgnored(t, stat, manyColdUses, func() { get(firn.TxOptions{NoTracking: true}) }, func() { get(firn.TxOptions{}) })
	})
	t.Run("cursor", func(t *testing.T) {
		db, stat := start(t)
		_, b := db.begin(firn.TxOptions{})
		seek := func(c *firn.Cursor) {
			defer c.Close()
			for key := range trackedKeys {
				if !c.Seek(number(key)) {
					t.Fatal(c.Err())
				}
			}
		}
		wantIgnored(t, stat, manyHotUses, func() { seek(b.Cursor().NoTracking()) }, func() { seek(b.Cursor()) })
	})
}

func TestSQLOptsOutOfTracking(t *testing.T) {
	const (
		read      = "SELECT (SELECT v FROM t WHERE id = i) FROM generate_series(1, 50) i"
		updateTwo = "UPDATE t SET v = 1 WHERE id = 1; UPDATE t SET v = 1 WHERE id = 2;"
		freeze    = "VACUUM FREEZE"
	)
	for name, test := range map[string]struct {
		dsn, before, ignored, tracked string
		uses                          int
	}{
		"setting":         {"", freeze + "; SET track_reads = off", read, "RESET track_reads; " + read, manyColdUses},
		"local":           {"", freeze, "BEGIN; SET LOCAL track_reads = off; " + read + "; COMMIT", read, manyColdUses},
		"data source":     {"&track_reads=off", freeze + "; RESET ALL", read, "SET track_reads = on; " + read, manyColdUses},
		"foreign key":     {"", freeze + "; CREATE TABLE c (id int REFERENCES t)", "INSERT INTO c SELECT generate_series FROM generate_series(1, 50)", read, manyColdUses},
		"scanning update": {"", "SELECT 1", "UPDATE t SET v = v + 1", strings.Repeat(updateTwo, trackedKeys/2), manyHotUses},
	} {
		t.Run(name, func(t *testing.T) {
			db := openPool(t, ":memory:?sync=off"+test.dsn)
			db.SetMaxOpenConns(1)
			db.exec("CREATE TABLE t (id int PRIMARY KEY, v int); INSERT INTO t SELECT i, 0 FROM generate_series(1, 50) i")
			db.exec(test.before)
			stat := func(name string) (value int64) {
				check(t, db.QueryRow("SELECT value FROM firn_stats WHERE name = $1", name).Scan(&value))
				return value
			}
			wantIgnored(t, stat, test.uses, func() { db.exec(test.ignored) }, func() { db.exec(test.tracked) })
		})
	}
}
