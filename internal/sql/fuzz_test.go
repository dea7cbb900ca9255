package sql

import (
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/parser"
)

// FuzzStatement plans and runs any text on a small database. It must give rows or an
// error that blames the statement.
func FuzzStatement(f *testing.F) {
	for _, c := range growing {
		if script := c.script.at(2); !strings.Contains(script, ";") {
			f.Add(script)
		}
	}
	for _, seed := range []string{
		"SELECT d + v * 2, to_char(d, 'YYYY-MM'), round(n, 1) ^ 2, j #>> '{a,0}', e <-> '[1,2]' FROM u ORDER BY 5 LIMIT 1",
		"SELECT lag(a, 1) OVER (ORDER BY id RANGE BETWEEN 1 PRECEDING AND 2 FOLLOWING), format('%2$-3s', s, a), substr(s, -1, 3) FROM t",
		"SELECT DISTINCT ON (a) string_agg(s, ',' ORDER BY id) FILTER (WHERE a > ALL (SELECT id FROM u)) FROM t GROUP BY a",
		"INSERT INTO t VALUES (1, 5, 'q') ON CONFLICT (id) DO UPDATE SET a = excluded.a + t.a RETURNING *",
		"UPDATE u SET n = n / 3, j = jsonb_set(j, '{b}', '1') FROM t WHERE t.id = u.id",
		"DELETE FROM t WHERE (id, a) > (1, 1) AND s SIMILAR TO '[x-z]%'",
		"ALTER TABLE t ALTER a TYPE numeric(5,2), ADD b int DEFAULT 1 CHECK (b > 0)",
		"EXPLAIN ANALYZE SELECT * FROM t, LATERAL (SELECT max(n) FROM u WHERE u.id < t.a) m",
	} {
		f.Add(seed)
	}
	db := openForShapes(f)
	db.exec("CREATE TABLE u (id int REFERENCES t ON DELETE CASCADE, n numeric, d timestamptz, v interval, j jsonb, e vector(2))")
	db.exec(`INSERT INTO u VALUES (1, 1.5, '2024-02-29', '1 mon', '{"a":[1]}', '[3,4]'), (2, NULL, NULL, NULL, NULL, NULL)`)
	db.exec("VACUUM FREEZE u")
	f.Fuzz(func(t *testing.T, text string) {
		switch s, _, _ := parser.Parse(text); s.(type) {
		case *parser.Copy, *parser.CopyTo:
			return // They name files. In a transaction, BACKUP is refused.
		}
		c := &conn{db.Session, t}
		ctx := &impatient{Context: t.Context()}
		ctx.left.Store(200)
		c.exec("BEGIN")
		if _, err := c.tryContext(ctx, text); err != nil && (dberr.CodeOf(err) == "" || dberr.CodeOf(err)[0] == 'X') {
			t.Errorf("%q: %v", text, err)
		}
		c.exec("ROLLBACK")
		c.want("3", "SELECT count(*) FROM t")
	})
}
