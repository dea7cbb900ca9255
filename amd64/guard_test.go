//go:build unix

package amd64

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// guarded returns at least n floats between two pages that fault when touched.
func guarded(t *testing.T, n int) []float32 {
	t.Helper()
	page := os.Getpagesize()
	size := (4*n/page + 1) * page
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
	return randomize(floatsIn(usable), n)
}

func TestKernelsStopAtGuardPages(t *testing.T) {
	const count = 2
	query, rows, out := guarded(t, maxTestedDim), guarded(t, count*maxTestedDim), guarded(t, count)
	last := func(floats []float32, n int) []float32 { return floats[len(floats)-n:] }
	eachPath(t, func(t *testing.T, p Path) {
		for dim := range maxTestedDim + 1 {
			checkL2(t, p, last(query, dim), last(rows, count*dim), last(out, count))
			checkL2(t, p, query[:dim], rows[:count*dim], out[:count])
		}
	})
}
