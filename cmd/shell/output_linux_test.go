package main

import (
	"strings"
	"testing"
)

const endlessRows = "SELECT * FROM generate_series(1, 1000000000000);"

func TestTerminalTables(t *testing.T) {
	const query = `SELECT repeat('x', 500) AS long, NULL AS n, E'\x1b[2J' AS e;`
	t.Setenv("TERM", "xterm")
	t.Setenv("NO_COLOR", "")
	term := newWorkspace(t).terminal()
	term.enter(query, "\x1b[1mlong", "x… | \x1b[2mNULL\x1b[0m | \\x1b[2J\r\n", "Shortened", "firn=> ")
	term.enter(`COPY (SELECT E'\x1b[2J', 1) TO STDOUT;`, "\\x1b[2J\t1\r\n", "COPY 1", "firn=> ")
	term.enter(`\q`)
	term.awaitExit()

	t.Setenv("NO_COLOR", "1")
	term = newWorkspace(t).terminal()
	term.enter(query, "x… | NULL | ", "firn=> ")
	term.enter(`\q`)
	term.awaitExit()
}

func TestTerminalPager(t *testing.T) {
	t.Setenv("TERM", "xterm")
	t.Setenv("PAGER", "head -n 30 >paged; echo paging; read key </dev/tty")
	w := newWorkspace(t)
	term := w.terminal()
	quietly := func(keys, prompt string) {
		t.Helper()
		if term.send(keys); strings.Contains(term.upTo(prompt), "ERROR") {
			t.Errorf("%q ended the pager with an error", keys)
		}
	}
	term.enter("SELECT 6 * 7;", " 42\r\n", "firn=> ")
	term.enter(endlessRows, "paging")
	quietly("\r", "firn=> ")
	if got := w.read("paged"); !strings.HasSuffix(got, " 28\n") {
		t.Errorf("the pager got %q", got)
	}
	term.enter("BEGIN; "+endlessRows, "paging")
	quietly("\r", "firn=*> ")
	term.enter("COMMIT;", "firn=> ")
	term.enter(`\h`, "paging")
	quietly("\r", "firn=> ")
	term.enter(`\q`)
	term.awaitExit()

	t.Setenv("PAGER", "sh -c 'echo paging; exec sleep 100'")
	term = w.terminal()
	term.enter(endlessRows, "paging")
	quietly(ctrlC, "firn=> ")
	term.enter("SELECT 6 * 7;", " 42\r\n", "firn=> ")
	term.enter(`\q`)
	term.awaitExit()
}

// upTo returns what shows before a text.
func (term *terminal) upTo(text string) string {
	term.t.Helper()
	for buf := make([]byte, 4096); !strings.Contains(term.unread, text); {
		term.unread += string(buf[:must(term.master.Read(buf))])
	}
	before, after, _ := strings.Cut(term.unread, text)
	term.unread = after
	return before
}

func TestTerminalProgress(t *testing.T) {
	term := newWorkspace(t).terminal()
	term.enter("COPY (SELECT * FROM generate_series(1, 1000000000000)) TO '/dev/null';", "\rexporting ", " rows/s")
	term.send(ctrlC, "   \r", "statement canceled", "firn=> ")
	term.enter(`\q`)
	term.awaitExit()
}

func TestTerminalImport(t *testing.T) {
	term := newWorkspace(t).terminal()
	if term.enter(`\import - t nope=1`); strings.Contains(term.upTo("invalid import option"), "Enter the rows") {
		t.Error("rows were asked for, and not read")
	}
	term.await("firn=> ")
	term.enter(`\import - t`, "Enter the rows", ">> ")
	term.enter("a_rather_long_name_for_a_column,another_name_that_is_just_as_long", ">> ")
	term.enter("1,2", ">> ")
	term.enter(`\.`, "imported 1 row", "_column bigint,\r\n    another_", "firn=> ")
	term.enter(`\q`)
	term.awaitExit()
}
