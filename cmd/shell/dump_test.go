package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func testdata(names ...string) string {
	return must(filepath.Abs(filepath.Join(append([]string{"testdata"}, names...)...)))
}

func (w workspace) load(path string, options ...string) {
	w.t.Helper()
	if got := w.run("", append(options, "db", "--no-sync", "-f", path)...); got.status != exitOK || got.stderr != "" {
		w.t.Fatalf("loading %s: %s", path, got.stderr)
	}
}

// expectRows runs a script, and wants the rows in the CSV file of the same name.
func (w workspace) expectRows(script string) {
	w.t.Helper()
	want := string(must(os.ReadFile(strings.TrimSuffix(script, ".sql") + ".csv")))
	got := w.run("", "db", "-f", script, "--format", "csv", "-t")
	if rows := strings.ReplaceAll(got.stdout, "\n\n", "\n"); got.status != exitOK || rows != want {
		w.t.Errorf("%s: %s\ngot\n%s\nwant\n%s", script, got.stderr, rows, want)
	}
}

// The dumps are pg_dump 15's, as it wrote them: one plain, and one with --clean
// --if-exists --inserts --no-owner. The rows are what PostgreSQL gives for their source.
func TestDumpsLoadAsTheyAre(t *testing.T) {
	for _, dumps := range [][]string{{"plain.sql", "clean-inserts.sql"}, {"clean-inserts.sql"}} {
		w := newWorkspace(t)
		for _, dump := range dumps {
			w.load(testdata("dump", dump))
			w.expectRows(testdata("dump", "queries.sql"))
		}
		w.expect("catalogue,3\nsold,6\ntakings,3\n", "db", "-c", `\dv`)
		w.expect("author_id_seq,integer,4,1,1,2147483647,f,author.id\n", "db", "-c", `\d author_id_seq`)
		w.write("more.csv", "name\nEliot\n")
		w.expect("5,t\n", "db", "-c", `\import more.csv author header=on`, "-c", "SELECT id, active FROM author WHERE name = 'Eliot'")
	}
}

// Its primary keys come after the rows, and so rewrite the tables.
func TestADumpLoadsIntoTablesWithHistory(t *testing.T) {
	w := newWorkspace(t)
	w.load(testdata("dump", "plain.sql"), "--history", "1 day")
	w.expectRows(testdata("dump", "queries.sql"))
	w.expect("1 day\n", "db", "-c", "SELECT history FROM firn_former_tables WHERE table_name = 'author'")
	if got := w.run("", "db", "--check"); got.status != exitOK {
		t.Errorf("got %+v", got)
	}
}

func TestADumpOfVectorsLoads(t *testing.T) {
	w := newWorkspace(t)
	w.write("dump.sql", `DROP EXTENSION IF EXISTS vector;
CREATE EXTENSION IF NOT EXISTS vector WITH SCHEMA public;
COMMENT ON EXTENSION vector IS 'vectors';
CREATE TABLE public.item (v public.vector(2) DEFAULT '[3,4]'::public.vector);
CREATE VIEW public.far AS SELECT (item.v OPERATOR(public.<->) '[0,0]'::public.vector) AS d FROM public.item;
INSERT INTO public.item VALUES (DEFAULT);
CREATE INDEX item_v ON public.item USING hnsw (v public.vector_l2_ops) WITH (m='8');`)
	w.load("dump.sql")
	w.expect("5\n", "db", "-c", "SELECT * FROM far")
}

func TestRestrictKeepsCommandsOut(t *testing.T) {
	w := newWorkspace(t)
	got := w.run("\\restrict k\n\\echo in\n\\copy t from file\n\\unrestrict x\n\\restrict j\n\\unrestrict k\n\\echo out\n", "--keep-going")
	if got.stdout != "out\n" || strings.Count(got.stderr, "commands are restricted") != 3 || !strings.Contains(got.stderr, "not that of") {
		t.Errorf("got %+v", got)
	}
}

func TestChinook(t *testing.T) {
	script, err := os.ReadFile(filepath.Join("..", "..", "..", "shared", "data", "chinook", "Chinook_PostgreSql.sql"))
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("there is no shared/data/chinook beside the clone")
	}
	w := newWorkspace(t)
	w.write("chinook.sql", regexp.MustCompile(`(?m)^(DROP DATABASE|CREATE DATABASE|\\c) .*$`).ReplaceAllString(string(must(script, err)), ""))
	w.load("chinook.sql")
	w.expectRows(testdata("chinook", "reports.sql"))
	w.expect("", "db", "-c", "VACUUM FREEZE")
	w.expectRows(testdata("chinook", "reports.sql"))

	w.roundTrip(`\dump`)
	must(0, os.RemoveAll(filepath.Join(w.dir, "db")))
	must(0, os.Rename(filepath.Join(w.dir, "copy"), filepath.Join(w.dir, "db")))
	w.expectRows(testdata("chinook", "reports.sql"))
}
