package offheap

import "golang.org/x/sys/unix"

// smallPages is the part of a mapping that does without huge pages, so that a
// small database stays small in memory.
const smallPages = 4 << 20

func mapAnonymous(size int) ([]byte, error) {
	b, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err == nil && size > smallPages {
		// Huge pages save a TLB miss on nearly every random access. It is only advice.
		_ = unix.Madvise(b[smallPages:], unix.MADV_HUGEPAGE)
	}
	return b, err
}

func discardAnonymous(b []byte) { _ = unix.Madvise(b, unix.MADV_DONTNEED) }

func unmapAnonymous(b []byte) error { return unix.Munmap(b) }
