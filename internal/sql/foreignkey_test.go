package sql

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
)

var isolationLevelNames = []string{"READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"}

// Whichever of a child's insertion and its parent's deletion comes second must
// wait for the first, and then fail.
func TestForeignKeyWaitsForItsRival(t *testing.T) {
	const insert, remove = "INSERT INTO c VALUES (1)", "DELETE FROM p"
	for _, level := range isolationLevelNames {
		for _, order := range [][2]string{{insert, remove}, {remove, insert}} {
			db := openDB(t)
			db.exec("CREATE TABLE p (id int PRIMARY KEY)")
			db.exec("CREATE TABLE c (p int REFERENCES p)")
			db.exec("INSERT INTO p VALUES (1)")
			db.exec("VACUUM FREEZE")
			db.exec("BEGIN ISOLATION LEVEL " + level)
			db.exec(order[0])

			rival := db.connect()
			rival.exec("SET lock_timeout = 5")
			rival.wantError(dberr.LockNotAvailable, order[1])
			rival.exec("RESET lock_timeout")
			rival.exec("BEGIN ISOLATION LEVEL " + level)
			rival.want("1", "SELECT count(*) FROM p")
			var done sync.WaitGroup
			done.Go(func() { rival.wantError(dberr.ForeignKeyViolation, order[1]) })
			db.exec("COMMIT")
			done.Wait()
		}
	}
}

func TestAChildCannotEscapeACascadeByChangingItsKey(t *testing.T) {
	for _, level := range isolationLevelNames[:2] { // SERIALIZABLE refuses the commit.
		db := openDB(t)
		db.exec("CREATE TABLE p (id int PRIMARY KEY)")
		db.exec("CREATE TABLE c (id int PRIMARY KEY, p int REFERENCES p ON DELETE CASCADE)")
		db.exec("INSERT INTO p VALUES (1)")
		db.exec("INSERT INTO c VALUES (1, 1), (2, 1)")
		db.exec("BEGIN")
		db.exec("DELETE FROM c WHERE id = 1")

		remover, mover := db.connect(), db.connect()
		remover.exec("BEGIN ISOLATION LEVEL " + level)
		var done sync.WaitGroup
		done.Go(func() {
			_, _ = remover.try("DELETE FROM p") // Any outcome will do that leaves no orphan.
			_, _ = remover.try("COMMIT")
		})
		time.Sleep(50 * time.Millisecond) // It has found both children, and waits for the first.
		mover.exec("SET lock_timeout = 5")
		_, _ = mover.try("UPDATE c SET id = 3 WHERE id = 2")
		db.exec("ROLLBACK")
		done.Wait()
		db.want("0", "SELECT count(*) FROM c WHERE p NOT IN (SELECT id FROM p)")
	}
}

func TestRacingWritersLeaveNoOrphan(t *testing.T) {
	for _, action := range []string{"NO ACTION", "CASCADE", "SET NULL"} {
		t.Run(action, func(t *testing.T) {
			db := openDB(t)
			db.exec("CREATE TABLE p (id int PRIMARY KEY)")
			db.exec("CREATE TABLE c (id int PRIMARY KEY, p int REFERENCES p ON DELETE " + action + " ON UPDATE " + action + ")")
			db.exec("CREATE INDEX by_parent ON c (p)")
			var writers sync.WaitGroup
			for seed, level := range slices.Repeat(isolationLevelNames, 2) {
				c, random := db.connect(), rand.New(rand.NewPCG(uint64(seed), 0))
				writers.Go(func() {
					for i := 0; i < 150 && !t.Failed(); i++ {
						raceOnce(c, level, random)
						checkNoOrphan(c)
					}
				})
			}
			writers.Wait()
		})
	}
}

