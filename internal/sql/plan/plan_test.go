package plan

import (
	"fmt"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

func build(st *engine.Statement, text string) (Node, error) {
	s, _, err := parser.Parse(text)
	if err != nil {
		return nil, err
	}
	p, err := Build(st, s, []types.Kind{types.Int8, types.Unknown}, nil)
	if err != nil {
		return nil, err
	}
	return p.Root, nil
}

func newCatalog(t *testing.T, ddl ...string) *engine.Statement {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	e, err := engine.Open("", engine.Options{})
	must(err)
	t.Cleanup(func() { must(e.Close()) })
	tx, err := e.Begin(engine.TxOptions{})
	must(err)
	st, err := tx.Statement(t.Context())
	must(err)
	for _, text := range ddl {
		root, err := build(st, text)
		must(err)
		must(root.(*DDL).Each(st, func(step Step) error {
			if n, ok := step.(CreateIndex); ok {
				return st.CreateIndex(n.Table, n.Def)
			}
			_, err := st.CreateTable(step.(CreateTable).Def)
			return err
		}))
	}
	return st
}

// describe tells how a plan reads its table.
func describe(node Node) string {
	switch n := node.(type) {
	case *Project:
		return describe(n.Input)
	case *Aggregate:
		return describe(n.Input)
	case *Limit:
		return describe(n.Input)
	case *Sort:
		return describe(n.Input) + ", sort"
	case *Nearest:
		return describe(n.Input) + ", nearest"
	case *Search:
		path := describe(filtered(n.Scan, n.Filter)) + ", search"
		if n.Graph != nil {
			path += " " + n.Graph.Name
		}
		if n.Radius != nil {
			path += " in a radius"
		}
		return fmt.Sprintf("%s for %d", path, len(n.Output())-1)
	case *Join:
		return fmt.Sprintf("(%s) join/%d (%s)", describe(n.Sides[0].Input), len(n.Sides[0].Keys), describe(n.Sides[1].Input))
	case *Lookup:
		return "lookup " + describe(n.All)
	case *Update:
		return describe(n.Input)
	case *Filter:
		return fmt.Sprintf("%s, filter %d", describe(n.Input), len(n.Condition.Conjuncts()))
	}
	scan := node.(*Scan)
	var names []string
	for _, c := range scan.Output() {
		if c != scan.Table.Key {
			names = append(names, c.Name)
		}
	}
	path := "all"
	if scan.Access != nil {
		path = describeMatch(&Match{Access: scan.Access})
	}
	if scan.Match != nil {
		path += " match " + describeMatch(scan.Match)
	}
	path += fmt.Sprintf("%s %v", [...]string{"", " forward", " backward"}[scan.Order], names)
	for _, r := range scan.Where {
		path += ", where " + r.Column.Name
	}
	return path
}

func describeMatch(m *Match) string {
	each := func(list []*Match, operator string) string {
		var parts []string
		for _, part := range list {
			parts = append(parts, describeMatch(part))
		}
		return "(" + strings.Join(parts, operator) + ")"
	}
	switch a := m.Access; {
	case m.All != nil:
		return each(m.All, " & ")
	case m.Any != nil:
		return each(m.Any, " | ")
	case a.IsPoint():
		return "get"
	case a.Index == nil:
		return fmt.Sprint("key/", len(a.Parts))
	default:
		return fmt.Sprint(a.Index.Name, "/", len(a.Parts))
	}
}

func TestAccessPathsAndColumns(t *testing.T) {
	st := newCatalog(t,
		"CREATE TABLE t (a int, b varchar(9), c smallint, d timestamp, u text UNIQUE, blob bytea, PRIMARY KEY (a, b))",
		"CREATE INDEX cd ON t (c, d DESC)")
	for text, want := range map[string]string{
		"SELECT count(*) FROM t":                                                "all []",
		"SELECT c FROM t WHERE $2 = b AND a = $1":                               "get [c]",
		"SELECT c FROM t WHERE a = 1 AND b = 'x' AND u = 'y'":                   "get [c u], filter 1",
		"SELECT c FROM t WHERE a IN (1, 2) AND b = 'x'":                         "key/2 [c]",
		"SELECT c FROM t WHERE a = $1 + 1 AND b BETWEEN 'x' AND 'y'":            "key/2 [c]",
		"SELECT c FROM t WHERE a > 1.5 AND a > 2":                               "key/1 [c]",
		"SELECT c FROM t WHERE b = 'x'":                                         "all [c], where b",
		"SELECT count(*) FROM t WHERE c = 1":                                    "cd/1 []",
		"SELECT u FROM t WHERE c IS NULL AND d < now()":                         "cd/2 [u]",
		"SELECT u FROM t WHERE c = 1 AND a BETWEEN 1 AND 9":                     "key/1 match cd/1 [u]",
		"SELECT u FROM t WHERE c = 1 AND a = 1":                                 "key/1 match cd/1 [u]",
		"SELECT a FROM t WHERE c = 1 AND d = '2024-01-01' AND u = $2":           "t_u_key/1 [a], where c, where d",
		"SELECT u FROM t WHERE c = a OR c = 1":                                  "all [a c u], filter 1",
		"SELECT u FROM t WHERE c = (random() * 9)::int":                         "all [c u], filter 1",
		"SELECT count(*) FROM t WHERE c <> 1 AND u > 'x'":                       "all match (t_u_key/1 & cd/1) []",
		"SELECT a FROM t WHERE c NOT IN (1, 2) AND u > 'x'":                     "t_u_key/1 [a], where c",
		"SELECT count(*) FROM t WHERE NOT (c < 1 AND u IS NULL)":                "all match (cd/1 | t_u_key/1) []",
		"SELECT a FROM t WHERE c = 1 AND b = 'x' OR u = 'y'":                    "all match (cd/1 | t_u_key/1) [a b c u], filter 1",
		"SELECT a FROM t WHERE c = 1 OR c > 5":                                  "cd/1 [a]",
		"SELECT a FROM t WHERE u <> 'x' ORDER BY a DESC, b DESC, c LIMIT 1":     "key/0 backward [a], where u",
		"SELECT a FROM t WHERE c = 1 ORDER BY d LIMIT 1":                        "cd/1 backward [a]",
		"SELECT a FROM t ORDER BY c, d DESC LIMIT 1":                            "cd/0 forward [a]",
		"SELECT a FROM t ORDER BY c, d LIMIT 1":                                 "all [a c d], sort",
		"SELECT a FROM t ORDER BY c NULLS FIRST LIMIT 1":                        "all [a c], sort",
		"SELECT a FROM t WHERE c = 1 ORDER BY u LIMIT 1":                        "cd/1 [a u], sort",
		"SELECT 1 FROM t x, t y, t z WHERE y.d = z.d AND x.c = z.a AND y.c = 1": "((all [c]) join/1 (lookup all [a d])) join/1 (lookup cd/1 [d])",
		"SELECT 1 FROM t x LEFT JOIN t y ON y.c = 1 WHERE x.a = 1 AND y.a = 1":  "(key/1 []) join/0 (key/1 match cd/1 [])",
		"UPDATE t SET c = 1, u = b RETURNING c, d, _tier":                       "all [b d], sort",
		"UPDATE t SET blob = overlay(blob PLACING $2 FROM c)":                   "all [c]",
		"UPDATE t SET blob = overlay(blob PLACING $2 FROM 1) RETURNING blob":    "all [blob]",
	} {
		if root, err := build(st, text); err != nil {
			t.Errorf("%s: %v", text, err)
		} else if got := describe(root); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestNestedBetweenCannotExplode(t *testing.T) {
	text := "SELECT " + strings.Repeat("(", 100) + "true" + strings.Repeat(" BETWEEN false AND true)", 100)
	if _, err := build(newCatalog(t), text); dberr.CodeOf(err) != dberr.StatementTooComplex {
		t.Error(err)
	}
}

func TestSearches(t *testing.T) {
	st := newCatalog(t, "CREATE TABLE v (id int PRIMARY KEY, a int, e vector(2), free vector)", "CREATE TABLE u (id int)",
		"CREATE INDEX by_a ON v (a)", "CREATE INDEX near ON v USING hnsw (e vector_l2_ops)")
	for text, want := range map[string]string{
		"SELECT id, e <-> $2 FROM v ORDER BY 2 LIMIT 3":                            "all [id e], search near for 1, nearest",
		"SELECT 1 - ($2 <=> e) FROM v ORDER BY cosine_distance($2, e), id LIMIT 3": "all [id e], search for 1, nearest",
		"SELECT id FROM v WHERE a = 1 AND id % 2 = 0 ORDER BY e <-> $2 LIMIT 3":    "by_a/1 [id e], filter 1, search near for 1, nearest",
		"SELECT id FROM v WHERE e <-> $2 < 1 ORDER BY e <-> $2 LIMIT 3":            "all [id e], search near in a radius for 1, nearest",
		"SELECT a FROM v WHERE a IN (SELECT id FROM u) ORDER BY e <-> $2 LIMIT 3":  "(all [a e], search near for 1) join/1 (all [id]), nearest",
		"SELECT id FROM v LEFT JOIN u USING (id) ORDER BY e <-> $2 LIMIT 3":        "(all [id e], search near for 1) join/1 (all [id]), nearest",
		"SELECT id FROM u LEFT JOIN v USING (id) ORDER BY e <-> $2 LIMIT 3":        "(all [id]) join/1 (lookup all [id e]), sort",
		"SELECT id FROM v ORDER BY e <-> $2":                                       "all [id e], sort",
		"SELECT id FROM v ORDER BY e <-> $2 DESC NULLS LAST LIMIT 3":               "all [id e], sort",
		"SELECT id FROM v ORDER BY free <-> $2 LIMIT 3":                            "all [id free], sort",
		"SELECT id FROM v ORDER BY e <-> free LIMIT 3":                             "all [id e free], sort",
		"SELECT id FROM v ORDER BY e LIMIT 3":                                      "all [id e], sort",
	} {
		if root, err := build(st, text); err != nil {
			t.Errorf("%s: %v", text, err)
		} else if got := describe(root); got != want {
			t.Errorf("%s:\n got %s\nwant %s", text, got, want)
		}
	}
}
