package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

func syncData(f *os.File) error { return control(f, "fdatasync", unix.Fdatasync) }

func allocate(f *os.File, from, to int64) error {
	return control(f, "fallocate", func(fd int) error { return unix.Fallocate(fd, 0, from, to-from) })
}
