package lsm

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage"
	"github.com/cockroachdb/pebble/v2/sstable/colblk"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// maxOpenFiles bounds the descriptors. The file that was opened first is closed first.
const maxOpenFiles = 500

// partFile is the SST of one part. It is opened when it is read.
type partFile struct {
	listed
	store     *Store
	tag       uint32 // Of its first bundle.
	serial    uint64 // Names it in the block cache. Pebble may reuse a number after a failure.
	directory slot[directory]
	graph     slot[graphHeader]
	image     *image // Of a graph that is held whole. The graph cache's mutex guards it.

	mu      sync.RWMutex
	file    vfs.File
	retired error // Why it can no longer be opened.
}

// fileSet is an immutable picture of what pebble's manifest lists.
type fileSet struct {
	parts map[part]*partFile // Dead lists are not among them.
	bytes int64
}

func (s *Store) newFile(t listed) *partFile {
	return &partFile{listed: t, store: s, tag: t.part.tag(t.salt), serial: s.serials.Add(1)}
}

func (f *partFile) path() string { return f.store.config.path(tableName(f.number)) }

func (s *Store) missing(p part) error { return s.corrupt("%v: missing in whole or in part", p) }

func (s *Store) fileOf(p part) (*partFile, error) {
	set := s.files.Load()
	if set == nil {
		return nil, errClosed
	}
	if f := set.parts[p]; f != nil {
		return f, nil
	}
	return nil, s.missing(p)
}

// listFiles brings s.files up to date after pebble was opened or changed.
func (s *Store) listFiles(db *pebble.DB) {
	old := s.files.Load()
	set := &fileSet{parts: make(map[part]*partFile, len(old.parts))}
	for _, t := range tablesOf(db) {
		if set.bytes += t.size; t.part.run == deadRun {
			continue
		}
		f := old.parts[t.part]
		if f == nil || f.listed != t {
			f = s.newFile(t)
		}
		set.parts[t.part] = f
	}
	s.files.Store(set)
	for p, f := range old.parts {
		if set.parts[p] != f {
			f.close(s.missing(p))
		}
	}
	s.meta.retain(func(f *partFile) bool { return set.parts[f.part] == f })
	s.graphs.dropIf(func(m *image) bool { return set.parts[m.file.part] != m.file })
}

// close closes the file: for good if there is a reason, or until it is next read.
func (f *partFile) close(reason error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.file != nil {
		_ = f.file.Close() // It was only read.
		f.file = nil
	}
	if reason != nil {
		f.retired = reason
	}
}

var errNoFile = errors.New("the MANIFEST lists it, but there is no such file")

func (f *partFile) open() (err error) {
	s := f.store
	if oldest := s.opened[s.openings.Add(1)%maxOpenFiles].Swap(f); oldest != nil {
		oldest.close(nil)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.file != nil || f.retired != nil {
		return f.retired
	}
	file, err := s.config.FS.Open(f.path())
	if err == nil {
		f.file = file
	} else if errors.Is(err, fs.ErrNotExist) {
		return f.damaged(errNoFile)
	}
	return s.describe(err)
}

// readAt fills p from the device.
func (f *partFile) readAt(p []byte, offset int64) error {
	for f.mu.RLock(); f.file == nil; f.mu.RLock() {
		f.mu.RUnlock()
		if err := f.open(); err != nil {
			return err
		}
	}
	start := f.store.config.World.Now()
	n, err := f.file.ReadAt(p, offset)
	f.mu.RUnlock()
	counts := &f.store.counts
	counts.deviceNanos.Add(int64(f.store.config.World.Since(start)))
	counts.deviceReads.Add(1)
	counts.bytesRead.Add(int64(n))
	switch {
	case n == len(p):
		return nil
	case err == nil || errors.Is(err, io.EOF):
		return f.damaged(io.ErrUnexpectedEOF)
	default:
		return f.store.describe(err)
	}
}

func (f *partFile) damaged(cause error) error {
	return f.store.corrupt("%s, with %v: %v", f.path(), f.part, cause)
}

// readable is a partFile as pebble's table reader wants it. It keeps the error of
// a failed read, to tell that from damage.
type readable struct {
	file *partFile
	err  error
}

func (r *readable) ReadAt(_ context.Context, p []byte, offset int64) error {
	if r.err == nil {
		r.err = r.file.readAt(p, offset)
	}
	return r.err
}

func (r *readable) Close() error { return nil }

func (r *readable) Size() int64 { return r.file.size }

func (r *readable) NewReadHandle(objstorage.ReadBeforeSize) objstorage.ReadHandle {
	handle := objstorage.MakeNoopReadHandle(r)
	return &handle
}

// streamSize is about how much [partFile.stream] reads at a time.
const streamSize = 1 << 20

// stream passes the whole file to use, in order and past the cache, and checks its blocks.
// It goes on after a block that fails if damaged returns nil.
func (f *partFile) stream(use func([]byte) error, damaged func(error) error) error {
	offsets, err := f.readOffsets()
	if err != nil {
		return err
	}
	var data []byte
	var columns colblk.BlockDecoder
	bundle := 0
	for start := int64(0); start < f.size; start += int64(len(data)) {
		// After the data blocks comes what readOffsets has checked.
		blocks, end := 0, f.size
		if len(offsets) > 1 {
			blocks, _ = slices.BinarySearch(offsets, start+streamSize)
			blocks = min(blocks, len(offsets)-1)
			end = offsets[blocks]
		}
		data = resize(data, int(end-start))
		if err := f.readAt(data, start); err != nil {
			return err
		}
		for b := range blocks {
			at := place{start: offsets[b], end: offsets[b+1], bundle: bundle + b}
			if _, err := f.openBlock(&columns, data[at.start-start:at.end-start], at); err != nil {
				if err = damaged(err); err != nil {
					return err
				}
			}
		}
		offsets, bundle = offsets[blocks:], bundle+blocks
		if err := use(data); err != nil {
			return err
		}
	}
	return nil
}
