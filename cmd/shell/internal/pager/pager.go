// Package pager sends output that outgrows the screen through a pager.
package pager

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"golang.org/x/term"

	"github.com/firndb/firn/cmd/shell/internal/render"
)

// ErrQuit means that the reader has seen enough.
var ErrQuit = errors.New("the pager was quit")

// Writer holds output back until it is known whether it fits the screen.
type Writer struct {
	// Starting, if set, is called before a pager starts, to give it the terminal modes
	// that a program expects. The modes from before are back once it has ended.
	Starting func()

	screen        *os.File
	width, height int
	held          []byte
	measured      int // How many held bytes are counted in lines.
	lines         int

	start func() error
	out   io.Writer    // Nil while output is held.
	wait  func() error // Nil unless a pager has been started.
}

// New returns a writer for a terminal of the given size. The end of ctx ends the
// pager's input. When the pager exits, quit is called from another goroutine.
func New(ctx context.Context, screen *os.File, width, height int, quit func()) *Writer {
	w := &Writer{screen: screen, width: width, height: height}
	w.start = func() error { return w.run(ctx, quit) }
	return w
}

func (w *Writer) Write(p []byte) (int, error) {
	if w.out != nil {
		return w.pass(p)
	}
	if w.held = append(w.held, p...); w.fits() {
		return len(p), nil
	}
	if err := w.start(); err != nil {
		return 0, err
	}
	held := w.held
	w.held = nil
	_, err := w.pass(held)
	return len(p), err
}

func (w *Writer) pass(p []byte) (int, error) {
	n, err := w.out.Write(p)
	if err != nil && w.wait != nil {
		err = ErrQuit
	}
	return n, err
}

// fits reports whether the held lines leave room for a prompt.
func (w *Writer) fits() bool {
	for w.lines < w.height {
		line, _, whole := bytes.Cut(w.held[w.measured:], []byte("\n"))
		if !whole {
			return true
		}
		w.measured += len(line) + 1
		w.lines += 1 + max(render.Width(render.Uncolored(string(line)))-1, 0)/w.width
	}
	return false
}

// Close shows what is held, or waits until the pager has been quit.
func (w *Writer) Close() error {
	if w.wait != nil {
		return w.wait()
	}
	_, err := w.screen.Write(w.held)
	return err
}

// Paged reports whether a pager was started.
func (w *Writer) Paged() bool { return w.wait != nil }

// run starts the pager. Without one, output goes straight to the screen.
func (w *Writer) run(ctx context.Context, quit func()) error {
	cmd := command()
	if w.out = w.screen; cmd == nil {
		return nil
	}
	// Less is to pass colours, to quit on Ctrl-C and, unless told otherwise, to leave its text on the screen.
	options, ok := os.LookupEnv("LESS")
	if !ok {
		options = "-FX"
	}
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), "LESS=-RK "+options), w.screen, os.Stderr
	modes, err := term.GetState(int(w.screen.Fd()))
	if err != nil {
		return err
	}
	if w.Starting != nil {
		w.Starting()
	}
	input, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return fmt.Errorf("cannot start the pager: %w", err)
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // Pagers exit with a failure after Ctrl-C, and report their own faults.
		quit()
		close(exited)
	}()
	stop := context.AfterFunc(ctx, func() { _ = input.Close() })
	w.out, w.wait = input, func() error {
		stop()
		_ = input.Close() // It may be closed already.
		<-exited
		return term.Restore(int(w.screen.Fd()), modes) // A pager that was killed has not.
	}
	return nil
}

// command returns the first pager that exists, or nil. An empty PAGER asks for none.
func command() *exec.Cmd {
	if line, ok := os.LookupEnv("PAGER"); ok {
		words := strings.Fields(line)
		if len(words) == 0 {
			return nil
		}
		switch _, err := exec.LookPath(words[0]); {
		case err == nil && runtime.GOOS == "windows":
			return exec.Command(words[0], words[1:]...)
		case runtime.GOOS != "windows" && (err == nil || strings.ContainsAny(words[0], `'"\$~=({`)):
			// The trap keeps sh waiting after Ctrl-C, for as long as the pager has the terminal.
			return exec.Command("/bin/sh", "-c", "trap : INT; "+line)
		}
	}
	for _, name := range []string{"less", "more"} {
		if path, err := exec.LookPath(name); err == nil {
			return exec.Command(path)
		}
	}
	return nil
}
