package sql

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/sql/parser"
)

// A shape is a script that can be written at any size n. In its text, {part} stands for n
// copies of part, in which # counts from 1 and @ from 0. Anywhere, ¤ is n. A part within
// «» is repeated likewise, and may hold braces.
type shape string

func (s shape) at(n int) string {
	var b strings.Builder
	opening, closing := "{", "}"
	if strings.Contains(string(s), "«") {
		opening, closing = "«", "»"
	}
	for rest := strings.ReplaceAll(string(s), "¤", strconv.Itoa(n)); rest != ""; {
		var plain, part string
		plain, rest, _ = strings.Cut(rest, opening)
		part, rest, _ = strings.Cut(rest, closing)
		if b.WriteString(plain); !strings.ContainsAny(part, "#@") {
			b.WriteString(strings.Repeat(part, n))
			continue
		}
		for i := range n {
			b.WriteString(strings.ReplaceAll(strings.ReplaceAll(part, "#", strconv.Itoa(i+1)), "@", strconv.Itoa(i)))
		}
	}
	return b.String()
}

// openForShapes returns a database with the table that shapes read.
func openForShapes(tb testing.TB) *testDB {
	db := openWith(tb, "", engine.Options{Memory: 64 << 20})
	db.exec("CREATE TABLE t (id int PRIMARY KEY, a int, s text)")
	db.exec("CREATE INDEX ON t (a)")
	db.exec("INSERT INTO t VALUES (1, 1, 'x'), (2, 2, 'y'), (3, 3, 'z')")
	return db
}

// tryAll runs a script up to its first error, and returns the rows of its last statement.
func (c *conn) tryAll(script string) (rows string, err error) {
	for script != "" && err == nil {
		end, _ := parser.Split(script)
		var o output
		o, err = c.tryContext(c.tb.Context(), script[:end])
		rows, script = strings.Join(o.rows, "; "), script[end:]
	}
	return rows, err
}

