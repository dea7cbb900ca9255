package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/firndb/firn/vector"
)

// program is the real firn, built once for all tests.
var program string

func TestMain(m *testing.M) {
	heedIgnoredSignals()
	dir := must(os.MkdirTemp("", "firn-test-"))
	program = filepath.Join(dir, "firn.exe")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", program, ".")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	status := 1
	if out, err := build.CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "building firn: %v\n%s", err, out)
	} else {
		status = m.Run()
	}
	must(0, os.RemoveAll(dir))
	os.Exit(status)
}

// heedIgnoredSignals keeps firn from inheriting what nohup or a background job ignores,
// since tests send it those signals. A handler, unlike that, is reset in a child.
func heedIgnoredSignals() {
	for _, s := range []os.Signal{syscall.SIGHUP, os.Interrupt} {
		if signal.Ignored(s) {
			signal.Notify(make(chan os.Signal, 1), s)
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// workspace is a directory in which firn is run, each time as a new process.
type workspace struct {
	t   *testing.T
	dir string
}

type outcome struct {
	stdout, stderr string
	status         int
}

func newWorkspace(t *testing.T) workspace { return workspace{t, t.TempDir()} }

func (w workspace) write(name, content string) {
	must(0, os.WriteFile(filepath.Join(w.dir, name), []byte(content), 0o600))
}

func (w workspace) read(name string) string {
	return string(must(os.ReadFile(filepath.Join(w.dir, name))))
}

func (w workspace) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(w.t.Context(), program, args...)
	cmd.Dir = w.dir
	return cmd
}

func (w workspace) run(stdin string, args ...string) outcome {
	w.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := w.command(args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		w.t.Fatal(err)
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// expect runs firn with bare CSV output, and wants it to succeed.
func (w workspace) expect(want string, args ...string) {
	w.t.Helper()
	if got := w.run("", append(args, "--format", "csv", "-t")...); got.status != exitOK || got.stdout != want {
		w.t.Errorf("firn %.300q\ngot  %+v\nwant %q", args, got, want)
	}
}

// hold starts firn on a pipe, and returns once it has run the script.
func (w workspace) hold(script string, args ...string) (*exec.Cmd, io.WriteCloser) {
	w.t.Helper()
	cmd := w.command(args...)
	stdin, stdout := must(cmd.StdinPipe()), must(cmd.StdoutPipe())
	must(0, cmd.Start())
	must(io.WriteString(stdin, script+"\n\\echo ready\n"))
	if line, err := bufio.NewReader(stdout).ReadString('\n'); line != "ready\n" {
		w.t.Fatalf("got %q, %v", line, err)
	}
	return cmd, stdin
}

func TestWrongCallsRunAndCreateNothing(t *testing.T) {
	w := newWorkspace(t)
	for call, want := range map[string]string{
		"db --nope":        "unknown flag --nope",
		"db --goal speed":  `unknown goal "speed"`,
		"db --history=x":   "--history: invalid",
		"--check db":       "there is no database in",
		"--check":          "--check needs a database directory",
		"--check db -c x":  "--check runs no SQL",
		"db -c":            "-c needs a value",
		"db other":         `unexpected argument "other"`,
		"db --format xml":  "the formats are table, csv",
		"db --memory lots": "--memory",
		"db --hot-size=-1": "--hot-size",
		"db --no-sync=2":   "true or false",
		"db -f absent.sql": "absent.sql",
		"db -f .":          "is a directory",
		"--cold elsewhere": "--cold needs a database directory",
		"db --read-only":   "db",
		"":                 "name is empty",
	} {
		got := w.run("SELECT 1;", strings.Split(call, " ")...)
		if got.status != exitUsage || got.stdout != "" || !strings.Contains(got.stderr, want) {
			t.Errorf("firn %s: got %+v, want %q", call, got, want)
		}
	}
	if left := must(os.ReadDir(w.dir)); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestHelpAndVersion(t *testing.T) {
	w := newWorkspace(t)
	help, c := w.run("", "--help"), new(config)
	for name := range c.settings() {
		if !strings.Contains(help.stdout, "-"+name+" ") {
			t.Errorf("the help leaves out %s", name)
		}
	}
	// The program has its assembly even where the tests are built without.
	got := w.run("", "--version")
	_, kernel, _ := strings.Cut(strings.TrimSpace(got.stdout), "vector kernel ")
	if help.status != exitOK || got.status != exitOK || kernel == "" || kernel != vector.Kernel() && vector.Kernel() != "portable" {
		t.Errorf("got %+v", got)
	}
}

func TestFailuresStopTheRun(t *testing.T) {
	for _, failing := range []struct{ text, want string }{
		{"SELEC 1;", "42601"},
		{"INSERT INTO t VALUES (5), (1);", "23505"},
		{`\import bad.csv t`, "line 3, column 1"},
		{`\import absent.csv t`, "absent.csv"},
		{`\import . t`, "is a directory"},
		{`\import bad.csv firn_stats`, "system views"},
		{`\tears`, `unknown command \tears`},
		{`\dt t u`, `usage: \dt`},
		{`\d absent`, "no table, view, index or sequence"},
		{`\i absent.sql`, "absent.sql"},
	} {
		script := "CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1);\n" + failing.text + "\nSELECT count(*) FROM t;\n"
		w := newWorkspace(t)
		w.write("bad.csv", "id\n7\nx\n")
		w.write("s.sql", script)
		for place, args := range map[string][]string{"ERROR": {"-c", script}, "s.sql:2: ERROR": {"-f", "s.sql"}, "<stdin>:2: ERROR": nil} {
			got := w.run(script, args...)
			if got.status != exitFailed || got.stdout != "" || !strings.HasPrefix(got.stderr, place) || !strings.Contains(got.stderr, failing.want) {
				t.Errorf("%s, %s: got %+v", failing.text, place, got)
			}
		}
		if got := w.run(script, "--keep-going", "-t"); got.status != exitFailed || got.stdout != " 1\n" {
			t.Errorf("%s with --keep-going: got %+v", failing.text, got)
		}
	}
}

func TestErrorPointsAtTheWord(t *testing.T) {
	w := newWorkspace(t)
	w.write("outer.sql", `\i s.sql`)
	w.write("s.sql", "-- One; two.\r\nCREATE TABLE t (a text);\r\n\r\nSELECT a,\r\n\t'東京', nick FROM t;\r\n")
	want := "s.sql:5: ERROR: column \"nick\" does not exist (SQLSTATE 42703)\n" +
		"  '東京', nick FROM t;\n" +
		"          ^\n"
	if got := w.run("", "-f", "outer.sql", "-c", "SELECT 1"); got != (outcome{"", want, exitFailed}) {
		t.Errorf("got %+v", got)
	}
}

func TestScriptsRunInOrder(t *testing.T) {
	w := newWorkspace(t)
	w.write("bom.sql", "\ufeffSELECT 2;\r\nSELECT\r\n3")
	w.write("utf16.sql", "\xff\xfe"+strings.Join(strings.Split("SELECT 5;\r\n", ""), "\x00")+"\x00")
	got := w.run("SELECT 6; \\q\nSELECT 7;", "-t", "-c", "SELECT 1", "db", "-f", "bom.sql", "-c", "SELECT 4", "-f=utf16.sql", "-f", "-",
		"-c", "SELECT 8", "--format=csv", "--memory", "64MB", "--hot-size", "8MB", "--goal", "space", "--no-sync")
	if got != (outcome{stdout: "1\n2\n3\n4\n5\n6\n"}) {
		t.Errorf("got %+v", got)
	}
	w.write("loop.sql", `\i loop.sql`)
	if got := w.run("", "-f", "loop.sql"); got.status != exitFailed || strings.Count(got.stderr, "run itself") != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestCommands(t *testing.T) {
	w := newWorkspace(t)
	w.expect("", "db", "-c", `CREATE TABLE "My T" (id int PRIMARY KEY, s text NOT NULL); CREATE UNIQUE INDEX x ON "My T" (s DESC)`)
	const index = "x,My T,s DESC,t\n"
	w.expect("My T,2,1,id\n", "db", "-c", `\dt`)
	w.expect("My T,2,1,id\n", "db", "-c", `\d`)
	w.expect(index, "db", "-c", `\di`)
	w.expect(index, "db", "-c", `\d X;`)
	w.expect("id,integer,primary key\ns,text,not null\n"+index, "db", "-c", `\d "My T"`)
	w.expect(`v_e_idx,v,"hnsw (e vector_ip_ops) with (m = 8, ef_construction = 64)",f`+"\n",
		"-c", "CREATE TABLE v (e vector(2))", "-c", "CREATE INDEX ON v USING hnsw (e vector_ip_ops) WITH (m = 8)", "-c", `\di`)
	w.expect("a | 1\n2\n", "-c", `\x`, "-c", "SELECT 1 AS a", "-c", `\x off`, "-c", "SELECT 2")
	w.expect("2\n", "-c", `\o 'it''s out.csv'`, "-c", "SELECT 1", "-c", `\o`, "-c", "SELECT 2")
	if got := w.read("it's out.csv"); got != "1\n" {
		t.Errorf(`\o wrote %q`, got)
	}
	if got := w.run("\\timing\nSELECT 1;\n\\timing off\nSELECT 2;", "-t"); got.stdout != " 1\n 2\n" || strings.Count(got.stderr, "Time: ") != 1 {
		t.Errorf("got %+v", got)
	}
	if got := w.run("\\stats\n\\?", "db"); got.status != exitOK || !strings.Contains(got.stdout, "hot tier") || !strings.Contains(got.stdout, `\import FILE`) {
		t.Errorf("got %+v", got)
	}
}

func TestCSVOutputImportsToTheSameRows(t *testing.T) {
	w := newWorkspace(t)
	const rows = "1,\n2,\"\"\n3,\" a \"\n4,\"\"\"b\"\",\r\nc\"\n5,NA\n"
	w.write("in.csv", "id,s\n"+rows)
	w.expect(rows, "-c", `\import in.csv T`, "-c", "SELECT * FROM t ORDER BY id")
}

func TestOpenTransactionIsRolledBack(t *testing.T) {
	w := newWorkspace(t)
	w.write("a.csv", "id\n2\n")
	got := w.run("CREATE TABLE t (id int); BEGIN; INSERT INTO t VALUES (1);\n\\import a.csv t", "db")
	if got.status != exitOK || got.stdout != "" || !strings.Contains(got.stderr, "WARNING: the open transaction was rolled back") {
		t.Errorf("got %+v", got)
	}
	w.expect("0\n", "db", "--read-only", "-c", "SELECT count(*) FROM t")
	if got := w.run("DROP TABLE t;", "db", "--read-only"); got.status != exitFailed || !strings.Contains(got.stderr, "25006") {
		t.Errorf("got %+v", got)
	}
}

func TestSecondProcessIsRefused(t *testing.T) {
	w := newWorkspace(t)
	first, _ := w.hold("CREATE TABLE t (id int); INSERT INTO t VALUES (1);", "db")
	for _, args := range [][]string{{"db"}, {"db", "--read-only"}} {
		if got := w.run("SELECT 1;", args...); got.status != exitUsage || got.stdout != "" || !strings.Contains(got.stderr, "in use") {
			t.Errorf("%v: got %+v", args, got)
		}
	}
	must(0, first.Process.Kill())
	_ = first.Wait()
	w.expect("1\n", "db", "-c", "SELECT id FROM t")
}

func TestClosedPipeEndsQuietly(t *testing.T) {
	var stderr bytes.Buffer
	cmd := newWorkspace(t).command("-c", "SELECT * FROM generate_series(1, 1000000000000)")
	cmd.Stderr = &stderr
	stdout := must(cmd.StdoutPipe())
	must(0, cmd.Start())
	must(stdout.Read(make([]byte, 1)))
	must(0, stdout.Close())
	if err := cmd.Wait(); err != nil || stderr.Len() > 0 {
		t.Errorf("got %v, %q", err, &stderr)
	}
}

func TestTwoDirectories(t *testing.T) {
	w := newWorkspace(t)
	const (
		answer = "SELECT count(*), sum(id) FROM t"
		tiers  = "SELECT hot_rows, cold_rows, hot_bytes > 0, cold_bytes > 0 FROM firn_tables"
	)
	run := func(want string, statements ...string) {
		t.Helper()
		w.expect(want, "db", "--format", "csv", "-t", "-c", strings.Join(statements, ";"))
	}
	w.expect("", "db", "--cold", "slow", "-c", "CREATE TABLE t AS SELECT id FROM generate_series(1, 1000) id")
	run("1000,500500\n1000,0,t,f\n", answer, tiers)
	run("1000,500500\n1,999,t,t\n", "VACUUM FREEZE", "UPDATE t SET id = 1 WHERE id = 1", answer, tiers)

	must(0, os.Rename(filepath.Join(w.dir, "slow"), filepath.Join(w.dir, "aside")))
	if got := w.run(answer, "db"); got.status == exitOK || got.stdout != "" || !strings.Contains(got.stderr, "slow") {
		t.Errorf("without the cold directory: got %+v", got)
	}
	must(0, os.Rename(filepath.Join(w.dir, "aside"), filepath.Join(w.dir, "slow")))
	run("1000,500500\n", answer)
}
