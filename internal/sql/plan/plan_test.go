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
	p, err := Build(st, s, []types.Kind{types.Int8, types.Unknown})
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
		switch n := root.(type) {
		case *CreateTable:
			_, err = st.CreateTable(n.Def)
		case *CreateIndex:
			err = st.CreateIndex(n.Table, n.Def)
		}
		must(err)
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
	switch a := scan.Access; {
	case a == nil:
		return fmt.Sprintf("all %v", names)
	case a.IsPoint():
		return fmt.Sprintf("get %v", names)
	case a.Index == nil:
		return fmt.Sprintf("key/%d %v", len(a.Equal), names)
	default:
		return fmt.Sprintf("%s/%d %v", a.Index.Name, len(a.Equal), names)
	}
}

func TestAccessPathsAndColumns(t *testing.T) {
	st := newCatalog(t,
		"CREATE TABLE t (a int, b varchar(9), c smallint, d timestamp, u text UNIQUE, blob bytea, PRIMARY KEY (a, b))",
		"CREATE INDEX cd ON t (c, d DESC)")
	for text, want := range map[string]string{
		"SELECT count(*) FROM t":                                             "all []",
		"SELECT c FROM t WHERE $2 = b AND a = $1":                            "get [c]",
		"SELECT c FROM t WHERE a = 1 AND b = 'x' AND u = 'y'":                "get [c u], filter 1",
		"SELECT c FROM t WHERE a IN (1, 2) AND b = 'x'":                      "key/2 [c]",
		"SELECT c FROM t WHERE a = $1 + 1 AND b BETWEEN 'x' AND 'y'":         "key/1 [c]",
		"SELECT c FROM t WHERE a > 1.5 AND a > 2":                            "key/0 [a c], filter 1",
		"SELECT c FROM t WHERE b = 'x'":                                      "all [b c], filter 1",
		"SELECT count(*) FROM t WHERE c = 1":                                 "cd/1 []",
		"SELECT u FROM t WHERE c IS NULL AND d < now()":                      "cd/1 [u]",
		"SELECT u FROM t WHERE c = 1 AND a BETWEEN 1 AND 9":                  "cd/1 [a u], filter 2",
		"SELECT u FROM t WHERE c = 1 AND a = 1":                              "key/1 [c u], filter 1",
		"SELECT a FROM t WHERE c = 1 AND d = '2024-01-01' AND u = $2":        "t_u_key/1 [a c d], filter 2",
		"SELECT u FROM t WHERE c = a OR c = 1":                               "all [a c u], filter 1",
		"SELECT u FROM t WHERE c = (random() * 9)::int":                      "all [c u], filter 1",
		"UPDATE t SET c = 1, u = b RETURNING c, d, _tier":                    "all [b d]",
		"UPDATE t SET blob = overlay(blob PLACING $2 FROM c)":                "all [c]",
		"UPDATE t SET blob = overlay(blob PLACING $2 FROM 1) RETURNING blob": "all [blob]",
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
