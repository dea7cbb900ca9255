package sql

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/invariants"
)

// These tests show on a small database the mechanisms that a large one rests on.

// killed returns what the end of the process would leave.
func killed(fs *disk.Mem) *disk.Mem {
	return fs.CrashBy(nil, func(string) disk.Loss { return disk.LoseNone })
}

func TestAKillLeavesAllOrNothingOfAHugeTransaction(t *testing.T) {
	const rows = 10_000 // Twice the memory.
	fs, o := disk.NewMem(), engine.Options{Memory: tinyMemory, HotSize: 1 << 20}
	var (
		mu     sync.Mutex
		writes int
		left   []*disk.Mem
	)
	o.FS = faultfs.Wrap(fs, func(op faultfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		if op.Kind == faultfs.Write && left != nil {
			if writes++; writes&(writes-1) == 0 && writes > 8 {
				left = append(left, killed(fs))
			}
		}
		return nil
	})
	db := openWith(t, "db", o)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, n int, pad text)")
	run := func(from int) {
		db.execAll(fmt.Sprintf(`BEGIN; INSERT INTO t SELECT id, 0, repeat('p', 200) FROM generate_series(%d, %d) id;
			UPDATE t SET n = n + 1`, from+1, from+rows))
	}
	run(0)
	db.exec("COMMIT")
	mu.Lock()
	left = []*disk.Mem{}
	mu.Unlock()
	run(rows)
	mu.Lock()
	left = append(left, killed(fs))
	midway := left
	left = nil
	mu.Unlock()
	db.exec("COMMIT")

	if len(midway) < 3 {
		t.Fatalf("the transaction wrote only %d times", writes)
	}
	for i, image := range append(midway, killed(fs)) {
		want := fmt.Sprintf("%d | %[1]d", rows)
		if i == len(midway) {
			want = fmt.Sprintf("%d | %d", 2*rows, 3*rows)
		} else if invariants.Enabled && i < len(midway)-1 {
			continue
		}
		o.FS = image
		db := openWith(t, "db", o)
		db.want(want, "SELECT count(*), sum(n) FROM t")
		db.exec("CHECK DATABASE")
	}
}

const indexedItems = `CREATE TABLE t (id int PRIMARY KEY, kind int, pad text, e vector(3)); CREATE INDEX ON t (kind);
	INSERT INTO t SELECT id, id %% 500, repeat(md5(id::text), 8), ('[' || id || ',' || id %% 7 || ',1]')::vector FROM generate_series(1, %d) id;
	CREATE INDEX ON t USING hnsw (e vector_l2_ops) WITH (m = 4, ef_construction = 8); VACUUM FREEZE;
	UPDATE t SET kind = kind WHERE id %% 4 = 0`

func TestOpeningReadsTheLogsTailAndNotTheData(t *testing.T) {
	readByOpening := func(fs *disk.Mem) int64 {
		var reads atomic.Int64
		db := openWith(t, "db", engine.Options{FS: faultfs.Wrap(fs, func(op faultfs.Op) error {
			if op.Kind == faultfs.Read {
				reads.Add(1)
			}
			return nil
		})})
		db.want("7", "SELECT min(id) FROM t WHERE kind = 7 AND id < 500")
		if replayed := db.stat("log.bytes_replayed"); replayed > 1000 {
			t.Errorf("%d bytes of log were redone", replayed)
		}
		return reads.Load()
	}
	var closed, crashed []int64
	for _, rows := range []int{1000, 10_000} {
		fs := disk.NewMem()
		db := openWith(t, "db", engine.Options{FS: fs})
		db.execAll(fmt.Sprintf(indexedItems, rows) + "; VACUUM; UPDATE t SET kind = 1 WHERE id = 1")
		image := killed(fs)
		if err := db.engine.Close(); err != nil {
			t.Fatal(err)
		}
		closed, crashed = append(closed, readByOpening(fs)), append(crashed, readByOpening(image))
	}
	if closed[1] > closed[0]*3/2 || crashed[1] > crashed[0]*3/2 {
		t.Errorf("with ten times the data, the reads grow as %v after Close and as %v after a kill", closed, crashed)
	}
	t.Log(closed, crashed)
}

