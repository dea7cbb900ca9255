// Package outfile writes a user's file all at once or not at all.
package outfile

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// File is a draft beside its destination, which is untouched until Commit. What
// cannot be replaced, such as a pipe or a device, is written directly.
type File struct {
	file    *os.File
	path    string
	size    int64
	isDraft bool
	stop    func() bool
}

// Create starts a file that only its owner can read. The end of ctx ends any wait for a pipe.
func Create(ctx context.Context, path string) (*File, error) {
	f := &File{path: followLinks(path)}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = f.draft()
	case err != nil:
	case !info.Mode().IsRegular() || isDescriptor(path):
		f.path = path
		f.file, err = openStream(ctx, path, info.Mode())
	default:
		// A rename would not ask whether the file may be written.
		if f.file, err = os.OpenFile(path, os.O_WRONLY, 0); err == nil {
			err = errors.Join(f.file.Close(), f.draft())
		}
	}
	if err != nil {
		return nil, f.named(err)
	}
	f.stop = context.AfterFunc(ctx, func() { _ = f.file.SetWriteDeadline(time.Now()) })
	return f, nil
}

// Destination returns the absolute path of the file that [Create] would write, without links.
func Destination(path string) string {
	dir, name := filepath.Split(followLinks(path))
	if !filepath.IsAbs(dir) {
		if wd, err := os.Getwd(); err == nil && filepath.VolumeName(dir) == "" {
			dir = wd + string(filepath.Separator) + dir // Joining would take ".." back over a link.
		}
	}
	if resolved, err := filepath.EvalSymlinks(dir); err == nil {
		dir = resolved
	}
	return filepath.Join(dir, name)
}

// followLinks returns what a symbolic link leads to, which need not exist yet.
func followLinks(path string) string {
	const maxLinks = 40
	for range maxLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if dir, _ := filepath.Split(path); !filepath.IsAbs(target) {
			target = dir + target
		}
		path = target
	}
	return path
}

// isDescriptor reports whether a path stands for a file that is already open.
func isDescriptor(path string) bool {
	return path == "/dev/stdout" || path == "/dev/stderr" || strings.HasPrefix(path, "/dev/fd/") || strings.HasPrefix(path, "/proc/self/fd/")
}

func (f *File) draft() (err error) {
	dir, _ := filepath.Split(f.path)
	f.file, err = os.CreateTemp(dir+".", ".firn-*.tmp")
	f.isDraft = true
	return err
}

// openStream polls for a named pipe's reader, since an open that waits cannot be interrupted.
func openStream(ctx context.Context, path string, mode fs.FileMode) (*os.File, error) {
	if mode&fs.ModeNamedPipe == 0 {
		return os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	}
	for {
		file, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0)
		if !errors.Is(err, syscall.ENXIO) {
			return file, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// named makes an error speak of the destination, and not of the draft.
func (f *File) named(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return &fs.PathError{Op: e.Op, Path: f.path, Err: e.Err}
	}
	return err
}

func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	f.size += int64(n)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return n, context.Canceled
	}
	return n, f.named(err)
}

// Size returns how much has been written.
func (f *File) Size() int64 { return f.size }

// Commit puts the file in its place. A crash leaves either the old one or all of the new.
func (f *File) Commit() (err error) {
	if !f.isDraft {
		return f.file.Close()
	}
	if err = errors.Join(f.file.Sync(), f.file.Close()); err == nil {
		err = os.Rename(f.file.Name(), f.path)
	}
	f.isDraft = err != nil
	return f.named(err)
}

// Discard releases the file, and removes it unless it has been committed.
func (f *File) Discard() {
	f.stop()
	_ = f.file.Close() // Commit has, or else the content is not wanted.
	if f.isDraft {
		_ = os.Remove(f.file.Name())
	}
}
