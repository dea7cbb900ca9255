// Package offheap provides memory in anonymous mappings. The garbage collector
// neither scans nor counts it, so it costs no headroom; a part that was never
// touched costs nothing at all. It must hold no Go pointer.
//
// The race detector cannot see such memory, so checked builds use the heap.
package offheap

import "github.com/firndb/firn/internal/invariants"

// Map returns size bytes of zeros.
func Map(size int) ([]byte, error) {
	if invariants.Enabled {
		return make([]byte, size), nil
	}
	return mapAnonymous(size)
}

// Unmap gives back to the system the whole of what Map returned.
func Unmap(b []byte) error {
	if invariants.Enabled {
		return nil
	}
	return unmapAnonymous(b)
}

// Discard lets the system take the memory behind some whole pages of a mapping.
// They stay usable, with any contents.
func Discard(b []byte) {
	if !invariants.Enabled {
		discardAnonymous(b)
	}
}
