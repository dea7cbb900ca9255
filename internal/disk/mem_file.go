package disk

import (
	"io/fs"
	"maps"
	"path/filepath"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// memFile is an open handle of a [Mem].
type memFile struct {
	fs       *Mem
	node     *inode // Nil once closed.
	name     string
	writable bool
	lock     int // What this handle has added to node.locks.
}

func (f *memFile) checkOpen(op string) error {
	if f.node == nil {
		return pathError(op, f.name, fs.ErrClosed)
	}
	return nil
}

func (f *memFile) checkWrite(op string, off int64) error {
	switch {
	case !f.writable:
		return pathError(op, f.name, syscall.EBADF)
	case off < 0:
		return pathError(op, f.name, syscall.EINVAL)
	}
	return f.checkOpen(op)
}

func (f *memFile) ReadAt(p []byte, off int64) (int, error) {
	f.fs.mu.RLock()
	defer f.fs.mu.RUnlock()
	if err := f.checkOpen("read"); err != nil {
		return 0, err
	}
	if off < 0 || f.node.isDir() {
		return 0, pathError("read", f.name, syscall.EINVAL)
	}
	p, err := clip(p, off, f.node.size)
	f.node.read(p, off)
	return len(p), err
}

func (f *memFile) WriteAt(p []byte, off int64) (int, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	err := f.checkWrite("write", off)
	if err != nil {
		return 0, err
	}
	if excess := off + int64(len(p)) - f.node.size - f.fs.room(); excess > 0 {
		p, err = p[:max(int64(len(p))-excess, 0)], pathError("write", f.name, syscall.ENOSPC)
	}
	if len(p) > 0 {
		f.resize(max(f.node.size, off+int64(len(p))))
		if f.node.write(p, off); f.fs.keepsWrites {
			f.node.noteWrite(off, off+int64(len(p)))
		}
	}
	return len(p), err
}

func (f *memFile) resize(size int64) {
	f.fs.used += size - f.node.size
	f.node.resize(size)
}

func (f *memFile) Truncate(size int64) error { return f.setSize("truncate", size, true) }

func (f *memFile) Grow(size int64) error { return f.setSize("grow", size, false) }

func (f *memFile) setSize(op string, size int64, mayShrink bool) error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if err := f.checkWrite(op, size); err != nil {
		return err
	}
	if size-f.node.size > f.fs.room() {
		return pathError(op, f.name, syscall.ENOSPC)
	}
	if mayShrink || size > f.node.size {
		f.resize(size)
	}
	return nil
}

func (f *memFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (f *memFile) Stat() (vfs.FileInfo, error) {
	f.fs.mu.RLock()
	defer f.fs.mu.RUnlock()
	if err := f.checkOpen("stat"); err != nil {
		return nil, err
	}
	return f.node.info(f.name), nil
}

func (f *memFile) Sync() error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if err := f.checkOpen("sync"); err != nil {
		return err
	}
	f.node.synced = maps.Clone(f.node.entries)
	f.node.sync()
	return nil
}

func (f *memFile) Close() error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if err := f.checkOpen("close"); err != nil {
		return err
	}
	f.node.locks -= f.lock
	f.fs.unref(f.node)
	f.node = nil
	return nil
}

// memStream is a memFile as pebble wants it: with a position.
type memStream struct {
	*memFile
	pos int64
}

func (s *memStream) Read(p []byte) (int, error) {
	n, err := s.ReadAt(p, s.pos)
	if s.pos += int64(n); n > 0 {
		return n, nil
	}
	return 0, err
}

func (s *memStream) Write(p []byte) (int, error) {
	n, err := s.WriteAt(p, s.pos)
	s.pos += int64(n)
	return n, err
}

func (s *memStream) SyncData() error { return s.Sync() }

// SyncTo is only a hint, and promises nothing when it returns false.
func (*memStream) SyncTo(int64) (fullSync bool, err error) { return false, nil }
func (*memStream) Preallocate(_, _ int64) error            { return nil }
func (*memStream) Prefetch(_, _ int64) error               { return nil }
func (*memStream) Fd() uintptr                             { return vfs.InvalidFd }

type memInfo struct {
	name string
	size int64
	mode fs.FileMode
}

func (n *inode) info(name string) memInfo {
	if n.isDir() {
		return memInfo{name: filepath.Base(name), mode: fs.ModeDir | dirPerm}
	}
	return memInfo{name: filepath.Base(name), size: n.size, mode: filePerm}
}

func (i memInfo) Name() string         { return i.name }
func (i memInfo) Size() int64          { return i.size }
func (i memInfo) Mode() fs.FileMode    { return i.mode }
func (i memInfo) IsDir() bool          { return i.mode.IsDir() }
func (memInfo) ModTime() time.Time     { return time.Time{} }
func (memInfo) Sys() any               { return nil }
func (memInfo) DeviceID() vfs.DeviceID { return vfs.DeviceID{} }
