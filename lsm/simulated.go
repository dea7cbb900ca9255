package lsm

import (
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/firndb/firn/internal/disk"
)

// Pebble writes tables and removes files on goroutines of its own. In a simulated world
// both are held back and done by the caller, so that the disk sees one order every time.

// lateFile is a draft that is written when it is synced.
type lateFile struct {
	vfs.File
	held []byte
}

func (f *lateFile) Write(p []byte) (int, error) {
	f.held = append(f.held, p...)
	return len(p), nil
}

func (f *lateFile) Sync() error {
	for piece := range slices.Chunk(f.held, writeSize) {
		if _, err := f.File.Write(piece); err != nil {
			return err
		}
	}
	f.held = nil
	return f.File.Sync()
}

// lateRemovals are the files that pebble has found obsolete.
type lateRemovals struct {
	fs    disk.FS
	mu    sync.Mutex
	names []string
}

// take reports whether a removal has been put off. Markers and drafts are removed by the caller anyway.
func (r *lateRemovals) take(name string) bool {
	if r == nil || strings.HasPrefix(r.fs.PathBase(name), "marker.") || strings.HasSuffix(name, draftSuffix) {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.names = append(r.names, name)
	return true
}

// finishRemovals follows each change. As with pebble's own, what fails is left to the next opening.
func (in *instance) finishRemovals() {
	r := in.late
	if r == nil {
		return
	}
	in.db.TestOnlyWaitForCleaning()
	r.mu.Lock()
	defer r.mu.Unlock()
	slices.Sort(r.names)
	for _, name := range r.names {
		if in.failure() == nil {
			_ = r.fs.Remove(name)
		}
	}
	r.names = nil
}
