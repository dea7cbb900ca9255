//go:build unix

package amd64

import (
	"os"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// guarded returns at least n zeros between two pages that fault when touched.
func guarded[T any](t *testing.T, n int) []T {
	t.Helper()
	page, elementSize := os.Getpagesize(), int(unsafe.Sizeof(*new(T)))
	size := (elementSize*n/page + 1) * page
	mapping, err := unix.Mmap(-1, 0, size+2*page, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := unix.Munmap(mapping); err != nil {
			t.Error(err)
		}
	})
	usable := mapping[page : page+size]
	if err := unix.Mprotect(usable, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&usable[0])), size/elementSize)
}
