package lineedit

import (
	"io"
	"os"
	"sync"

	"github.com/chzyer/readline"
)

// mode is how the terminal treats input.
type mode uint8

const (
	original mode = iota // As it was found.
	editing              // Every byte is passed on at once, and none is echoed.
	running              // The same, except that Ctrl-C is a signal.
)

// tty is the terminal. Once it is closed, nothing changes its modes again.
type tty struct {
	device
	io.ReadCloser // Closing it ends a wait for a key.
	screen        *os.File

	mu      sync.Mutex
	closed  bool
	marking bool // Pastes are marked.
}

func openTTY(screen *os.File) (*tty, error) {
	d, err := openDevice()
	if err != nil {
		return nil, err
	}
	return &tty{device: d, ReadCloser: readline.NewCancelableStdin(readline.Stdin), screen: screen}, nil
}

// setMode returns [ErrClosed] if the terminal is closed or has hung up.
func (t *tty) setMode(m mode) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed || t.apply(m) != nil {
		return ErrClosed
	}
	return nil
}

// markPastes turns bracketed paste on or off. It is off between lines, because
// a pager would take the marks for keys.
func (t *tty) markPastes(on bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.closed {
		t.setMarking(on)
	}
}

func (t *tty) setMarking(on bool) {
	if on == t.marking || !canMarkPastes() {
		return
	}
	sequence := "\x1b[?2004l"
	if t.marking = on; on {
		sequence = "\x1b[?2004h"
	}
	_, _ = t.screen.WriteString(sequence) // A terminal that is gone shows at the next read.
}

// suspend stops the process, and returns when it goes on.
func (t *tty) suspend() {
	t.markPastes(false)
	if t.setMode(original) == nil {
		stopProcess()
		_ = t.setMode(editing) // As above.
	}
}

func (t *tty) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	// Each call restores the modes, since a pager may have set its own after the first.
	t.closed = true
	t.setMarking(false)
	_ = t.apply(original) // After a hang-up there is nothing to restore.
	_ = t.Close()
}
