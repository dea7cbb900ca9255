package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/term"

	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// The reasons to stop reading input. Neither is left to be reported.
var (
	errQuit    = errors.New("quit")             // \q, or nobody reads the output any more.
	errStopped = errors.New("a command failed") // Already reported, with its place.
)

// shell is one session with its settings.
type shell struct {
	db      *engine.Engine
	session *sql.Session
	out     *output

	input      lineReader    // Where the data of COPY FROM STDIN comes from.
	data       *inlineData   // That of the running statement.
	stdin      *bufio.Reader // Nil until it is first read.
	ownStreams bool          // The running \copy names pstdin or pstdout.

	lendTerminal func() // Set at the prompt: readies the terminal for another program.

	interactive bool
	keepGoing   bool
	timing      bool
	restriction string // While there is one, the key that allows commands again.
	depth       int    // Of scripts that run scripts.
	failed      bool   // Some statement or command has failed.
}

func newShell(db *engine.Engine, c *config) *shell {
	sh := &shell{
		db:          db,
		session:     sql.NewSession(db),
		out:         newOutput(c.output),
		interactive: len(c.scripts) == 0 && isTerminal(os.Stdin),
		keepGoing:   c.keepGoing,
	}
	sh.session.AllowCopy(sh.openCopy, sh.createCopy)
	if c.output.SafeCSV {
		sh.session.GuardFormulas()
	}
	return sh
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

func (sh *shell) close() error {
	if sh.session.State() != sql.Idle {
		fmt.Fprintln(os.Stderr, "WARNING: the open transaction was rolled back")
	}
	return errors.Join(sh.session.Close(), sh.out.redirect(""))
}

// execute runs a statement or a command and reports its failure. It returns nil,
// errQuit or errStopped.
func (sh *shell) execute(ctx context.Context, u unit) error {
	start, timed := time.Now(), sh.timing
	u, foreign := sh.translate(u)
	restricted := sh.checkRestriction(u)
	u, err := sh.asStatement(u)
	if err = cmp.Or(ctx.Err(), restricted, foreign, err); err == nil {
		err = sh.attended(ctx, func(ctx context.Context) error {
			switch {
			case u.command:
				c, err := sh.runCommand(ctx, u.text)
				timed = timed && c != nil && c.timed
				return err
			case parser.CopiesFromStdin(u.text):
				return sh.runWithData(ctx, u.text)
			default:
				return sh.runStatement(ctx, u.text)
			}
		})
	}
	switch {
	case errors.Is(err, errQuit), isBrokenPipe(err):
		return errQuit
	case errors.Is(err, errStopped):
		return errStopped
	case err != nil:
		sh.failed = true
		if ctx.Err() != nil && isTerminal(os.Stderr) && !sh.interactive {
			fmt.Fprintln(os.Stderr) // The terminal has echoed ^C.
		}
		fmt.Fprint(os.Stderr, describeFailure(u, err, styleOf(os.Stderr)))
		if !sh.keepGoing || ctx.Err() != nil {
			return errStopped
		}
	case timed:
		fmt.Fprintf(os.Stderr, "Time: %.3f ms\n", time.Since(start).Seconds()*1000)
	}
	return nil
}

func (sh *shell) runStatement(ctx context.Context, text string) error {
	prepared, err := sh.session.Prepare(text)
	if err != nil {
		return err
	}
	result, err := prepared.Run(ctx, nil)
	if err != nil {
		return err
	}
	if result.Columns() == nil {
		if err := result.Close(); err != nil {
			return err
		}
		sh.acknowledge(result.Tag())
		warn(result.Warning())
		return nil
	}
	columns := make([]render.Column, len(result.Columns()))
	for i, c := range result.Columns() {
		columns[i] = render.Column(c)
	}
	err = sh.out.result(columns, func() (*types.Batch, error) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		return result.Next()
	})
	if closeErr := result.Close(); err == nil {
		return closeErr
	}
	return err
}

// acknowledge tells a person at the terminal what was done. Scripts are silent.
func (sh *shell) acknowledge(message string) {
	if sh.interactive {
		messages.Stop()
		_, _ = fmt.Fprintln(console(), message) // There is nowhere else to say so.
	}
}

// console is where the dialogue with a person goes, even if results are redirected.
func console() *os.File {
	if isTerminal(os.Stdout) {
		return os.Stdout
	}
	return os.Stderr
}
