//go:build unix

package lineedit

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// device is standard input, with the modes that it was found in.
type device struct{ found unix.Termios }

func openDevice() (device, error) {
	found, err := unix.IoctlGetTermios(unix.Stdin, getModes)
	if err != nil {
		return device{}, err
	}
	return device{*found}, nil
}

// apply keeps the input that is waiting.
func (d device) apply(m mode) error {
	modes := d.found
	if m != original {
		modes.Iflag &^= unix.ICRNL | unix.INLCR | unix.IGNCR | unix.ISTRIP
		modes.Lflag &^= unix.ICANON | unix.ECHO | unix.ECHONL | unix.IEXTEN
		modes.Lflag |= unix.ISIG
		modes.Cc[unix.VMIN], modes.Cc[unix.VTIME] = 1, 0
	}
	if m == editing {
		modes.Iflag &^= unix.IXON
		modes.Lflag &^= unix.ISIG
	}
	return unix.IoctlSetTermios(unix.Stdin, setModes, &modes)
}

// ready uses select because on macOS poll does not work for terminals.
func (device) ready(within time.Duration) bool {
	for {
		var readable unix.FdSet
		readable.Set(unix.Stdin)
		timeout := unix.NsecToTimeval(within.Nanoseconds())
		if n, err := unix.Select(unix.Stdin+1, &readable, nil, nil, &timeout); !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
}

func canMarkPastes() bool { return os.Getenv("TERM") != "dumb" }

// stopProcess does what the terminal does at Ctrl-Z.
func stopProcess() {
	if unix.Kill(0, unix.SIGTSTP) == nil {
		time.Sleep(4 * pause) // Another thread may take the signal, a moment later.
	}
}
