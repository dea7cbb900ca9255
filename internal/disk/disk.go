// Package disk is the file layer. Every byte of both tiers passes through one
// [FS], which pebble shares, so one simulated crash or fault hits everything.
package disk

import (
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// FS is pebble's file system, plus what the hot tier needs beyond it. It is safe
// for concurrent use. New files and directories are private to their owner.
type FS interface {
	vfs.FS

	// OpenFile opens a file for access at any offset.
	OpenFile(name string, mode Mode) (File, error)

	// TryLock locks the named file until the result is closed or the process
	// ends. It never waits: a conflicting holder, in this process or another,
	// gives an ObjectInUse error. Shared locks admit each other, and
	// on the operating system's files they create none.
	TryLock(name string, shared bool) (io.Closer, error)
}

// Mode says how [FS.OpenFile] opens a file.
type Mode uint8

// The modes.
const (
	ReadOnly  Mode = iota // The file must exist.
	ReadWrite             // The file must exist.
	Create                // The file starts empty, whether it existed or not.
)

// File is an open file. Its methods are safe for concurrent use, and their
// errors name the file.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer

	// Size returns the file's length.
	Size() (int64, error)

	// Truncate sets the file's length.
	Truncate(size int64) error

	// Grow extends the file with zeros to at least size bytes, and takes the space
	// from the file system now, so that writes below size cannot run out of it.
	// Nobody may write beyond the file's end meanwhile.
	Grow(size int64) error

	// Sync makes the contents and the length survive a power cut.
	Sync() error
}

// DatabaseID tells one database's files from another's.
type DatabaseID [16]byte