func TestCachesAndWorkStayWithinTheBudget(t *testing.T) {
	const memory = 4 << 20
	fs := disk.NewMem()
	o := engine.Options{FS: fs, Memory: memory, HotSize: 2 * memory}
	db := openWith(t, "db", o)
	step := func(statements string) {
		t.Helper()
		db.execAll(statements)
		if used := db.stat("pool.bytes") + db.stat("cold.cache_bytes") + db.stat("memory.working_bytes"); used > memory || used == 0 {
			t.Errorf("%d bytes are held after %.50s", used, statements)
		}
	}
	step(fmt.Sprintf(indexedItems, 3000))
	for i := range 16 {
		step(fmt.Sprintf("UPDATE t SET pad = repeat(md5(id::text), 20000) WHERE id = %d", i+1))
	}
	for range 2 {
		step("SELECT sum(length(pad)) FROM t; SELECT id FROM t ORDER BY e <-> '[5,5,1]' LIMIT 3")
		step("VACUUM FREEZE; SELECT md5(pad) FROM t WHERE id = 7")
		o.FS = killed(fs)
		db = openWith(t, "db", o)
	}
}

// The answers are PostgreSQL's.
func TestJoinsOfAHotAndAColdTableWithNullKeys(t *testing.T) {
	for _, cold := range []string{"a", "b"} {
		db := openDB(t)
		db.execAll(`CREATE TABLE a (id int PRIMARY KEY, k int, g text); CREATE TABLE b (id int PRIMARY KEY, k int, n int);
			INSERT INTO a VALUES (1, 1, 'x'), (2, 1, NULL), (3, 2, 'x'), (4, NULL, 'y'), (5, NULL, NULL), (6, 9, 'y');
			INSERT INTO b VALUES (1, 1, 10), (2, 1, NULL), (3, 2, 5), (4, NULL, 100), (5, 7, 1000); VACUUM FREEZE ` + cold)
		db.want("1 | 1", "SELECT count(*) FILTER (WHERE hot_rows = 0), count(*) FILTER (WHERE cold_rows = 0) FROM firn_tables")
		for _, index := range []string{"SELECT 1", "CREATE INDEX ON b (k)", "CREATE INDEX ON a (k)"} {
			db.exec(index)
			for join, want := range map[string]string{
				"JOIN b USING (k) GROUP BY g":      "x | 3 | 2 | 15; NULL | 2 | 1 | 10",
				"LEFT JOIN b USING (k) GROUP BY g": "x | 3 | 2 | 15; y | 2 | 0 | NULL; NULL | 3 | 1 | 10",
				"JOIN b USING (k) GROUP BY k":      "1 | 4 | 2 | 20; 2 | 1 | 1 | 5",
				"LEFT JOIN b USING (k) GROUP BY k": "1 | 4 | 2 | 20; 2 | 1 | 1 | 5; 9 | 1 | 0 | NULL; NULL | 2 | 0 | NULL",
			} {
				_, key, _ := strings.Cut(join, "GROUP BY ")
				db.want(want, "SELECT "+key+", count(*), count(n), sum(n) FROM a "+join+" ORDER BY 1")
			}
		}
	}
}

// Pebble passes over a table without keys, and leaves its file where it is. So no part may be empty.
func TestColumnsOfNullsLeaveNoDraft(t *testing.T) {
	fs := disk.NewMem()
	db := openWith(t, "db", engine.Options{FS: fs})
	db.execAll(`CREATE TABLE t (id int PRIMARY KEY, e vector(64), n int); CREATE INDEX ON t USING hnsw (e vector_l2_ops); CREATE INDEX ON t (n);
		INSERT INTO t VALUES (1, NULL, NULL); VACUUM FREEZE; CHECK DATABASE`)
	if names, err := fs.List("db/cold"); err != nil || strings.Contains(fmt.Sprint(names), ".draft") {
		t.Errorf("the cold tier holds %v (%v)", names, err)
	}
}
