package slowfs

import (
	"errors"
	"syscall"
	"time"
)

// sleep blocks the thread, as a read does. time.Sleep would round up to a millisecond
// whenever the processors are idle.
func sleep(d time.Duration) {
	left := syscall.NsecToTimespec(int64(d))
	for errors.Is(syscall.Nanosleep(&left, &left), syscall.EINTR) {
	}
}
