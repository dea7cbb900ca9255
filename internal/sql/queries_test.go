package sql

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
)

func TestLongChainsOfQueries(t *testing.T) {
	db := openDB(t)
	chain := func(operator string, n int) string { return "SELECT 1" + strings.Repeat(" "+operator+" SELECT 1", n) }
	db.want("3001", "SELECT count(*) FROM ("+chain("UNION ALL", 3000)+") u")
	db.want("1", chain("UNION", 3000))
	db.want("1", chain("INTERSECT", 1500))
	db.want("", chain("EXCEPT ALL", 3000))
	db.want("1", chain("EXCEPT SELECT 1 UNION", 100))
	db.wantError(dberr.StatementTooComplex, chain("EXCEPT SELECT 1 UNION", 3000))
	db.wantError(dberr.StatementTooComplex, strings.Repeat("(", 3000)+"SELECT 1"+strings.Repeat(")", 3000))

	// Each table reads the one before twice, which must not double the work.
	doubling := func(materialized string, n int) string {
		text := "WITH t0 AS (SELECT 1 AS x)"
		for i := range n {
			text += fmt.Sprintf(", t%d AS %s (SELECT a.x FROM t%d a, t%[3]d b)", i+1, materialized, i)
		}
		return fmt.Sprintf("%s TABLE t%d", text, n)
	}
	db.want("1", doubling("", 100))
	db.want("1", doubling("NOT MATERIALIZED", 40))
	db.wantError(dberr.StatementTooComplex, doubling("", 6000))
}

func TestPreparedQueriesForgetTheirLastRun(t *testing.T) {
	db := openDB(t)
	for text, want := range map[string][2]string{
		"WITH s AS (SELECT generate_series(1, $1) AS i) SELECT count(*) FROM s a, s b":                      {"9", "4"},
		"WITH RECURSIVE t (n) AS (SELECT 1 UNION SELECT n + $1 FROM t WHERE n < 4) TABLE t":                 {"1; 4", "1; 3; 5"},
		"SELECT sum(i) OVER (ORDER BY i ROWS $1 PRECEDING) FROM generate_series(1, 4) i ORDER BY 1 LIMIT 4": {"1; 3; 6; 10", "1; 3; 6; 9"},
		"SELECT ntile($1) OVER () FROM generate_series(1, 3)":                                               {"1; 2; 3", "1; 1; 2"},
		"SELECT j FROM generate_series(1, 2) i, generate_series(i, $1) j LIMIT 3":                           {"1; 2; 3", "1; 2; 2"},
		"SELECT DISTINCT ON (i / $1) i FROM generate_series(1, 2) i ORDER BY i / $1, i":                     {"1", "1; 2"},
		"SELECT $1 INTERSECT ALL VALUES (2), (2)":                                                           {"", "2"},
	} {
		p := db.prepare(text)
		for run := range 4 {
			o, err := collect(p.Run(context.Background(), []Arg{intArg(int64(3 - run%2))}))
			if got := strings.Join(o.rows, "; "); got != want[run%2] || err != nil {
				t.Errorf("%s, run %d: got %q, %v; want %q", text, run, got, err, want[run%2])
			}
		}
	}
}

func TestEndlessRecursionCanBeCanceled(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	r, err := openDB(t).prepare("WITH RECURSIVE t (n) AS (SELECT 1 UNION ALL TABLE t) TABLE t").Run(ctx, nil)
	for round := 0; err == nil; round++ {
		if _, err = r.Next(); round == 100 {
			cancel()
		}
	}
	if dberr.CodeOf(err) != dberr.QueryCanceled {
		t.Errorf("got %v", err)
	}
}

func TestWindowsKeepOnlyTheRowsThatTheyNeed(t *testing.T) {
	db := openWith(t, "", engine.Options{Memory: 16 << 20})
	const rows = 500_000
	const wholePartition = "max(i) OVER ()"
	query := "SELECT max(x) FROM (SELECT %s AS x FROM generate_series(1, %d) i) s"
	for call, want := range map[string]int{
		wholePartition:                             rows,
		"row_number() OVER ()":                     rows,
		"lag(i, 5000) OVER ()":                     rows - 5000,
		"count(i) OVER (ROWS UNBOUNDED PRECEDING)": rows,
		"min(i) OVER (ROWS 10000 PRECEDING)":       rows - 10000,
	} {
		text := fmt.Sprintf(query, call, rows)
		db.want(fmt.Sprint(want), text)
		if spills := strings.Contains(db.exec("EXPLAIN ANALYZE "+text), "Spilled: "); spills != (call == wholePartition) {
			t.Errorf("%s: spills is %v", call, spills)
		}
	}
}

func BenchmarkCompoundQueries(b *testing.B) {
	const from = " FROM generate_series(1, 500000) i"
	db := openDB(b)
	for _, c := range [][2]string{
		{"row_number", "SELECT row_number() OVER ()" + from},
		{"running", "SELECT sum(i) OVER (ROWS UNBOUNDED PRECEDING)" + from},
		{"sliding-10", "SELECT min(i) OVER (ROWS 10 PRECEDING)" + from},
		{"sliding-100000", "SELECT min(i) OVER (ROWS 100000 PRECEDING)" + from},
		{"except", "SELECT i" + from + " EXCEPT SELECT 2 * i" + from},
		{"lateral", "SELECT j" + from + ", generate_series(i, i) j"},
		{"recursive", "WITH RECURSIVE t (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t WHERE n < 500000) TABLE t"},
	} {
		b.Run(c[0], func(b *testing.B) {
			for b.Loop() {
				db.exec("SELECT max(x) FROM (" + c[1] + ") s (x)")
			}
		})
	}
}
