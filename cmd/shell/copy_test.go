package main

import (
	"strings"
	"testing"
)

func TestCopyReadsFilesScriptsAndStdin(t *testing.T) {
	w := newWorkspace(t)
	w.write("it's here.csv", "b,a\n\"x,y\",1\n")
	w.write("stdin", "2\tfile\n")
	w.write("load.sql", `CREATE TABLE t (a int, b text);
\copy t (b, a) from "it's here.csv" with (format csv, header);
\copy t from 'stdin'
COPY t FROM stdin; SELECT count(*) FROM t;
3	'; \\q
\.
\COPY t FROM STDIN csv
4,
\.
`)
	got := w.run("5\n\\.\n6\n", "-f", "load.sql", "-c", "COPY t (a) FROM stdin", "-c", `\copy t (a) from stdin`,
		"-c", "SELECT * FROM t ORDER BY a", "--format", "csv", "-t")
	if want := (outcome{stdout: "3\n1,\"x,y\"\n2,file\n3,'; \\q\n4,\n5,\n6,\n"}); got != want {
		t.Errorf("got %+v", got)
	}
}

func TestDataOfAFailedCopyIsNotRun(t *testing.T) {
	data := strings.Repeat("DROP TABLE t;\n", 9000) + "\\.\n"
	got := newWorkspace(t).run("CREATE TABLE t (a int);\nCOPY t FROM stdin;\n"+data+"COPY t FROM stdin (FREEZE);\n"+data+
		"\\copy t from nope\n\\copy t to program 'cat'\n\\copy\nSELECT count(*) FROM t", "--keep-going", "--format", "csv", "-t")
	for _, want := range []string{
		"<stdin>:2: ERROR: COPY t, line 1, column a: invalid input", "<stdin>:9004: ERROR: the COPY option FREEZE is not supported",
		"58P01", "COPY TO PROGRAM is not supported", `usage: \copy`,
	} {
		if !strings.Contains(got.stderr, want) {
			t.Errorf("no %q in %s", want, got.stderr)
		}
	}
	if got.status != exitFailed || got.stdout != "0\n" {
		t.Errorf("got %+v", got)
	}
}

func TestDescribeKeysAndOptions(t *testing.T) {
	w := newWorkspace(t)
	w.expect("", "db", "--history", "48 hours", "-c", `
		CREATE TABLE p (id int PRIMARY KEY, gone int, up int REFERENCES p ON DELETE SET NULL);
		CREATE TABLE c (p int REFERENCES p) WITH (history = 'none');
		ALTER TABLE p DROP gone`)
	w.expect(`id,integer,primary key
up,integer,""
p_up_fkey,p (up),p (id),set null,no action
c_p_fkey,c (p),p (id),no action,no action
history,2 days
c,1,0,""
p,2,0,id
`, "db", "-c", `\d p`, "-c", `\dt`)
	w.expect("p,integer,\"\"\nc_p_fkey,c (p),p (id),no action,no action\nhistory,forever\n",
		"db", "--history=forever", "-c", "ALTER TABLE c RESET (history)", "-c", `\d c`)
	w.expect("a,integer,\"\"\ntier,cold\n", "db", "-c", "CREATE TABLE logs (a int) WITH (tier = 'cold')", "-c", `\d logs`)

	w.write("c.csv", "p\n1\n")
	if got := w.run("", "db", "-c", `\import c.csv c`); got.status != exitFailed || !strings.Contains(got.stderr, "violates foreign key") {
		t.Errorf("an import of an orphan: got %+v", got)
	}
}
