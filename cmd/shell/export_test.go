package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The output and the codes are what psql gives for the script on PostgreSQL 15.
func TestCopyAgreesWithPostgreSQL(t *testing.T) {
	got := newWorkspace(t).run("", "--keep-going", "-f", testdata("copy", "options.sql"))
	if want := string(must(os.ReadFile(testdata("copy", "options.txt")))); got.stdout != want {
		t.Errorf("got\n%q\nwant\n%q", got.stdout, want)
	}
	var codes []string
	for _, rest := range strings.Split(got.stderr, "SQLSTATE ")[1:] {
		codes = append(codes, rest[:5])
	}
	if want := "22P05 0A000 42701 42703 0A000 42P10 0A000 0A000 22023 42809"; strings.Join(codes, " ") != want {
		t.Errorf("got %v from\n%s", codes, got.stderr)
	}
}

func TestAFailedExportChangesNothing(t *testing.T) {
	w := newWorkspace(t)
	w.write("out", "old")
	got := w.run(`CREATE TABLE t AS SELECT '雪' AS s;
\copy (SELECT 1 / (50000 - i) FROM generate_series(1, 50000) AS i) to out
COPY (DELETE FROM t RETURNING s) TO 'out' (ENCODING 'latin1');
\copy (SELECT 1 / 0) to new
\o elsewhere
\copy t to pstdout
`, "--keep-going")
	if files := must(os.ReadDir(w.dir)); got.status != exitFailed || got.stdout != "雪\n" || w.read("out") != "old" || len(files) != 2 {
		t.Errorf("got %+v, and the files %v", got, files)
	}
}

func TestCopyFromPstdin(t *testing.T) {
	w := newWorkspace(t)
	w.write("load.sql", "CREATE TABLE t (i int);\n\\copy t from pstdin\n\\copy t to stdout\n")
	if got := w.run("1\n2\n", "-f", "load.sql"); got != (outcome{stdout: "1\n2\n"}) {
		t.Errorf("got %+v", got)
	}
}

func TestCSVSafe(t *testing.T) {
	const query = `SELECT '=1+1' AS "@a", -5 AS n, '-5' AS s, ' +x,' AS p, E'\tx' AS t, '＝1' AS w, 'a=b' AS ok`
	for flag, want := range map[string]string{
		"--csv-safe=false": "@a,n,s,p,t,w,ok\n=1+1,-5,-5,\" +x,\",\tx,＝1,a=b\n",
		"--csv-safe":       "'@a,n,s,p,t,w,ok\n'=1+1,-5,'-5,\"' +x,\",'\tx,'＝1,a=b\n",
	} {
		got := newWorkspace(t).run("", flag, "--format=csv", "-c", query, "-c", `\copy (`+query+") to stdout csv header")
		if got != (outcome{stdout: want + want}) {
			t.Errorf("%s: got %+v", flag, got)
		}
	}
}

// roundTrip dumps db and loads that into copy, whose own dump must be the same.
func (w workspace) roundTrip(command string) outcome {
	w.t.Helper()
	dumped := w.run("", "db", "--read-only", "-c", command)
	if got := w.run(dumped.stdout, "copy", "--no-sync"); dumped.status != exitOK || got.status != exitOK {
		w.t.Fatalf("dumping: %s\nloading: %s", dumped.stderr, got.stderr)
	}
	if again := w.run("", "copy", "-c", command); again != dumped {
		w.t.Errorf("the copy's dump is\n%.9000s\nand the original's\n%.9000s", again.stdout, dumped.stdout)
	}
	return dumped
}

func TestDumpLoadsBack(t *testing.T) {
	w := newWorkspace(t)
	w.load(testdata("dump", "awkward.sql"))
	if got := w.roundTrip(`\dump`); !strings.Contains(got.stdout, "History is left out") || !strings.Contains(got.stderr, "history of") {
		t.Errorf("nothing is said of history: %s", got.stderr)
	}
	questions := `\dt
\di
\dv
\ds
INSERT INTO hen (name) VALUES ('third') RETURNING *; INSERT INTO egg DEFAULT VALUES RETURNING *; SELECT nextval('idle');
TABLE z_first; TABLE a_second; TABLE past; TABLE whole; TABLE counted;
`
	for _, table := range []string{"kinds", "stdin", "bucket", "hen", "egg", "now_named"} {
		questions += `\d ` + table + "\nTABLE " + table + ";\n"
	}
	want := w.run(questions, "db", "--format=json")
	if got := w.run(questions, "copy", "--format=json"); got != want || got.status != exitOK {
		t.Errorf("got  %.6000v\nwant %.6000v", got, want)
	}
}

func TestDumpOfSomeRelations(t *testing.T) {
	w := newWorkspace(t)
	w.load(testdata("dump", "awkward.sql"))
	got := w.run("", "db", "-c", `\dump EGG a_second`)
	if loaded := w.run(got.stdout, "copy", "--no-sync"); loaded.status != exitOK || !strings.Contains(got.stdout, `Left out: the foreign key "egg_hen_fkey"`) {
		t.Fatalf("%s in\n%s", loaded.stderr, got.stdout)
	}
	w.expect("egg\nnow_named\n3,140\n1\n", "copy", "-c", "SELECT table_name FROM firn_tables ORDER BY 1",
		"-c", "INSERT INTO egg DEFAULT VALUES RETURNING id, m", "-c", "TABLE a_second")
	if got := w.run("", "db", "-c", `\dump egg nope`); got.status != exitFailed || got.stdout != "" {
		t.Errorf("got %+v", got)
	}
}

func TestDumpSavesWhatIsNotDamaged(t *testing.T) {
	w := newWorkspace(t)
	w.expect("", "db", "--no-sync", "-c", `
		CREATE TABLE a (i int PRIMARY KEY, s text);
		INSERT INTO a SELECT i, CASE i WHEN 2500 THEN 'damage me' ELSE md5(i::text) END FROM generate_series(1, 3000) AS i;
		CREATE TABLE b (a int REFERENCES a);
		INSERT INTO b VALUES (3000)`)
	path := filepath.Join(w.dir, "db", "pages")
	must(0, os.WriteFile(path, bytes.ReplaceAll(must(os.ReadFile(path)), []byte("damage me"), []byte("DAMAGE ME")), 0o600))

	got := w.run("", "db", "-c", `\dump`)
	if got.status != exitFailed || !strings.Contains(got.stderr, "a: only its first") || !strings.Contains(got.stdout, `-- INCOMPLETE "a"`) {
		t.Fatalf("status %d: %s", got.status, got.stderr)
	}
	w.write("saved.sql", got.stdout)
	w.expect("3000\nt\n", "copy", "--no-sync", "-f", "saved.sql", "-c", "TABLE b", "-c", "SELECT count(*) BETWEEN 1 AND 2499 FROM a")
}
