package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/firndb/firn/cmd/shell/internal/lineedit"
	"github.com/firndb/firn/internal/sql"
)

// dialogue is the shell at its prompt.
type dialogue struct {
	*shell
	editor *lineedit.Editor
	split  splitter

	entry    strings.Builder // For the history: the unfinished statement as it was typed.
	lastLine string
}

// converse reads statements from the terminal until \q, Ctrl-D or ctx ends it.
func (sh *shell) converse(ctx context.Context, dir string) error {
	editor, err := lineedit.Open(console())
	if err != nil {
		return err
	}
	defer editor.Close()
	// At once, because a second signal does not wait for the statement to end.
	defer context.AfterFunc(ctx, editor.Close)()
	greet(dir)
	if path := historyPath(); path != "" {
		checkHistory(editor.LoadHistory(path))
	}
	d := &dialogue{shell: sh, editor: editor}
	sh.input, sh.lendTerminal = d.readData, editor.Lend
	for {
		text, err := editor.ReadLine(d.prompt(), func(before, after string) lineedit.Completion {
			return d.completer(ctx).Complete(d.split.statement.String(), before, after)
		})
		switch {
		case ctx.Err() != nil, errors.Is(err, io.EOF), errors.Is(err, lineedit.ErrClosed):
			if !d.split.isIdle() {
				inform("WARNING: the unfinished statement was not run")
			}
			return nil
		case errors.Is(err, lineedit.ErrInterrupt):
			d.split.reset()
		case err != nil:
			return err
		default:
			err = d.run(ctx, text)
		}
		if d.split.isIdle() {
			checkHistory(editor.Remember(d.entry.String()))
			d.entry.Reset()
		}
		if errors.Is(err, errQuit) {
			return nil
		}
	}
}

func greet(dir string) {
	place := "The database is in " + dir + "."
	if dir == "" {
		place = `The database is in memory; "firn DIR" keeps one on disk.`
	}
	inform("Firn. %s", place)
	narrate(`End SQL with a semicolon. Type \? for commands, \h for SQL, \q to quit.`)
}

// run runs what the text completes. As in psql, a failure does not stop the
// statements after it, but Ctrl-C does.
func (d *dialogue) run(ctx context.Context, text string) error {
	ctx, stop := d.editor.Interruptible(ctx)
	defer stop()
	for line := range strings.Lines(text) {
		d.record(line)
		if !d.split.isIdle() && (bareWord.MatchString(line) || strings.TrimSpace(line) == `\q` && d.split.inQuotes()) {
			inform(`This is inside a statement. Ctrl-C drops it; then \? helps and \q quits.`)
		}
		err := d.split.feed(line, func(u unit) error {
			if err := d.execute(ctx, u); !errors.Is(err, errStopped) || ctx.Err() != nil {
				return err
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// readData prompts for a line of a COPY. It stays out of the history.
func (d *dialogue) readData() (string, error) {
	line, err := d.editor.ReadLine(">> ", nil)
	if errors.Is(err, lineedit.ErrInterrupt) || errors.Is(err, lineedit.ErrClosed) {
		return "", context.Canceled
	}
	return line, err
}

// prompt follows psql: = starts a statement, - continues it and ' continues a
// quote or a comment; * marks an open transaction, and ! a failed one.
func (d *dialogue) prompt() string {
	input := "="
	if d.split.inQuotes() {
		input = "'"
	} else if !d.split.isIdle() {
		input = "-"
	}
	transaction := map[sql.State]string{sql.InTransaction: "*", sql.Failed: "!"}[d.session.State()]
	return fmt.Sprintf("firn%s%s> ", input, transaction)
}

// record adds a line that is about to run to the entry. A statement of several
// lines is one entry, with spaces for the line ends that mean no more than that.
func (d *dialogue) record(line string) {
	line = strings.TrimRight(line, "\r\n")
	previous := d.lastLine
	d.lastLine = line
	switch {
	case d.entry.Len() == 0:
	case d.split.inQuotes(), strings.Contains(previous, "--"), strings.Contains(previous+line, `\`):
		d.entry.WriteByte('\n')
	default:
		d.entry.WriteByte(' ')
		line = strings.TrimLeft(line, " \t")
	}
	d.entry.WriteString(line)
}

// historyPath returns $FIRN_HISTORY, or else ~/.firn_history.
func historyPath() string {
	if path, chosen := os.LookupEnv("FIRN_HISTORY"); chosen {
		return path
	}
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".firn_history")
	}
	return ""
}

func checkHistory(err error) {
	if err != nil {
		inform("WARNING: history is not saved: %v", err)
	}
}
