package sql

import (
	"context"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/sql/plan"
)

var examinedLine = regexp.MustCompile(`Examined: hot records=(\d+), hot index entries=(\d+), cold rows=(\d+), cold index entries=(\d+)`)

// examinedIn adds up the rows that the scans of an analyzed plan looked at.
func examinedIn(plan string) (rows int) {
	for _, line := range examinedLine.FindAllStringSubmatch(plan, -1) {
		var n [5]int
		for i := range n {
			n[i], _ = strconv.Atoi(line[i]) // The whole line is not a number, and is not used.
		}
		rows += max(n[1], n[2]) + max(n[3], n[4])
	}
	return rows
}

const plannedRows = 6000

// TestPlansReadLittle prepares each query on empty tables and again on full ones, and
// bounds the rows that either plan examines, hot and cold.
func TestPlansReadLittle(t *testing.T) {
	const n = plannedRows
	db := openDB(t)
	db.exec("CREATE TABLE a (id int PRIMARY KEY, b_id int, j int NOT NULL, k int)")
	db.exec("CREATE TABLE b (id int PRIMARY KEY, c_id int, v int)")
	db.exec("CREATE TABLE c (id int PRIMARY KEY, v int)")
	db.exec("CREATE INDEX ON a (b_id)")
	cases := []struct {
		query, want string
		most        int
	}{
		{"SELECT b.v FROM a JOIN b ON b.id = a.b_id WHERE a.id = 7", "8", 2},
		{"SELECT c.v FROM c, b, a WHERE c.id = b.c_id AND b.id = a.b_id AND a.id = 7", "8", 3},
		{"SELECT a.id FROM a JOIN b ON b.id = a.b_id WHERE b.id = 8", "7", 3},
		{"SELECT b.v FROM a LEFT JOIN b ON b.id = a.b_id WHERE a.id = 7", "8", 2},
		{"SELECT a.id FROM a LEFT JOIN b ON b.id = a.b_id WHERE b.id = 8", "7", 3},
		{"SELECT sum(b.v) FROM b JOIN a ON b.id = a.b_id WHERE a.id <= 40", "860", 80},
		{"SELECT b.v FROM b JOIN a ON b.id = a.b_id ORDER BY a.id LIMIT 2", "2; 3", 100},
		{"SELECT c.v FROM c JOIN b ON c.id = b.c_id LEFT JOIN a ON a.b_id = b.id ORDER BY b.id DESC LIMIT 1", "6000", 100},
		{"SELECT a.id FROM a JOIN b ON b.id = a.b_id WHERE b.v + 0 = 5990 ORDER BY a.id LIMIT 2", "5989", 5 * n},
		{"SELECT count(*) FROM a JOIN b ON b.id = a.b_id", "5999", 5 * n / 2},
		{"SELECT v FROM b WHERE id IN (SELECT b_id FROM a WHERE id < 3) ORDER BY v", "2; 3", 4},
		{"SELECT v FROM (SELECT id + 0 AS x, * FROM b) s WHERE id = 5", "5", 1},
		{"SELECT v FROM (SELECT id, v FROM b UNION ALL SELECT id, -v FROM c) s WHERE id = 5", "5; -5", 2},
		{"SELECT n FROM (SELECT b_id, count(*) n FROM a GROUP BY b_id) s WHERE b_id = 5", "1", 2},
		{"SELECT n FROM b JOIN (SELECT b_id, count(*) n FROM a GROUP BY b_id) s ON b_id = b.v WHERE b.id = 5", "1", 3},
		{"SELECT r FROM (SELECT b_id, rank() OVER (PARTITION BY b_id ORDER BY k) r FROM a) s WHERE b_id = 5", "1", 1},
		{"SELECT id FROM (SELECT DISTINCT ON (b_id) * FROM a ORDER BY b_id, k) s WHERE b_id = 5", "4", 1},

		// No key serves these.
		{"SELECT count(*) FROM b WHERE EXISTS (SELECT 1 FROM a WHERE k = v)", "3000", 2 * n},
		{"SELECT count(*) FROM b WHERE NOT EXISTS (SELECT 1 FROM a WHERE k = v)", "3000", 2 * n},
		{"SELECT count(*) FROM b WHERE c_id NOT IN (SELECT a.id FROM a WHERE k = v)", "5999", 5 * n},
		{"SELECT sum((SELECT count(*) FROM a WHERE k = v)) FROM b", "6000", 5 * n},
		{"SELECT count(*) FROM b WHERE (SELECT count(*) FROM a WHERE k = v) = 0", "3000", 2 * n},

		// The greatest row of each group.
		{"SELECT count(*), min(id) FROM a WHERE id = (SELECT max(id) FROM a x WHERE x.j = a.j)", "10 | 5991", 2 * n},
		{"SELECT count(*), min(id) FROM a, (SELECT max(id) m FROM a GROUP BY j) x WHERE m = id", "10 | 5991", 2 * n},
		{"SELECT count(*), min(a.id) FROM a LEFT JOIN a x ON x.j = a.j AND a.id < x.id WHERE x.id IS NULL", "10 | 5991", 2 * n},
		{"SELECT count(*), min(id) FROM a WHERE NOT EXISTS (SELECT 1 FROM a x WHERE x.j = a.j AND a.id < x.id)", "10 | 5991", 2 * n},
	}
	var early []*Prepared
	run := func(p *Prepared) string {
		o, err := collect(p.Run(t.Context(), nil))
		if err != nil {
			t.Fatal(err)
		}
		return strings.Join(o.rows, "\n")
	}
	for _, c := range cases {
		early = append(early, db.prepare("EXPLAIN ANALYZE "+c.query))
		run(early[len(early)-1])
	}
	db.exec("INSERT INTO a SELECT i, i + 1, i % 10, (i + 1) / 2 FROM generate_series(1, $1::int) i", intArg(n))
	db.exec("INSERT INTO b SELECT i, i, i FROM generate_series(1, $1::int) i", intArg(n))
	db.exec("INSERT INTO c SELECT id, v FROM b")
	for _, step := range []string{"SELECT 1", "VACUUM FREEZE"} {
		db.exec(step)
		for i, c := range cases {
			db.want(c.want, c.query)
			for _, plan := range []string{run(early[i]), run(db.prepare("EXPLAIN ANALYZE " + c.query))} {
				if rows := examinedIn(plan); rows == 0 || rows > c.most {
					t.Errorf("after %s, %s examined %d rows, want at most %d:\n%s", step, c.query, rows, c.most, plan)
				}
			}
		}
	}
}

