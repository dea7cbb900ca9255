package disk

import (
	"errors"
	"io/fs"
	"path/filepath"
)

// MakeDir creates a directory and its parents durably.
func MakeDir(files FS, dir string) error {
	parent := files.PathDir(dir)
	if _, err := files.Stat(dir); parent == dir || !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := MakeDir(files, parent); err != nil {
		return err
	}
	if err := files.MkdirAll(dir, dirPerm); err != nil {
		return err
	}
	return SyncDir(files, parent)
}

// Resolve returns the one name of a path, free of symbolic links as far as it exists.
// Only the operating system's own file system has links.
func Resolve(files FS, path string) string {
	path = filepath.Clean(path)
	if _, ok := files.(osFS); !ok || filepath.Dir(path) == path {
		return path
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	return filepath.Join(Resolve(files, filepath.Dir(path)), filepath.Base(path))
}

// Within returns a path relative to dir, if it is dir or lies inside it.
func Within(files FS, dir, path string) (relative string, ok bool) {
	relative, err := filepath.Rel(Resolve(files, dir), Resolve(files, path))
	return relative, err == nil && filepath.IsLocal(relative)
}

// Serial returns a number that a file keeps when it is renamed and that a copy of it
// lacks, or zero if there is none to be had.
func Serial(files FS, path string) uint64 {
	if _, ok := files.(osFS); !ok {
		return 0
	}
	return fileSerial(path)
}
