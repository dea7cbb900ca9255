//go:build unix && !linux

package offheap

import "golang.org/x/sys/unix"

func mapAnonymous(size int) ([]byte, error) {
	return unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
}

func discardAnonymous(b []byte) { _ = unix.Madvise(b, unix.MADV_FREE) }

func unmapAnonymous(b []byte) error { return unix.Munmap(b) }
