package faultfs

import (
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/firndb/firn/internal/disk"
)

// file is one of Firn's own files.
type file struct {
	disk.File
	fs   *wrapper
	name string
}

func (f *file) ReadAt(p []byte, off int64) (int, error) {
	return get(f.fs, Read, f.name, func() (int, error) { return f.File.ReadAt(p, off) })
}

func (f *file) WriteAt(p []byte, off int64) (int, error) {
	return f.fs.write(f.name, p, func(p []byte) (int, error) { return f.File.WriteAt(p, off) })
}

func (f *file) Size() (int64, error) { return get(f.fs, Stat, f.name, f.File.Size) }

func (f *file) Truncate(size int64) error {
	return f.fs.do(Truncate, f.name, func() error { return f.File.Truncate(size) })
}

func (f *file) Grow(size int64) error {
	return f.fs.do(Grow, f.name, func() error { return f.File.Grow(size) })
}

func (f *file) Sync() error { return f.fs.do(Sync, f.name, f.File.Sync) }

// stream is one of pebble's files, or a directory.
type stream struct {
	vfs.File
	fs   *wrapper
	name string
}

func (s *stream) Read(p []byte) (int, error) {
	return get(s.fs, Read, s.name, func() (int, error) { return s.File.Read(p) })
}

func (s *stream) ReadAt(p []byte, off int64) (int, error) {
	return get(s.fs, Read, s.name, func() (int, error) { return s.File.ReadAt(p, off) })
}

func (s *stream) Write(p []byte) (int, error) {
	return s.fs.write(s.name, p, func(p []byte) (int, error) { return s.File.Write(p) })
}

func (s *stream) WriteAt(p []byte, off int64) (int, error) {
	return s.fs.write(s.name, p, func(p []byte) (int, error) { return s.File.WriteAt(p, off) })
}

func (s *stream) Preallocate(off, length int64) error {
	return s.fs.do(Grow, s.name, func() error { return s.File.Preallocate(off, length) })
}

func (s *stream) Stat() (vfs.FileInfo, error) { return get(s.fs, Stat, s.name, s.File.Stat) }

func (s *stream) Sync() error { return s.fs.do(Sync, s.name, s.File.Sync) }

func (s *stream) SyncData() error { return s.fs.do(Sync, s.name, s.File.SyncData) }

func (s *stream) SyncTo(length int64) (fullSync bool, err error) {
	return get(s.fs, Sync, s.name, func() (bool, error) { return s.File.SyncTo(length) })
}
