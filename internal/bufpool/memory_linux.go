package bufpool

import "golang.org/x/sys/unix"

// smallPool is the part of the mapping that does without huge pages, so that a
// small database stays small in memory.
const smallPool = 4 << 20

func mapAnonymous(size int) ([]byte, error) {
	b, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err == nil && size > smallPool {
		// Huge pages save a TLB miss on nearly every visit to a leaf. It is only advice.
		_ = unix.Madvise(b[smallPool:], unix.MADV_HUGEPAGE)
	}
	return b, err
}

// discardAnonymous frees the memory behind b, which stays usable with any contents.
func discardAnonymous(b []byte) { _ = unix.Madvise(b, unix.MADV_DONTNEED) }

func unmapAnonymous(b []byte) error { return unix.Munmap(b) }