func TestASubqueryScansATableThatIsTooLargeToHash(t *testing.T) {
	db := openWith(t, "", engine.Options{Memory: 16 << 20})
	db.exec("CREATE TABLE t (k int, s text)")
	db.exec("INSERT INTO t SELECT i % 8, repeat('x', 1000) FROM generate_series(1, 6000) i")
	const query = "SELECT sum((SELECT sum(length(s)) FROM t WHERE k = g)) FROM generate_series(1, 6) g"
	db.want("4500000", query)
	if plan := db.exec("EXPLAIN ANALYZE " + query); examinedIn(plan) < 6*6000 {
		t.Error(plan)
	}
}

func TestJoinedSubqueriesInWrites(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, g int, v int)")
	db.exec("INSERT INTO t SELECT i, i % 3, 0 FROM generate_series(1, 30) i")
	db.want("28 | 1", "SELECT id, g FROM t WHERE id IN (SELECT max(id) FROM t GROUP BY g) ORDER BY id LIMIT 1 FOR UPDATE")
	db.exec("UPDATE t SET v = v + 1 WHERE g IN (SELECT g FROM t WHERE id % 3 = 0)")
	db.exec("DELETE FROM t WHERE EXISTS (SELECT 1 FROM t later WHERE later.g = t.g AND later.id > t.id)")
	db.want("28 | 0; 29 | 0; 30 | 1", "SELECT id, v FROM t u ORDER BY id")
}