// growing is what programs generate, with a size that is usual for it. Ten times that must work too.
var growing = []struct {
	name   string
	usual  int
	script shape
	want   shape
}{
	{"sum", 1000, "SELECT 0{ + a} FROM t WHERE id = 1", "¤"},
	{"sum in parentheses", 1000, "SELECT {(}0{ + a)} FROM t WHERE id = 1", "¤"},
	{"sum of subqueries", 200, "SELECT {(}(SELECT 0){ + (SELECT a))} FROM t WHERE id = 1", "¤"},
	{"sum of aggregates", 500, "SELECT 0{ + min(a + # - #)} FROM t", "¤"},
	{"sum as a condition", 1000, "SELECT id FROM t WHERE 0{ + a} = ¤", "1"},
	{"sum as a group", 1000, "SELECT 0{ + #} + a > 0, 0{ + a} FROM t GROUP BY 0{ + #} + a, a ORDER BY 2 LIMIT 1", "t | ¤"},
	{"sum explained", 1000, "EXPLAIN VERBOSE SELECT id FROM t WHERE 0{ + a} = 1; SELECT 1", "1"},
	{"concatenation", 1000, "SELECT length(''{ || s || '123456789'}) / 10 FROM t WHERE id = 1", "¤"},
	{"calls", 1000, "SELECT {abs(}a{)} FROM t WHERE id = 1", "1"},
	{"OR", 1000, "SELECT count(*) FROM t WHERE a = 0{ OR a = #}", "3"},
	{"OR in parentheses", 1000, "SELECT count(*) FROM t WHERE {(}a = 0{ OR id = #)}", "3"},
	{"OR of pairs", 1000, "SELECT count(*) FROM t WHERE false{ OR id = # AND a = #}", "3"},
	{"OR of ranges", 1000, "SELECT count(*) FROM t WHERE false{ OR a BETWEEN # AND #}", "3"},
	{"AND", 1000, "SELECT count(*) FROM t WHERE true{ AND a <> -# AND id > -#}", "3"},
	{"AND in a join", 1000, "SELECT count(*) FROM t, t u WHERE t.id = u.id{ AND t.a + # > u.a}", "3"},
	{"AND and OR by turns", 500, "SELECT count(*) FROM t WHERE {(}a = 0{ AND a > 0 OR id = #)}", "3"},
	{"AND of EXISTS", 100, "SELECT count(*) FROM t WHERE true{ AND EXISTS (SELECT 1 FROM t u WHERE u.a = t.id AND u.id > -#)}", "3"},
	{"IN", 10_000, "SELECT count(*) FROM t WHERE a IN (0{, #})", "3"},
	{"NOT IN", 10_000, "SELECT count(*) FROM t WHERE s NOT IN (''{, '#'})", "3"},
	{"IN of rows", 10_000, "SELECT count(*) FROM t WHERE (id, a) IN ((0, 0){, (#, #)})", "3"},
	{"ANY of an array", 10_000, "SELECT count(*) FROM generate_series(1, ¤) i WHERE i = ANY (ARRAY[0{, #}])", "¤"},
	{"VALUES", 10_000, "SELECT max(column1) FROM (VALUES (0, ''){, (#, '#')}) v", "¤"},
	{"INSERT", 10_000, "INSERT INTO t VALUES (0, 0, ''){, (-#, #, '#')}; SELECT max(a) FROM t", "¤"},
	{"CASE", 1000, "SELECT CASE{ WHEN a * ¤ = # THEN #} END FROM t WHERE id = 1", "¤"},
	{"CASE explained", 1000, "EXPLAIN SELECT id FROM t WHERE CASE a{ WHEN # THEN #} END = 1; SELECT 1", "1"},
	{"CASE in ELSE", 1000, "SELECT {CASE WHEN a * ¤ = # THEN # ELSE }0{ END} FROM t WHERE id = 1", "¤"},
	{"UNION ALL", 1000, "SELECT count(*) - 1 FROM (SELECT 1{ UNION ALL SELECT a FROM t WHERE id = 1}) u", "¤"},
	{"UNION ALL under IN", 500, "SELECT count(*) FROM (SELECT 0 AS a{ UNION ALL (SELECT #)}) u WHERE a IN (-1{, #})", "¤"},
	{"UNION", 1000, "SELECT count(*) FROM (SELECT 1{ UNION SELECT #}) u", "¤"},
	{"INTERSECT", 200, "SELECT 1{ INTERSECT (SELECT a FROM t)}", "1"},
	{"EXCEPT", 1000, "SELECT generate_series(0, ¤){ EXCEPT SELECT #}", "0"},
	{"EXCEPT of rows", 20_000, "SELECT generate_series(0, ¤) EXCEPT ALL SELECT generate_series(1, ¤)", "0"},
	{"WITH side by side", 400, "WITH w0 AS (SELECT 0){, w# AS (SELECT #)} SELECT count(*) - 1 FROM (TABLE w0{ UNION ALL TABLE w#}) u", "¤"},
	{"WITH in a chain", 400, "WITH w0 AS (SELECT 0 AS a){, w# AS (SELECT a + 1 AS a FROM w@ WHERE a >= 0)} TABLE w¤", "¤"},
	{"derived tables", 90, "{SELECT a + 1 AS a FROM (}SELECT 0 AS a{) d WHERE a >= 0}", "¤"},
	{"doubling columns", 6, "SELECT count(*) FROM ({SELECT a * a AS a FROM (}SELECT a FROM t WHERE id = 1{) d}) d WHERE a > 0", "1"},
	{"subqueries", 90, "SELECT {(SELECT }a{)} FROM t WHERE id = 1", "1"},
	{"EXISTS in EXISTS", 20, "SELECT count(*) FROM t t0 WHERE {EXISTS (SELECT 1 FROM t t# WHERE t#.id = t@.id AND }true{)}", "3"},
	{"joins", 25, "SELECT count(*) FROM t t0{ JOIN t t# ON t#.id = t@.a}", "3"},
	{"outer joins", 25, "SELECT count(t¤.s) FROM t t0{ LEFT JOIN t t# ON t#.id = t@.a}", "3"},
	{"joins with USING", 25, "SELECT count(id) FROM t t0{ FULL JOIN t t# USING (id)}", "3"},
	{"windows", 25, "SELECT 0{ + count(*) OVER (PARTITION BY a + #)} FROM t LIMIT 1", "¤"},
	{"recursion", 10_000, "WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT n + 1 FROM r WHERE n < ¤) SELECT count(*) FROM r", "¤"},
	{"columns", 159, "CREATE TABLE w (id int PRIMARY KEY{, c# int}); INSERT INTO w (id{, c#}) VALUES (0{, #}); " +
		"UPDATE w SET id = 0{, c# = c# + 0}; VACUUM FREEZE w; SELECT DISTINCT * FROM w ORDER BY id{, c#}; SELECT c¤ FROM w", "¤"},
	{"columns added", 50, "{ALTER TABLE t ADD c# int DEFAULT #; }SELECT max(c¤) FROM t", "¤"},
	{"tables", 100, "{CREATE TABLE t# (id int PRIMARY KEY); INSERT INTO t# VALUES (#); }{DROP TABLE t#; }SELECT 1", "1"},
	{"tables in a transaction", 100, "BEGIN; {CREATE TABLE t# (id serial PRIMARY KEY); INSERT INTO t# VALUES (#); }COMMIT; TABLE t¤", "¤"},
	{"indexes", 20, "{CREATE INDEX i# ON t (a, s); }INSERT INTO t VALUES (4, ¤); VACUUM FREEZE t; SELECT a FROM t WHERE a = ¤", "¤"},
	{"statements in a transaction", 1000, "BEGIN; {INSERT INTO t VALUES (-#, #); }COMMIT; SELECT max(a) FROM t", "¤"},
	{"savepoints", 1000, "BEGIN; {SAVEPOINT s#; INSERT INTO t VALUES (-#, #); }ROLLBACK TO s1; COMMIT; SELECT count(*) FROM t", "3"},
	{"savepoints rolled back", 1000, "BEGIN; {SAVEPOINT s; INSERT INTO t VALUES (-#, #); ROLLBACK TO s; }COMMIT; SELECT count(*) FROM t", "3"},
	{"updates of one row", 1000, "BEGIN; {UPDATE t SET s = '#' WHERE id = 1; }COMMIT; SELECT s FROM t WHERE id = 1", "¤"},
	{"updates of one indexed value", 1000, "BEGIN; {UPDATE t SET a = -# WHERE id = 1; }COMMIT; SELECT -min(a) FROM t", "¤"},
	{"deletes of one key", 1000, "BEGIN; {DELETE FROM t WHERE id = 1; INSERT INTO t VALUES (1, #); }COMMIT; SELECT max(a) FROM t", "¤"},
	{"runs", 20, "{INSERT INTO t VALUES (-#, #); VACUUM FREEZE t; }SELECT max(a) FROM t", "¤"},
	{"cascade", 1000, "CREATE TABLE c (id int PRIMARY KEY, up int REFERENCES c ON DELETE CASCADE); CREATE INDEX ON c (up); " +
		"INSERT INTO c VALUES (0, NULL){, (#, @)}; DELETE FROM c WHERE id = 0; SELECT count(*) FROM c", "0"},
	{"JSON depth", 100, `SELECT j @> j, length(j::text) > ¤ FROM (SELECT '«{"b":1,"a":»1«}»'::jsonb AS j) d`, "t | t"},
	{"JSON members", 2000, `SELECT j @> j FROM (SELECT jsonb_object_agg(i, i) AS j FROM generate_series(1, ¤) i) d`, "t"},
	{"JSON elements", 2000, `SELECT j @> j FROM (SELECT jsonb_agg(i) AS j FROM generate_series(1, ¤) i) d`, "t"},
	{"LIKE", 10_000, "SELECT repeat('a', ¤) LIKE repeat('%a', ¤) || 'b', repeat('a', ¤) ~ '^(a*)*b'", "f | f"},
	{"numeric digits", 10_000, "SELECT length((repeat('9', ¤)::numeric / 3)::text)", "¤"},
}

// CI runs each shape at its usual size, and a soak at ten times that.
func TestGeneratedSQL(t *testing.T) {
	for _, c := range growing {
		t.Run(c.name, func(t *testing.T) {
			n := c.usual
			if soaking() {
				n *= 10
			} else if invariants.Enabled {
				n = n/20 + 4
			}
			if got, err := openForShapes(t).tryAll(c.script.at(n)); err != nil || got != c.want.at(n) {
				t.Errorf("at size %d: got %.100s, %v, want %s", n, got, err, c.want.at(n))
			}
		})
	}
}

func soaking() bool { return os.Getenv("FIRN_SOAK") != "" }
