package lineedit

import (
	"time"

	"golang.org/x/sys/windows"
)

// device is the console's input, with the mode that it was found in.
type device struct{ found uint32 }

func openDevice() (d device, err error) {
	err = windows.GetConsoleMode(windows.Stdin, &d.found)
	return d, err
}

// apply has nothing to do for running: a console echoes and edits only as it is read.
func (d device) apply(m mode) error {
	bits := d.found
	if m == editing {
		bits &^= windows.ENABLE_ECHO_INPUT | windows.ENABLE_LINE_INPUT | windows.ENABLE_PROCESSED_INPUT
	}
	return windows.SetConsoleMode(windows.Stdin, bits)
}

// ready cannot tell, since the console's queue also holds events that are no keys.
func (device) ready(time.Duration) bool { return false }

func canMarkPastes() bool { return false }

func stopProcess() {}