func TestSubqueriesOfTheGreatestRowSeekIt(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (pk int PRIMARY KEY, j int NOT NULL, k int)")
	db.exec("CREATE INDEX ON t (j, pk DESC)")
	db.exec("INSERT INTO t SELECT i, i % 10, i FROM generate_series(1, $1::int) i", intArg(plannedRows))
	for _, step := range []string{"SELECT 1", "VACUUM FREEZE"} {
		db.exec(step)
		for from, outerRows := range map[string]int{
			"t WHERE pk = (SELECT max(pk) FROM t x WHERE x.j = t.j)":                  0,
			"t, (SELECT max(pk) m, j FROM t GROUP BY j) x WHERE m = pk AND x.j = t.j": 0,
			"t WHERE NOT EXISTS (SELECT 1 FROM t x WHERE x.j = t.j AND x.pk > t.pk)":  plannedRows,
		} {
			query := "SELECT count(*), min(k) FROM " + from
			db.want("10 | 5991", query)
			if plan := db.exec("EXPLAIN ANALYZE " + query); examinedIn(plan) > outerRows+400 {
				t.Errorf("after %s, %s:\n%s", step, query, plan)
			}
		}
	}
}

func estimateOf(ctx context.Context, db *testDB, query string) (rows float64, _ error) {
	err := db.retrying(ctx, func(st *engine.Statement) error {
		p, err := plan.Build(st, db.prepare(query).statement, nil, nil)
		if err == nil {
			rows = plan.Estimate(p.Root)
		}
		return err
	})
	return rows, err
}

func TestEstimates(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, few int, skewed text, x float8)")
	db.exec("CREATE INDEX ON t (few DESC)")
	db.exec("CREATE INDEX ON t (skewed)")
	db.exec("INSERT INTO t SELECT i, nullif(i % 20, 0), CASE WHEN i % 2 = 0 THEN 'common' ELSE i::text END, i - 5000 FROM generate_series(1, 10000) i")
	queries := map[string]float64{
		"t": 10000, "t WHERE id BETWEEN 2000 AND 2999": 1000, "t WHERE few = 3": 500, "t WHERE few IS NULL": 500, "t WHERE few > 15": 2000,
		"t WHERE few = abs(3)": 500, "t WHERE skewed = 'common'": 5000, "t WHERE skewed = '77'": 1, "t JOIN t u ON u.id = t.few": 9500,
	}
	for range 2 {
		for from, want := range queries {
			if got, err := estimateOf(t.Context(), db, "SELECT 1 FROM "+from); err != nil || got < want/2 || got > want*2 {
				t.Errorf("%s: got %v rows, %v, want about %v", from, got, err, want)
			}
		}
		db.exec("VACUUM FREEZE")
		queries["t WHERE x < -4500"] = 500 // Only runs know their bounds.
	}
}

func TestAnIndexIsPassedOverWhereItFindsMostRows(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, k int, common int, v int)")
	db.exec("CREATE INDEX ON t (k)")
	db.exec("CREATE INDEX ON t (common)")
	db.exec("INSERT INTO t SELECT i, i, i % 2, 1 FROM generate_series(1, 20000) i")
	for _, step := range []string{"SELECT 1", "VACUUM FREEZE"} {
		db.exec(step)
		for least, most := range map[int64]int{19990: 10, 10: 20000} {
			const query = "SELECT sum(v) FROM t WHERE k > $1"
			db.want(fmt.Sprint(20000-least), query, intArg(least))
			plan := db.exec("EXPLAIN ANALYZE "+query, intArg(least))
			if plain := strings.Contains(plan, "hot index entries=0") && strings.Contains(plan, "cold index entries=0"); examinedIn(plan) > most || least == 10 && !plain {
				t.Errorf("after %s, above %d: %s", step, least, plan)
			}
		}
		if plan := db.exec("EXPLAIN ANALYZE SELECT v FROM t WHERE common = 1 ORDER BY k LIMIT 3"); examinedIn(plan) > 100 {
			t.Errorf("after %s: %s", step, plan)
		}
	}
}