// raceOnce runs one transaction over few keys, or moves rows, or changes how children are found.
func raceOnce(c *conn, level string, random *rand.Rand) {
	write := func() string {
		writes := []string{
			"INSERT INTO p VALUES (%[1]d)", "INSERT INTO p VALUES (%[1]d)", "DELETE FROM p WHERE id = %[1]d",
			"UPDATE p SET id = %[2]d WHERE id = %[1]d", "INSERT INTO c VALUES (%[3]d, %[1]d)", "INSERT INTO c VALUES (%[3]d, %[1]d)",
			"UPDATE c SET p = %[2]d WHERE p = %[1]d", "UPDATE c SET id = id + 1000 WHERE p = %[1]d", "DELETE FROM c WHERE p = %[1]d",
		}
		return fmt.Sprintf(writes[random.IntN(len(writes))], random.IntN(4), random.IntN(4), random.IntN(1000))
	}
	statements := []string{"BEGIN ISOLATION LEVEL " + level, write(), write(), "COMMIT"}
	switch random.IntN(25) {
	case 0, 1:
		statements = []string{"VACUUM FREEZE"}
	case 2:
		statements = []string{"DROP INDEX IF EXISTS by_parent", "CREATE INDEX IF NOT EXISTS by_parent ON c (p)"}
	}
	expected := []dberr.Code{
		dberr.ForeignKeyViolation, dberr.UniqueViolation, dberr.SerializationFailure, dberr.DeadlockDetected, dberr.InFailedTransaction,
	}
	for _, text := range statements {
		if _, err := c.try(text); err != nil && !slices.Contains(expected, dberr.CodeOf(err)) {
			c.tb.Errorf("%s: %v", text, err)
		}
	}
}

func checkNoOrphan(c *conn) {
	c.exec("BEGIN READ ONLY")
	parents, named := c.exec("SELECT id FROM p"), c.exec("SELECT DISTINCT p FROM c WHERE p + 0 IS NOT NULL")
	c.exec("COMMIT")
	for id := range strings.SplitSeq(named, "; ") {
		if !strings.Contains(parents, id) {
			c.tb.Errorf("a child names %s, but the parents are %s", id, parents)
		}
	}
}

// At this budget the keys of each statement spill, and come back in many chunks.
func TestForeignKeysOfLargeStatements(t *testing.T) {
	db := openWith(t, "", engine.Options{Memory: 1 << 20})
	db.exec("CREATE TABLE p (id int PRIMARY KEY)")
	db.exec("CREATE TABLE c (id int PRIMARY KEY, p int REFERENCES p ON UPDATE CASCADE ON DELETE CASCADE)")
	db.exec("CREATE TABLE g (c int)")
	db.exec("INSERT INTO p SELECT generate_series FROM generate_series(1, 2000)")
	db.exec("INSERT INTO c SELECT i, i % 2000 + 1 FROM generate_series(1, 4000) AS i")
	db.exec("INSERT INTO g SELECT id FROM c")
	db.exec("CREATE INDEX ON g (c)")
	db.exec("VACUUM FREEZE")
	db.exec("ALTER TABLE g ADD FOREIGN KEY (c) REFERENCES c ON DELETE SET NULL")
	db.wantError(dberr.ForeignKeyViolation, "INSERT INTO g SELECT id + 1 FROM c")
	db.exec("UPDATE p SET id = -id")
	db.want("4000", "SELECT count(*) FROM c WHERE -p = id % 2000 + 1")
	db.exec("DELETE FROM p WHERE id < -500")
	db.want("1000", "SELECT count(*) FROM c")
	db.want("4000 | 1000", "SELECT count(*), count(c) FROM g")
}

func TestPreparedWritesForgetFailedKeys(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE p (id int PRIMARY KEY)")
	db.exec("CREATE TABLE c (id int PRIMARY KEY, p int)")
	db.exec("INSERT INTO p VALUES (1)")
	insert := db.prepare("INSERT INTO c VALUES ($1, $2), ($3, 1)")
	try := func(want dberr.Code, first, parent, second int64) {
		t.Helper()
		if _, err := collect(insert.Run(t.Context(), []Arg{intArg(first), intArg(parent), intArg(second)})); dberr.CodeOf(err) != want {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	try("", 1, 1, 2)
	db.exec("ALTER TABLE c ADD FOREIGN KEY (p) REFERENCES p")
	try(dberr.ForeignKeyViolation, 3, 9, 4)
	try(dberr.UniqueViolation, 3, 9, 3)
	try("", 3, 1, 4)
}

func BenchmarkInsertChild(b *testing.B) {
	for name, constraint := range map[string]string{"plain": "", "foreign key": "REFERENCES p"} {
		b.Run(name, func(b *testing.B) {
			db := openWith(b, b.TempDir(), engine.Options{NoSync: true})
			db.exec("CREATE TABLE p (id int PRIMARY KEY)")
			db.exec("CREATE TABLE c (id int PRIMARY KEY, p int " + constraint + ")")
			db.exec("INSERT INTO p SELECT i FROM generate_series(0, 999) AS i")
			insert, args := db.prepare("INSERT INTO c VALUES ($1, $1 % 1000)"), []Arg{intArg(0)}
			b.ReportAllocs()
			for ; b.Loop(); args[0].Value.Int++ {
				if _, err := insert.Run(b.Context(), args); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
