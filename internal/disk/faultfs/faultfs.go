// Package faultfs lets a test fail, delay or crash any operation on a file system.
package faultfs

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/firndb/firn/internal/disk"
)

// Kind is a class of operations.
type Kind string

// The kinds. Closing a file is never intercepted.
const (
	Open     Kind = "open"   // A file or directory that exists.
	Create   Kind = "create" // An open that may create the file.
	Read     Kind = "read"
	Write    Kind = "write"
	Sync     Kind = "sync" // Of a file or a directory.
	Grow     Kind = "grow"
	Truncate Kind = "truncate"
	Remove   Kind = "remove"
	Rename   Kind = "rename"
	Link     Kind = "link"
	Mkdir    Kind = "mkdir"
	List     Kind = "list"
	Stat     Kind = "stat"
	Lock     Kind = "lock"
)

// Mutates reports whether such an operation can change what a crash leaves.
func (k Kind) Mutates() bool {
	return k != Open && k != Read && k != List && k != Stat && k != Lock
}

// Op is an operation that is about to happen.
type Op struct {
	Kind Kind
	Path string // For Rename and Link, the new name.
}

// Short returns an error that fails a write only after half of its bytes are stored.
func Short(err error) error { return shortError{err} }

type shortError struct{ error }

func (s shortError) Unwrap() error { return s.error }

// Wrap returns a file system that calls hook before each operation on inner. An
// error from hook fails the operation, which then has no effect, unless it is [Short].
// The hook runs on the caller's goroutine, so possibly on several at once.
func Wrap(inner disk.FS, hook func(Op) error) disk.FS { return &wrapper{inner, hook} }

type wrapper struct {
	disk.FS
	hook func(Op) error
}

// do runs call unless the hook objects.
func (w *wrapper) do(kind Kind, path string, call func() error) error {
	if err := w.hook(Op{kind, path}); err != nil {
		return &fs.PathError{Op: string(kind), Path: path, Err: err}
	}
	return call()
}

// get is do for a call with a result.
func get[T any](w *wrapper, kind Kind, path string, call func() (T, error)) (result T, err error) {
	err = w.do(kind, path, func() error {
		result, err = call()
		return err
	})
	return result, err
}

// write is get for a write, which may be short.
func (w *wrapper) write(path string, p []byte, call func([]byte) (int, error)) (int, error) {
	n, err := get(w, Write, path, func() (int, error) { return call(p) })
	if _, short := errors.AsType[shortError](err); short {
		n, _ = call(p[:len(p)/2]) // It fails either way.
	}
	return n, err
}

func (w *wrapper) stream(kind Kind, name string, open func() (vfs.File, error)) (vfs.File, error) {
	f, err := get(w, kind, name, open)
	if err != nil {
		return nil, err
	}
	return &stream{f, w, name}, nil
}

func (w *wrapper) OpenFile(name string, mode disk.Mode) (disk.File, error) {
	kind := Open
	if mode == disk.Create {
		kind = Create
	}
	f, err := get(w, kind, name, func() (disk.File, error) { return w.FS.OpenFile(name, mode) })
	if err != nil {
		return nil, err
	}
	return &file{f, w, name}, nil
}

func (w *wrapper) Create(name string, c vfs.DiskWriteCategory) (vfs.File, error) {
	return w.stream(Create, name, func() (vfs.File, error) { return w.FS.Create(name, c) })
}

func (w *wrapper) Open(name string, opts ...vfs.OpenOption) (vfs.File, error) {
	return w.stream(Open, name, func() (vfs.File, error) { return w.FS.Open(name, opts...) })
}

func (w *wrapper) OpenReadWrite(name string, c vfs.DiskWriteCategory, opts ...vfs.OpenOption) (vfs.File, error) {
	return w.stream(Create, name, func() (vfs.File, error) { return w.FS.OpenReadWrite(name, c, opts...) })
}

func (w *wrapper) OpenDir(name string) (vfs.File, error) {
	return w.stream(Open, name, func() (vfs.File, error) { return w.FS.OpenDir(name) })
}

func (w *wrapper) ReuseForWrite(oldname, newname string, c vfs.DiskWriteCategory) (vfs.File, error) {
	return w.stream(Rename, newname, func() (vfs.File, error) { return w.FS.ReuseForWrite(oldname, newname, c) })
}

func (w *wrapper) Link(oldname, newname string) error {
	return w.do(Link, newname, func() error { return w.FS.Link(oldname, newname) })
}

func (w *wrapper) Rename(oldname, newname string) error {
	return w.do(Rename, newname, func() error { return w.FS.Rename(oldname, newname) })
}

func (w *wrapper) Remove(name string) error {
	return w.do(Remove, name, func() error { return w.FS.Remove(name) })
}

func (w *wrapper) RemoveAll(name string) error {
	return w.do(Remove, name, func() error { return w.FS.RemoveAll(name) })
}

func (w *wrapper) MkdirAll(dir string, perm os.FileMode) error {
	return w.do(Mkdir, dir, func() error { return w.FS.MkdirAll(dir, perm) })
}

func (w *wrapper) List(dir string) ([]string, error) {
	return get(w, List, dir, func() ([]string, error) { return w.FS.List(dir) })
}

func (w *wrapper) Stat(name string) (vfs.FileInfo, error) {
	return get(w, Stat, name, func() (vfs.FileInfo, error) { return w.FS.Stat(name) })
}

func (w *wrapper) Lock(name string) (io.Closer, error) {
	return get(w, Lock, name, func() (io.Closer, error) { return w.FS.Lock(name) })
}

func (w *wrapper) TryLock(name string, shared bool) (io.Closer, error) {
	return get(w, Lock, name, func() (io.Closer, error) { return w.FS.TryLock(name, shared) })
}

func (w *wrapper) Unwrap() vfs.FS { return w.FS }
