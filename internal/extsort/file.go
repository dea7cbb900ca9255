package extsort

import (
	"crypto/rand"
	"errors"
	"io"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

const fileMagic disk.Magic = "FIRNTEMP"

// File is a temporary file for those who spill rows in a format of their own: a header,
// with no database id, and then frames of bytes. It serves one goroutine.
type File struct {
	fs       disk.FS
	path     string
	file     disk.File
	size     int64
	nameless bool
}

// Frame is the place and the checksum of some bytes in a [File].
type Frame struct {
	offset    int64
	size, crc uint32
}

// NewFile creates a file in dir. Where the system allows, the file loses its name at
// once, so that it goes with the process however that ends.
func NewFile(fs disk.FS, dir string) (*File, error) {
	f := &File{fs: fs, path: fs.PathJoin(dir, "firn-"+rand.Text()+".tmp")}
	err := fs.MkdirAll(dir, 0o700)
	if err == nil {
		f.file, err = fs.OpenFile(f.path, disk.Create)
	}
	if err != nil {
		return nil, errSpill(err)
	}
	f.nameless = fs.Remove(f.path) == nil
	if _, err := f.Append(disk.AppendHeader(nil, fileMagic, disk.DatabaseID{})); err != nil {
		_ = f.Close() // The first error says more.
		return nil, err
	}
	return f, nil
}

func errSpill(err error) error {
	return dberr.New(dberr.CodeOf(dberr.From(err)), "cannot spill rows that exceed working memory to a temporary file: %w", err)
}

// Append writes less than 4 GiB.
func (f *File) Append(data []byte) (Frame, error) {
	frame := Frame{f.size, uint32(len(data)), disk.Checksum(0, data)}
	if _, err := f.file.WriteAt(data, f.size); err != nil {
		return Frame{}, errSpill(err)
	}
	f.size += int64(len(data))
	return frame, nil
}

// Read returns what was appended, in the memory of buffer if that is enough.
func (f *File) Read(buffer []byte, frame Frame) ([]byte, error) {
	data := slices.Grow(buffer[:0], int(frame.size))[:frame.size]
	switch n, err := f.file.ReadAt(data, frame.offset); {
	case n < len(data) && !errors.Is(err, io.EOF):
		return nil, dberr.From(err)
	case n < len(data) || disk.Checksum(0, data) != frame.crc:
		return nil, errDamaged(f.path, frame.offset)
	}
	return data, nil
}

// Close removes the file.
func (f *File) Close() error {
	err := f.file.Close()
	if !f.nameless {
		err = errors.Join(err, f.fs.Remove(f.path))
	}
	return dberr.From(err)
}

func errDamaged(path string, offset int64) error {
	return dberr.Corrupt("the temporary file %s is damaged near offset %d", path, offset)
}
