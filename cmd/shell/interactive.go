package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"

	"github.com/chzyer/readline"
	"golang.org/x/term"

	"github.com/firndb/firn/internal/sql"
)

// converse reads statements from the terminal until \q, Ctrl-D or ctx ends it.
func (sh *shell) converse(ctx context.Context, dir string) error {
	// The editor reads Ctrl-C as a key, and a running line has its own handler.
	// One that falls between the two must not end the process.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt)
	keys := readline.NewCancelableStdin(readline.Stdin)
	editor, err := newEditor(keys)
	if err != nil {
		return err
	}
	defer func() { _ = editor.Close() }()
	// Closing the editor does not end its wait for a key. Closing the keys does.
	defer func() { _ = keys.Close() }()
	defer context.AfterFunc(ctx, func() { _ = keys.Close() })()
	sh.greet(dir)

	sh.input = typedData(editor)
	history := openHistory(editor)
	var split splitter
	for {
		editor.SetPrompt(sh.prompt(&split))
		line, err := editor.Readline()
		switch {
		case ctx.Err() != nil, errors.Is(err, io.EOF):
			if !split.isIdle() {
				inform("WARNING: the unfinished statement was not run")
			}
			return nil
		case errors.Is(err, readline.ErrInterrupt):
			split.reset()
		case err != nil:
			return err
		default:
			history.addLine(line, split.inQuotes())
			err = sh.runLine(ctx, &split, line)
		}
		if split.isIdle() {
			history.endEntry()
		}
		if errors.Is(err, errQuit) {
			return nil
		}
	}
}

// typedData prompts for the lines of a COPY. They stay out of the history.
func typedData(editor *readline.Instance) lineReader {
	return func() (string, error) {
		editor.SetPrompt(">> ")
		line, err := editor.Readline()
		if errors.Is(err, readline.ErrInterrupt) {
			return "", context.Canceled
		} else if err != nil {
			return "", err
		}
		return line + "\n", nil
	}
}

func newEditor(keys io.ReadCloser) (*readline.Instance, error) {
	screen := console()
	config := &readline.Config{
		Stdin:                  keys,
		Stdout:                 screen,
		HistoryLimit:           historyLimit,
		DisableAutoSaveHistory: true,
		HistorySearchFold:      true,
		EOFPrompt:              `\q`,
		FuncGetWidth: func() int {
			if width, _, err := term.GetSize(int(screen.Fd())); err == nil && width > 0 {
				return width
			}
			return 80
		},
	}
	if screen == os.Stdout {
		config.Stdout = readline.Stdout // On Windows it interprets the escape codes.
	}
	return readline.NewEx(config)
}

func (sh *shell) greet(dir string) {
	place := "The database is in " + dir + "."
	if dir == "" {
		place = `The database is in memory; "firn DIR" keeps one on disk.`
	}
	inform("Firn. %s", place)
	inform(`End SQL with a semicolon. Type \? for help, \q to quit.`)
}

// runLine runs what the line completes. Ctrl-C cancels it.
func (sh *shell) runLine(ctx context.Context, split *splitter, line string) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	return split.feed(line+"\n", func(u unit) error { return sh.execute(ctx, u) })
}

// prompt follows psql: = starts a statement, - continues it and ' continues a
// quote or a comment; * marks an open transaction, and ! a failed one.
func (sh *shell) prompt(split *splitter) string {
	input := "="
	if split.inQuotes() {
		input = "'"
	} else if !split.isIdle() {
		input = "-"
	}
	transaction := map[sql.State]string{sql.InTransaction: "*", sql.Failed: "!"}[sh.session.State()]
	return fmt.Sprintf("firn%s%s> ", input, transaction)
}
