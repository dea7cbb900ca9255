package main

import (
	"fmt"
	"strings"
	"testing"
)

func TestImportFromStandardInput(t *testing.T) {
	w := newWorkspace(t)
	got := w.run("Preise\n\nname;price\nCaf\xe9;1,5\n", "--format=csv", "-t", "-c", `\import - t`, "-c", "SELECT * FROM t")
	const said = `standard input: imported 1 row into t (Windows-1252, separated by semicolons, header on line 3)
  created with columns name text, price double precision
  "Preise" and all else above line 3 is left out as a title; skip=N overrules that
  column "price": the likes of "1,5" are read as 1.5 (decimal=comma)
`
	if got != (outcome{"Café,1.5\n", said, exitOK}) {
		t.Errorf("got %+v", got)
	}

	// In a script on standard input the data follows the command, and is never run.
	const script = "\\import - t\n{\"a\":1}\n\\.\n\\import - t colour=red\nDROP TABLE t;\n\\.\nSELECT a FROM t;\n"
	if got := w.run(script, "--format=csv", "-t", "--keep-going"); got.stdout != "1\n" || got.status != exitFailed {
		t.Errorf("got %+v", got)
	}
}

func TestImportReturnsWithItsGraphsBuilt(t *testing.T) {
	var rows strings.Builder
	for i := range 3000 {
		fmt.Fprintf(&rows, `{"id":%d,"e":[%d,%d,%d]}`+"\n", i, i%17, i%101, i%37)
	}
	w := newWorkspace(t)
	w.write("v.jsonl", rows.String())
	got := w.run("", "-c", "CREATE TABLE v (id int PRIMARY KEY, e vector(3))", "-c", "CREATE INDEX ON v USING hnsw (e vector_l2_ops)",
		"-c", `\import v.jsonl v`, "-c", "EXPLAIN ANALYZE SELECT id FROM v ORDER BY e <-> '[1,2,3]' LIMIT 1")
	if !strings.Contains(got.stdout, "graphs walked=1, runs scanned=0") || strings.Contains(got.stderr, "WARNING") {
		t.Errorf("got %+v", got)
	}
}
