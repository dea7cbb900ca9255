package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/firndb/firn/internal/dberr"
)

const (
	filePerm = 0o600
	dirPerm  = 0o700
)

// OS returns the operating system's file system.
func OS() FS { return osFS{vfs.Default} }

type osFS struct{ vfs.FS }

func (o osFS) Unwrap() vfs.FS { return o.FS }

func (o osFS) MkdirAll(dir string, _ os.FileMode) error { return o.FS.MkdirAll(dir, dirPerm) }

// Create makes a new inode, as pebble requires: the old one may have other links.
func (o osFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if err := os.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return o.OpenReadWrite(name, category)
}

// OpenReadWrite creates the file before pebble can, so that it is never public.
func (o osFS) OpenReadWrite(name string, category vfs.DiskWriteCategory, opts ...vfs.OpenOption) (vfs.File, error) {
	f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE, filePerm)
	if err != nil {
		return nil, err
	}
	if err := f.Close(); err != nil {
		return nil, err
	}
	return o.FS.OpenReadWrite(name, category, opts...)
}

// flag returns the mode as [os.OpenFile] spells it.
func (m Mode) flag() int {
	return [...]int{ReadOnly: os.O_RDONLY, ReadWrite: os.O_RDWR, Create: os.O_RDWR | os.O_CREATE | os.O_TRUNC}[m]
}

func (osFS) OpenFile(name string, mode Mode) (File, error) {
	f, err := os.OpenFile(name, mode.flag(), filePerm)
	if err != nil {
		return nil, markFull(err)
	}
	return &osFile{File: f}, nil
}

func (o osFS) Lock(name string) (io.Closer, error) { return o.TryLock(name, false) }

// TryLock creates nothing for a reader, who locks the directory where a copy lacks the file.
// Each side makes itself known before it looks for the other.
func (osFS) TryLock(name string, shared bool) (io.Closer, error) {
	if shared {
		return lockToRead(name)
	}
	lock, err := openLocked(name, os.O_RDWR|os.O_CREATE, false)
	if err != nil {
		return nil, err
	}
	dir, err := lockDir(name, false)
	if err == nil {
		err = dir.Close()
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

func lockToRead(name string) (io.Closer, error) {
	lock, err := openLocked(name, os.O_RDONLY, true)
	if !errors.Is(err, fs.ErrNotExist) {
		return lock, err
	}
	dir, err := lockDir(name, true)
	if err != nil {
		return nil, err
	}
	if lock, err = openLocked(name, os.O_RDONLY, true); errors.Is(err, fs.ErrNotExist) {
		return dir, nil
	}
	_ = dir.Close() // A writer has come meanwhile, and its file decides.
	return lock, err
}

// lockDir locks the directory of a file, on the systems that can.
func lockDir(name string, shared bool) (io.Closer, error) {
	lock, err := openLocked(filepath.Dir(name), os.O_RDONLY, shared)
	if err != nil && dberr.CodeOf(err) != dberr.ObjectInUse {
		return io.NopCloser(nil), nil
	}
	return lock, err
}

func openLocked(name string, flag int, shared bool) (io.Closer, error) {
	f, err := os.OpenFile(name, flag, filePerm)
	if err != nil {
		return nil, err
	}
	if err := lockFile(f, shared); err != nil {
		_ = f.Close() // Nothing was written.
		return nil, err
	}
	return osLock{f}, nil
}

type osLock struct{ file *os.File }

// Close unlocks first: closing alone would leave the lock with a child process
// that is between fork and exec.
func (l osLock) Close() error { return errors.Join(unlockFile(l.file), l.file.Close()) }

func errInUse(name string) error {
	return dberr.New(dberr.ObjectInUse, "the database is in use: %s is locked by this process or another", name)
}

// markFull makes every system's "no space" recognizable to [dberr.From].
func markFull(err error) error {
	if err != nil && vfs.IsNoSpaceError(err) {
		return dberr.New(dberr.DiskFull, "%w", err)
	}
	return err
}

type osFile struct {
	*os.File
	resize sync.Mutex // Held by Grow and Truncate.
}

func (f *osFile) WriteAt(p []byte, off int64) (int, error) {
	n, err := f.File.WriteAt(p, off)
	return n, markFull(err)
}

func (f *osFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (f *osFile) Truncate(size int64) error {
	f.resize.Lock()
	defer f.resize.Unlock()
	return markFull(f.File.Truncate(size))
}

func (f *osFile) Grow(size int64) error {
	f.resize.Lock()
	defer f.resize.Unlock()
	old, err := f.Size()
	if err != nil || old >= size {
		return err
	}
	err = allocate(f.File, old, size)
	if errors.Is(err, errors.ErrUnsupported) {
		err = WriteZeros(f, old, size)
	}
	if err != nil {
		_ = f.File.Truncate(old) // Give back the part that was taken, if we can.
	}
	return markFull(err)
}

func (f *osFile) Sync() error { return markFull(syncData(f.File)) }

var zeros [64 << 10]byte

// WriteZeros writes zeros over the bytes from offset from up to offset to.
func WriteZeros(w io.WriterAt, from, to int64) error {
	for from < to {
		n, err := w.WriteAt(zeros[:min(to-from, int64(len(zeros)))], from)
		if err != nil {
			return err
		}
		from += int64(n)
	}
	return nil
}