// manyTables creates tables whose b is a permutation of their a.
func manyTables(db *testDB, rng *rand.Rand) (next [64][]int) {
	for i := range next {
		next[i] = rng.Perm(10)
		var rows []string
		for a, b := range next[i] {
			rows = append(rows, fmt.Sprintf("(%d, %d)", a, b))
		}
		db.exec(fmt.Sprintf("CREATE TABLE t%d (a%[1]d int PRIMARY KEY, b%[1]d int)", i))
		db.exec(fmt.Sprintf("INSERT INTO t%d VALUES %s", i, strings.Join(rows, ", ")))
	}
	return next
}

// chainQuery joins n of those in a chain, with one constant somewhere, all in any order.
func chainQuery(rng *rand.Rand, next *[64][]int, n int) (query, want string) {
	var results, values, tables, conditions []string
	chain, fixed, a := rng.Perm(len(next))[:n], rng.IntN(n), rng.IntN(10)
	for place, i := range chain {
		results, values, tables = append(results, fmt.Sprint("a", i)), append(values, fmt.Sprint(a)), append(tables, fmt.Sprint("t", i))
		if place == fixed {
			conditions = append(conditions, fmt.Sprintf("a%d = %d", i, a))
		}
		if a = next[i][a]; place > 0 {
			conditions = append(conditions, fmt.Sprintf(oneOf(rng, "a%d = b%d", "b%[2]d = a%[1]d"), i, chain[place-1]))
		}
	}
	for _, list := range [][]string{tables, conditions} {
		rng.Shuffle(n, func(i, j int) { list[i], list[j] = list[j], list[i] })
	}
	return fmt.Sprintf("SELECT %s FROM %s WHERE %s", strings.Join(results, ", "), strings.Join(tables, ", "), strings.Join(conditions, " AND ")),
		strings.Join(values, " | ")
}

func TestJoinsOfManyTables(t *testing.T) {
	rng, db := rand.New(rand.NewPCG(1, 2)), openDB(t)
	next := manyTables(db, rng)
	for n := 4; n <= len(next); n += 6 {
		query, want := chainQuery(rng, &next, n)
		db.want(want, query)
		if plan := db.exec("EXPLAIN ANALYZE " + query); strings.Contains(plan, "Nested Loop Join  (rows=10") || examinedIn(plan) > 10*n {
			t.Errorf("%s:\n%s", query, plan)
		}
	}
}

// BenchmarkJoinOf64Tables parses, plans and runs.
func BenchmarkJoinOf64Tables(b *testing.B) {
	rng, db := rand.New(rand.NewPCG(1, 2)), openDB(b)
	next := manyTables(db, rng)
	query, want := chainQuery(rng, &next, len(next))
	for b.Loop() {
		db.want(want, query)
	}
}

