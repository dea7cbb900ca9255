// Package lineedit reads lines from a person at a terminal.
//
// Package readline edits the line, draws it, and walks and searches the history.
// It is not given the terminal, though: it would redraw the line for each character
// of a paste, complete at each tab in it, and leave what arrives between two lines
// to a terminal that echoes it and cuts it at 4 KiB. So the [Editor] holds the
// terminal from [Open] to [Editor.Close], tells text from keys, and passes on
// one key at a time.
//
// Between two lines nothing is read, so a pager can have the keyboard.
package lineedit

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"strings"

	"github.com/chzyer/readline"
)

// The reasons for which there is no line, beside [io.EOF] for Ctrl-D.
var (
	ErrInterrupt = errors.New("interrupted") // Ctrl-C. What was typed or pasted before it is gone.
	ErrClosed    = errors.New("the terminal is closed")
)

// Completion is the answer to a press of Tab.
type Completion struct {
	Erase   int      // How many bytes before the cursor give way to Text.
	Text    string   // What all choices start with.
	Choices []string // Listed if Text adds nothing.
}

// Completer is given the line on either side of the cursor.
type Completer func(before, after string) Completion

// Editor is a terminal in use. A process has at most one.
type Editor struct {
	*History
	tty        *tty
	keys       *keyboard
	line       *buffer
	interrupts chan os.Signal // Ctrl-C between two lines.
}

// Open takes over the terminal on standard input, and draws on screen.
func Open(screen *os.File) (*Editor, error) {
	t, err := openTTY(screen)
	if err != nil {
		return nil, err
	}
	line, err := newBuffer(screen)
	if err != nil {
		return nil, err
	}
	e := &Editor{History: &History{line: line}, tty: t, line: line, interrupts: make(chan os.Signal, 1)}
	e.keys = &keyboard{source: t}
	signal.Notify(e.interrupts, os.Interrupt)
	return e, t.setMode(running)
}

// Close leaves the terminal as it was found. Any goroutine may call it, more than
// once; a ReadLine that is waiting returns [ErrClosed].
func (e *Editor) Close() { e.tty.close() }

// Lend gives the terminal the modes that it was found in, until the next ReadLine.
func (e *Editor) Lend() { _ = e.tty.setMode(original) } // A failure shows again there.

// Interruptible returns a context that ends at a Ctrl-C after the last line.
func (e *Editor) Interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	if len(e.interrupts) > 0 {
		stop()
	}
	return ctx, stop
}

// ReadLine returns the next line with its line end, or several if they were recalled
// as one entry. Without a completer Tab is a character like any other.
func (e *Editor) ReadLine(prompt string, complete Completer) (string, error) {
	if err := e.tty.setMode(editing); err != nil {
		return "", err
	}
	if e.takeInterrupt() {
		e.keys.discard()
		return "", errors.Join(ErrInterrupt, e.tty.setMode(running))
	}
	if e.keys.collect(); e.keys.isEmpty() {
		e.tty.markPastes(true)
	}
	e.line.start(prompt)
	line, err := e.edit(complete)
	e.tty.markPastes(false)
	modeErr := e.tty.setMode(running)
	// From here on Ctrl-C is a signal. One that came just too early for that is a key.
	if e.keys.collect(); err == nil && e.keys.takeInterrupt() {
		err = ErrInterrupt
	}
	if errors.Is(err, ErrInterrupt) {
		e.line.print("^C")
	}
	e.line.print("\n")
	if err != nil {
		return "", err
	}
	return line, modeErr
}

func (e *Editor) takeInterrupt() bool {
	select {
	case <-e.interrupts:
		return true
	default:
		return false
	}
}

// edit applies keys until one ends the line, and leaves the cursor at its end.
func (e *Editor) edit(complete Completer) (string, error) {
	for {
		waits := e.keys.isEmpty()
		if waits {
			e.tty.markPastes(true)
		}
		k, err := e.keys.next()
		if waits {
			e.takeInterrupt() // It came when there was nothing to stop.
		}
		switch {
		case err != nil: // A line that a hang-up cuts short must not run.
			return "", ErrClosed
		case k.lineEnd != "":
			return e.line.finish(k.text) + k.lineEnd, nil
		case k.text != "":
			e.line.insert(k.text)
		case k.code == readline.CharInterrupt:
			e.line.finish("")
			return "", ErrInterrupt
		case k.code == readline.CharDelete && e.line.isEmpty():
			return "", io.EOF
		case k.code == keyDelete && !e.line.isEmpty():
			e.line.press(readline.CharDelete)
		case k.code == readline.CharTab:
			e.tab(complete)
		case k.code == readline.CharCtrlZ:
			e.line.interject(e.tty.suspend)
		case k.code != keyDelete && k.code != 0:
			e.line.press(k.code)
		}
	}
}

func (e *Editor) tab(complete Completer) {
	if complete == nil {
		e.line.insert("\t")
		return
	}
	e.line.endSearch()
	before, after := e.line.halves()
	c := complete(before, after)
	kept, typed := before[:len(before)-c.Erase], before[len(before)-c.Erase:]
	switch added, extends := strings.CutPrefix(c.Text, typed); {
	case extends && added != "":
		e.line.insert(added)
	case !extends:
		e.line.replace(kept+c.Text, after)
	case len(c.Choices) > 1:
		e.line.interject(func() { e.line.print(inColumns(c.Choices, e.line.width())) })
	default:
		e.line.print("\a")
	}
}
