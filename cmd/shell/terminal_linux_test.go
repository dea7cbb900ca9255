package main

import (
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
	"time"

	"golang.org/x/sys/unix"
)

const (
	ctrlC, ctrlD, up = "\x03", "\x04", "\x1b[A"
	endlessQuery     = "SELECT sum(i % 7) FROM generate_series(1, 1000000000000) AS i;"
)

// terminal is firn on a pseudo-terminal.
type terminal struct {
	t      *testing.T
	cmd    *exec.Cmd
	master *os.File
	unread string
}

func (w workspace) terminal(args ...string) *terminal {
	w.t.Helper()
	fd := must(unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0))
	must(0, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	slave := must(os.OpenFile(fmt.Sprint("/dev/pts/", must(unix.IoctlGetInt(fd, unix.TIOCGPTN))), os.O_RDWR|unix.O_NOCTTY, 0))
	defer slave.Close()
	term := &terminal{t: w.t, cmd: w.command(args...), master: os.NewFile(uintptr(fd), "pty")}
	w.t.Cleanup(func() { _ = term.master.Close() })
	must(0, term.master.SetDeadline(time.Now().Add(2*time.Minute))) // Only so that a hang shows the screen.
	term.cmd.Env = append(os.Environ(), "FIRN_HISTORY=history")
	term.cmd.Stdin, term.cmd.Stdout, term.cmd.Stderr = slave, slave, slave
	term.cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	must(0, term.cmd.Start())
	return term.await("firn=> ")
}

// send types keys, and waits for the texts to show, in order.
func (term *terminal) send(keys string, texts ...string) {
	term.t.Helper()
	must(term.master.WriteString(keys))
	term.await(texts...)
}

// enter types a line. The editor redraws the prompt at each key, so the texts are
// looked for only after the line's end.
func (term *terminal) enter(line string, texts ...string) {
	term.t.Helper()
	term.send(line+"\r", append([]string{"\n"}, texts...)...)
}

func (term *terminal) await(texts ...string) *terminal {
	term.t.Helper()
	buf := make([]byte, 4096)
	for _, text := range texts {
		for !strings.Contains(term.unread, text) {
			n, err := term.master.Read(buf)
			if err != nil {
				term.t.Fatalf("waiting for %q: %v; the screen got %q", text, err, term.unread)
			}
			term.unread += string(buf[:n])
		}
		_, term.unread, _ = strings.Cut(term.unread, text)
	}
	return term
}

func (term *terminal) awaitExit() {
	term.t.Helper()
	if rest, err := io.ReadAll(term.master); errors.Is(err, os.ErrDeadlineExceeded) {
		term.t.Fatalf("firn is still running; the screen got %q", rest)
	}
	if err := term.cmd.Wait(); err != nil {
		term.t.Errorf("firn ended with %v", err)
	}
}

func TestTerminalDialogue(t *testing.T) {
	w := newWorkspace(t)
	term := w.terminal("db")
	term.enter("CREATE TABLE t", "firn-> ")
	term.enter("(s text);", "CREATE TABLE", "firn=> ")
	term.enter("INSERT INTO t VALUES ('a;", "firn'> ")
	term.enter("é');", "INSERT 0 1", "firn=> ")
	term.enter("SELECT s FROM t;", `a;\né`, "(1 row)", "firn=> ")

	term.enter("DROP TABLE t", "firn-> ")
	term.send("half a line"+ctrlC, "^C", "\n", "firn=> ")
	term.enter("; BEGIN;", "BEGIN", "firn=*> ")
	term.enter("SELECT nope;", "ERROR", "^", "firn=!> ")
	term.enter("ROLLBACK;", "firn=> ")
	term.enter("BEGIN; DELETE FROM t;", "DELETE 1", "firn=*> ")
	term.send(ctrlD, "rolled back")
	term.awaitExit()
	w.expect("\"a;\né\"\n", "db", "-c", "SELECT s FROM t")
}

func TestTerminalCopy(t *testing.T) {
	term := newWorkspace(t).terminal()
	term.enter("CREATE TABLE t (i int); COPY t FROM stdin;", "Enter the rows", ">> ")
	term.enter("1", ">> ")
	term.send(ctrlC, "statement canceled", "firn=> ")
	term.enter("COPY nope FROM stdin;", "ERROR", "firn=> ")
	term.enter(`\copy t from stdin`, ">> ")
	term.enter("700", ">> ")
	term.enter(`\.`, "COPY 1", "firn=> ")
	term.enter("SELECT sum(i) + 1 FROM t;", "701", "firn=> ")
	term.enter(`\q`)
	term.awaitExit()
}

func TestTerminalCtrlCCancels(t *testing.T) {
	w := newWorkspace(t)
	term := w.terminal()
	// The first statement's answer shows that the terminal has left the editor.
	term.enter("CREATE TABLE t (i int); "+endlessQuery+" DROP TABLE t;", "CREATE TABLE")
	term.send(ctrlC, "statement canceled", "firn=> ")

	pipe := filepath.Join(w.dir, "pipe")
	must(0, unix.Mkfifo(pipe, 0o600))
	term.enter(`\import pipe t`)
	writer := must(os.OpenFile(pipe, os.O_WRONLY, 0))
	defer writer.Close()
	must(writer.WriteString("i\n1\n"))
	term.send(ctrlC, "statement canceled", "firn=> ")

	term.enter("SELECT count(*) + 100 FROM t;", " 100\r\n", "firn=> ")
	term.enter(`\q`)
	term.awaitExit()
}

func TestTerminalHistory(t *testing.T) {
	w := newWorkspace(t)
	term := w.terminal()
	term.enter("SELECT 20", "firn-> ")
	term.enter("+ 22;", "42", "firn=> ")
	term.send(ctrlD)
	term.awaitExit()
	if mode := must(os.Stat(filepath.Join(w.dir, "history"))).Mode(); mode != 0o600 {
		t.Errorf("the history's mode is %v", mode)
	}

	term = w.terminal()
	term.enter(up+"\b", "firn-> ")
	term.enter("+ 1;", "43", "firn=> ")
	term.enter(up, "43", "firn=> ")
	must(0, term.cmd.Process.Signal(syscall.SIGTERM))
	term.awaitExit()
	if got := w.read("history"); got != "SELECT 20 + 22;\nSELECT 20 + 22 + 1;\n" {
		t.Errorf("the history is %q", got)
	}
}

func TestInterruptStopsAScript(t *testing.T) {
	// A test run in the background ignores the signal, and firn would inherit that.
	_, stop := signal.NotifyContext(t.Context(), os.Interrupt)
	defer stop()
	for _, rest := range []string{"", endlessQuery + "\nDROP TABLE t;\n"} {
		w := newWorkspace(t)
		cmd, stdin := w.hold("CREATE TABLE t (i int); BEGIN; INSERT INTO t VALUES (1);", "db", "--keep-going")
		must(stdin.Write([]byte(rest)))
		must(0, cmd.Process.Signal(os.Interrupt))
		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitFailed {
			t.Errorf("firn ended with %v", err)
		}
		w.expect("0\n", "db", "-c", "SELECT count(*) FROM t")
	}
}

func TestImportFromAPipe(t *testing.T) {
	got := newWorkspace(t).run("a\n1\n2.5\n", "-t", "-c", `\import /dev/stdin t`, "-c", "SELECT sum(a) FROM t")
	if got.status != exitOK || got.stdout != " 3.5\n" || !strings.Contains(got.stderr, "a double precision") {
		t.Errorf("got %+v", got)
	}
}
