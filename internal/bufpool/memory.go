package bufpool

import (
	"os"

	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/offheap"
)

// frameStride staggers frames by a cache line. At a stride of exactly 16 KiB, the
// headers of all pages would compete for the same few sets of the CPU's caches.
const frameStride = PageSize + cacheLine

// memory is an anonymous mapping for the frames. Checked builds leave it nil, and
// take each frame from the heap when it is first used.
type memory []byte

func mapMemory(frames int) (memory, error) {
	if invariants.Enabled {
		return nil, nil
	}
	return offheap.Map(frames * frameStride)
}

func (m memory) page(index int) *[PageSize]byte {
	if m == nil {
		return new([PageSize]byte)
	}
	return (*[PageSize]byte)(m[index*frameStride:])
}

// prefetch starts loading the first KiB of a page into the CPU's caches. The latch,
// the header and each step of a search would otherwise miss one after another.
func (m memory) prefetch(index int) {
	if m != nil {
		prefetch(&m[index*frameStride], 1024/cacheLine)
	}
}

// discard gives the system the memory of a range of frames. No later frame is in use.
func (m memory) discard(from, to int) {
	if m == nil {
		return
	}
	grain := os.Getpagesize()
	edge := func(frame int) int { return min((frame*frameStride+grain-1)/grain*grain, len(m)) }
	if edge(from) < edge(to) {
		offheap.Discard(m[edge(from):edge(to)])
	}
}

func (m memory) unmap() error {
	if m == nil {
		return nil
	}
	return offheap.Unmap(m)
}
