package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

const pasteStart, pasteEnd = "\x1b[200~", "\x1b[201~"

// paste writes while it reads, as a terminal does, and returns what is shown up to the text.
func (term *terminal) paste(keys, text string) string {
	term.t.Helper()
	go func() { _, _ = term.master.WriteString(keys) }() // A failure shows as text that never comes.
	return term.upTo(text)
}

func TestTerminalPasteStoresWhatAFileWould(t *testing.T) {
	var text strings.Builder
	text.WriteString("CREATE TABLE t (id int PRIMARY KEY, s text, v vector);\n")
	for i := range 400 {
		fmt.Fprintf(&text, "\tINSERT\tINTO t\t(id, s) VALUES (%d,\t'a\tb é 東京 🏔\t\n\t\\q ;');\n", i)
	}
	text.WriteString("INSERT INTO t VALUES (400, '', '[" + strings.Repeat("0.123456,", 3000) + "1]');\n")
	text.WriteString("COPY t (id, s) FROM stdin;\n401\tse\n402\t\n\\.\nSELECT count(*) + 77000 FROM t;\n")
	w := newWorkspace(t)
	w.write("s.sql", text.String())
	w.expect("77403\n", "file", "--no-sync", "-f", "s.sql")
	want := w.run("TABLE t", "file", "--format", "csv", "-t").stdout

	typed := strings.ReplaceAll(text.String(), "\n", "\r")
	for name, keys := range map[string]string{"marked": pasteStart + typed + pasteEnd, "unmarked": typed} {
		term := w.terminal(name, "--no-sync")
		if shown := term.paste(keys, "77403"); len(shown) > 2*len(keys) {
			t.Errorf("a %s paste of %d bytes drew %d", name, len(keys), len(shown))
		}
		term.await("firn=> ").send(ctrlD)
		term.awaitExit()
		w.expect(want, name, "-c", "TABLE t")
	}
}

func TestTerminalKeepsTypeahead(t *testing.T) {
	w := newWorkspace(t)
	pipe := filepath.Join(w.dir, "pipe")
	must(0, unix.Mkfifo(pipe, 0o600))
	term := w.terminal()
	term.enter(`\i pipe`)
	writer := must(os.OpenFile(pipe, os.O_WRONLY, 0)) // The command now runs until this is closed.
	must(term.master.WriteString("SELECT 70000 + length('\t" + strings.Repeat("é", 2040)))
	must(0, writer.Close())
	term.paste(strings.Repeat("é", 2959)+"') + 19\x7f0;\r", "75010")
}

func TestTerminalCtrlCStopsAPaste(t *testing.T) {
	term := newWorkspace(t).terminal()
	rest := strings.Repeat("INSERT INTO t VALUES (1);\r", 400)
	term.paste(pasteStart+"CREATE TABLE t (i int);\rSELECT 6 * 7; "+endlessQuery+"\r"+rest+pasteEnd, "(1 row)")
	term.send(ctrlC, "statement canceled", "firn=> ")
	term.send(pasteStart+"INSERT INTO t VALUES ('never closed\r", "firn'> ")
	term.send(ctrlC, "^C", "firn=> ")
	term.enter("SELECT count(*) + 500 FROM t;", " 500\r\n")
}

func TestTerminalCompletes(t *testing.T) {
	w := newWorkspace(t)
	w.write("my rows.csv", "n\n4242\n")
	term := w.terminal()
	term.enter(`CREATE TABLE "Peaks" (height int, hut text); BEGIN;`, "firn=*> ")
	term.send("sel\t", "select ")
	term.send("* from pe\t", `"Peaks" `)
	term.send("where h\t", "height  hut", "where h")
	term.send("e\t", "eight")
	term.enter(" > 0", "firn-*> ")
	term.send(ctrlC, "firn=*> ")
	term.enter("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE;", "SET", "firn=*> ") // Completion took no snapshot.
	term.send("\\imp\t", "ort ")
	term.send("my\t", "'my rows.csv' ")
	term.enter("fresh", "imported 1 row", "firn=*> ")
	term.send("TABLE fr\t", "esh ")
	term.enter(";", "4242")
}

func TestTerminalSearchesHistory(t *testing.T) {
	w := newWorkspace(t)
	term := w.terminal()
	term.enter("SELECT 1000 + length('a", "firn'> ")
	term.enter("b'); -- one", "1003", "firn=> ")
	term.enter("SELECT 2;", "(1 row)", "firn=> ")
	term.send(ctrlD)
	term.awaitExit()
	term = w.terminal()
	term.send("\x12LENG", "'a↵b'")
	term.enter("", "1003", "firn=> ")
	term.send("\x12nothing"+ctrlC, "^C", "firn=> ")
	term.enter("\x1b[3~ELECT 5 * 5;\x1b[HS", "25", "firn=> ")
}

func TestTerminalAnswersOtherShellsCommands(t *testing.T) {
	t.Setenv("PAGER", "")
	t.Setenv("NO_COLOR", "")
	t.Setenv("TERM", "xterm")
	term := newWorkspace(t).terminal()
	term.enter("CREATE TABLE peaks (height int);", "firn=> ")
	term.enter(".tables", `\dt`, "peaks", "firn=> ")
	term.enter("show tables;", `\dt`, "peaks", "firn=> ")
	term.enter("DESCRIBE peaks;", "height", "firn=> ")
	term.enter(".mode csv", "\x1b[31m", "--format", "firn=> ")
	term.enter("help", `\import`, "firn=> ")
	term.enter("SELECT", "firn-> ")
	term.enter("quit", "Ctrl-C", "firn-> ")
	term.send(ctrlC, "firn=> ")
	term.enter("exit;")
	term.awaitExit()
}

func TestTerminalIsRestored(t *testing.T) {
	for _, signal := range []syscall.Signal{0, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT} {
		for _, keys := range []string{"SELECT 'half", "SELECT 6 * 7; " + endlessQuery + "\r"} {
			term := newWorkspace(t).terminal()
			if term.send(keys, "SELECT"); strings.HasSuffix(keys, "\r") {
				term.await("(1 row)")
			}
			if signal == 0 {
				term.send(ctrlC, "firn=> ")
				term.send(ctrlD)
			} else {
				must(0, term.cmd.Process.Signal(signal))
			}
			term.awaitExit()
			modes := must(unix.IoctlGetTermios(int(term.master.Fd()), unix.TCGETS))
			const cooked = unix.ICANON | unix.ECHO | unix.ISIG
			if modes.Lflag&cooked != cooked || modes.Iflag&unix.ICRNL == 0 {
				t.Errorf("after signal %d on %q the modes are %+v", signal, keys, modes)
			}
		}
	}
}

func TestTerminalHangUpRunsNothing(t *testing.T) {
	w := newWorkspace(t)
	w.expect("", "db", "-c", "CREATE TABLE t (i int)")
	for keys, shown := range map[string]string{"INSERT INTO t VALUES (1);": "(1);", "COPY t FROM stdin;\r1\r2": ">> 2"} {
		term := w.terminal("db")
		term.send(keys, shown)
		must(0, term.master.Close())
		_ = term.cmd.Wait() // Its last words have nowhere to go.
		w.expect("0\n", "db", "-c", "SELECT count(*) FROM t")
	}
}

func TestTerminalErrorsRespectNoColor(t *testing.T) {
	t.Setenv("NO_COLOR", "1")
	term := newWorkspace(t).terminal()
	if shown := term.paste("SELECT nope;\r", "^\r\n"); !strings.Contains(shown, "\nERROR: column") {
		t.Errorf("got %q", shown)
	}
}
