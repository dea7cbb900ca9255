// Package slowfs simulates a slow device under one directory: each read of a file there
// takes longer by a fixed time. Reads overlap without limit, and writes are not slowed.
package slowfs

import (
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/firndb/firn/internal/disk"
)

// FS is the operating system's file system with a slow directory. It serves both Firn
// and pebble. Until [FS.SetDelay] it slows nothing.
type FS struct {
	disk.FS
	prefix string

	delay     atomic.Int64
	overshoot atomic.Int64 // How much longer than asked a sleep has lately taken.
	reads     atomic.Int64
	waited    atomic.Int64
	written   atomic.Int64
}

// New returns a file system whose slow device holds dir.
func New(dir string) *FS { return &FS{FS: disk.OS(), prefix: dir + string(filepath.Separator)} }

// SetDelay sets what each read takes longer from now on.
func (fs *FS) SetDelay(d time.Duration) { fs.delay.Store(int64(d)) }

// Stats is the device's traffic so far.
type Stats struct {
	Reads        int64         // Those that were slowed,
	Waited       time.Duration // and by how much in all, as measured.
	BytesWritten int64
}

// Stats returns the counters.
func (fs *FS) Stats() Stats {
	return Stats{fs.reads.Load(), time.Duration(fs.waited.Load()), fs.written.Load()}
}

// wait asks for less than the delay, by what makes half of the sleeps end early and
// half late. The median leaves out the odd long wait for a processor, which a thread
// would also have after a real read.
func (fs *FS) wait() {
	delay := time.Duration(fs.delay.Load())
	if delay == 0 {
		return
	}
	const step = time.Microsecond
	start, overshoot := time.Now(), time.Duration(fs.overshoot.Load())
	sleep(delay - overshoot)
	took := time.Since(start)
	if took < delay {
		fs.overshoot.Add(int64(-step))
	} else if overshoot < delay/2 {
		fs.overshoot.Add(int64(step))
	}
	fs.reads.Add(1)
	fs.waited.Add(int64(took))
}

func (fs *FS) holds(name string) bool { return strings.HasPrefix(name, fs.prefix) }

// Open implements [vfs.FS].
func (fs *FS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	f, err := fs.FS.Open(name, options...)
	return fs.wrap(name, f, err)
}

// Create implements [vfs.FS].
func (fs *FS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := fs.FS.Create(name, category)
	return fs.wrap(name, f, err)
}

// OpenReadWrite implements [vfs.FS].
func (fs *FS) OpenReadWrite(name string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	f, err := fs.FS.OpenReadWrite(name, category, options...)
	return fs.wrap(name, f, err)
}

// ReuseForWrite implements [vfs.FS].
func (fs *FS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := fs.FS.ReuseForWrite(old, name, category)
	return fs.wrap(name, f, err)
}

// OpenFile implements [disk.FS].
func (fs *FS) OpenFile(name string, mode disk.Mode) (disk.File, error) {
	f, err := fs.FS.OpenFile(name, mode)
	if err != nil || !fs.holds(name) {
		return f, err
	}
	return diskFile{f, fs}, nil
}

func (fs *FS) wrap(name string, f vfs.File, err error) (vfs.File, error) {
	if err != nil || !fs.holds(name) {
		return f, err
	}
	return pebbleFile{f, fs}, nil
}

type pebbleFile struct {
	vfs.File
	fs *FS
}

func (f pebbleFile) Read(p []byte) (int, error) {
	f.fs.wait()
	return f.File.Read(p)
}

func (f pebbleFile) ReadAt(p []byte, offset int64) (int, error) {
	f.fs.wait()
	return f.File.ReadAt(p, offset)
}

func (f pebbleFile) Write(p []byte) (int, error) {
	f.fs.written.Add(int64(len(p)))
	return f.File.Write(p)
}

func (f pebbleFile) WriteAt(p []byte, offset int64) (int, error) {
	f.fs.written.Add(int64(len(p)))
	return f.File.WriteAt(p, offset)
}

type diskFile struct {
	disk.File
	fs *FS
}

func (f diskFile) ReadAt(p []byte, offset int64) (int, error) {
	f.fs.wait()
	return f.File.ReadAt(p, offset)
}

func (f diskFile) WriteAt(p []byte, offset int64) (int, error) {
	f.fs.written.Add(int64(len(p)))
	return f.File.WriteAt(p, offset)
}