// randomJoin returns a query over tables {p}, {q} and {r}. What stands between « and » is a condition.
func randomJoin(rng *rand.Rand) string {
	column := func(table string) string { return table + "." + oneOf(rng, "id", "i", "i", "j", "n") }
	test := func(table string) string {
		return column(table) + oneOf(rng, " = 3", " < 5", " > 20", " IS NULL", " IS NOT NULL", " IN (1, 2, NULL)", " + 1 <> 4")
	}
	tie := func(a, b string) string {
		compare := func(operators ...string) string { return column(a) + oneOf(rng, operators...) + column(b) }
		equal, other := oneOf(rng, compare(" = "), compare(" = "), a+".s = "+b+".s"), compare(" = ", " < ", " >= ", " <> ")
		return oneOf(rng, equal, equal, equal+" AND "+other, equal+" AND "+test(oneOf(rng, a, b)), other, equal+" AND "+other+" AND "+compare(" > "))
	}
	join := func() string {
		return oneOf(rng, " JOIN ", " JOIN ", " LEFT JOIN ", " LEFT JOIN ", " RIGHT JOIN ", " FULL JOIN ")
	}
	where := func(tables ...string) string {
		a, b := test(oneOf(rng, tables...)), test(oneOf(rng, tables...))
		return " WHERE «" + oneOf(rng, "true", a, a, a+" AND "+b, a+" OR "+b, "NOT ("+a+" OR "+b+")") + "»"
	}
	inner := " FROM {q} y WHERE «" + tie("x", "y") + "»"
	subquery := oneOf(rng, "", "NOT ") + oneOf(rng,
		"EXISTS (SELECT 1"+inner+")",
		"EXISTS (SELECT 1 FROM {q} y"+join()+"{r} z ON «"+tie("y", "z")+"» WHERE «"+tie("x", "y")+"»)",
		column("x")+" IN (SELECT "+column("y")+inner+")",
		column("x")+" IN (SELECT "+column("y")+" FROM {q} y"+where("y")+")",
		column("x")+oneOf(rng, " = ", " > ")+"(SELECT "+oneOf(rng, "max(y.id)", "count(*)", "count(y.i) + x.j", "min(y.n)")+inner+")")
	second := oneOf(rng, "{q}", "{q}", "{q}", "(SELECT * FROM {q} UNION ALL SELECT * FROM {r})",
		"(SELECT max(id) id, i, j, min(n) n, min(s) s FROM {q} GROUP BY i, j)", "(SELECT id, coalesce(i, 3) i, j, n, s FROM {q} ORDER BY 2)")
	two := " FROM {p} x" + join() + second + " y ON «" + tie("x", "y") + "»"
	const sums = "SELECT count(*), count(x.id), sum(x.id * 7 + y.id), sum(y.id)"
	return oneOf(rng,
		sums+two+where("x", "y"),
		sums+two+" WHERE «"+column("y")+" IS NULL»",
		sums+", sum(z.id)"+two+join()+"{r} z ON «"+tie(oneOf(rng, "x", "y"), "z")+"»"+where("x", "y", "z"),
		"SELECT x.id, y.id"+two+where("x", "y")+" ORDER BY x.id"+oneOf(rng, "", " DESC")+", y.id LIMIT 5 OFFSET 1",
		"SELECT x.id FROM {p} x"+where("x")+" AND «"+subquery+"» ORDER BY 1"+oneOf(rng, "", " LIMIT 4"),
		"SELECT x.id FROM {p} x WHERE «"+subquery+"» ORDER BY 1",
		"SELECT x.id, "+subquery+" FROM {p} x ORDER BY 1")
}

// TestRewritesKeepAnswers compares each query with one whose conditions the planner can
// neither take apart nor move.
func TestRewritesKeepAnswers(t *testing.T) {
	rng, db := rand.New(rand.NewPCG(3, 4)), openDB(t)
	for table, rows := range map[string]int{"small": 12, "plain": 30, "large": 200} {
		db.exec("CREATE TABLE " + table + " (id int PRIMARY KEY, i bigint, j smallint NOT NULL, n numeric, s text)")
		db.exec("INSERT INTO "+table+" SELECT g, nullif(g * 7 % 23, 5), g % 4, nullif(g % 9, 2) / 2.0, nullif(g % 13, 1) FROM generate_series(1, $1::int) g", intArg(int64(rows)))
	}
	for _, key := range []string{"small (j, i DESC)", "large (i)", "large (n DESC)", "large (s, j)"} {
		db.exec("CREATE INDEX ON " + key)
	}
	queries := 600
	if testing.Short() || invariants.Enabled {
		queries = 100
	}
	planned, opaque := strings.NewReplacer("«", "(", "»", ")"), strings.NewReplacer("«", "CASE WHEN random() < 2 THEN ", "»", " END")
	for i := range queries {
		if i == queries/2 {
			db.exec("VACUUM FREEZE")
			db.exec("UPDATE large SET j = 1 WHERE id % 5 = 0")
		}
		tables := []string{"small", "plain", oneOf(rng, "small", "large")}
		rng.Shuffle(len(tables), func(i, j int) { tables[i], tables[j] = tables[j], tables[i] })
		query := strings.NewReplacer("{p}", tables[0], "{q}", tables[1], "{r}", tables[2]).Replace(randomJoin(rng))
		db.want(db.exec(opaque.Replace(query)), planned.Replace(query))
	}
}
