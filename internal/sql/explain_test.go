package sql

import (
	"regexp"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/firndb/firn/internal/dberr"
)

// TestExplain runs a script like those of [TestScripts], but only once: it shows where rows lie.
func TestExplain(t *testing.T) {
	s := &script{db: openDB(t), conns: map[string]*conn{}}
	datadriven.RunTest(t, "plan/testdata/explain", func(t *testing.T, d *datadriven.TestData) string {
		return strings.NewReplacer("[QUERY PLAN text]\n", "", "EXPLAIN\n", "").Replace(s.run(t, d))
	})
}

func TestExplainAnalyze(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (k int PRIMARY KEY)")
	db.exec("EXPLAIN INSERT INTO t VALUES (1)")
	db.want("0", "SELECT count(*) FROM t")
	db.exec("EXPLAIN ANALYZE INSERT INTO t VALUES (1), (2)")
	db.want("2", "SELECT count(*) FROM t")
	db.wantError(dberr.UniqueViolation, "EXPLAIN ANALYZE INSERT INTO t VALUES (3), (1)")
	db.want("2", "SELECT count(*) FROM t")

	shape := regexp.MustCompile(`^Key Lookup on t  \(estimated rows=1\)  \(rows=1 loops=1 time=[\d.]+ ms\); +Key: k = \$1; .*; Planning time: [\d.]+ ms; Execution time: [\d.]+ ms$`)
	p := db.prepare("EXPLAIN ANALYZE SELECT k FROM t WHERE k = $1")
	for k := range int64(2) { // The second run starts from zero again.
		o, err := collect(p.Run(t.Context(), []Arg{intArg(k + 1)}))
		if got := strings.Join(o.rows, "; "); err != nil || !shape.MatchString(got) || o.columns[0].Name != "QUERY PLAN" || o.tag != "EXPLAIN" {
			t.Errorf("got %q, %v", got, err)
		}
	}

	db.exec("BEGIN READ ONLY")
	db.exec("EXPLAIN DELETE FROM t")
	db.wantError(dberr.ReadOnlyTransaction, "EXPLAIN ANALYZE DELETE FROM t")
}

func TestExplainTellsTheSidesOfASelfJoinApart(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, parent int)")
	plan := db.exec("EXPLAIN SELECT * FROM t JOIN t up ON up.id = t.parent")
	for _, want := range []string{`on t up\b`, `up\.id`, `t\.parent`} {
		if !regexp.MustCompile(want).MatchString(plan) {
			t.Errorf("no %s in %s", want, plan)
		}
	}
}
