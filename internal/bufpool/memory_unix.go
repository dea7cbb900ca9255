//go:build unix && !linux

package bufpool

import "golang.org/x/sys/unix"

func mapAnonymous(size int) ([]byte, error) {
	return unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
}

// discardAnonymous lets the system take the memory behind b, which stays usable with
// any contents.
func discardAnonymous(b []byte) { _ = unix.Madvise(b, unix.MADV_FREE) }

func unmapAnonymous(b []byte) error { return unix.Munmap(b) }
