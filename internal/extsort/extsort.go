// Package extsort sorts more pairs of byte strings than fit in memory.
//
// Pairs collect in a buffer. Each time it is refused more memory it is sorted and
// spilled to a file, and the files are merged at the end, in several passes if
// their read buffers would not fit in memory together.
package extsort

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/workmem"
)

const maxFanIn = 128 // Bounds the open files.

// Sorter sorts pairs by key under bytes.Compare. Pairs with equal keys keep the
// order in which they were added. It serves one goroutine, and after an error it
// can only be closed.
type Sorter struct {
	fs     disk.FS
	dir    string
	grant  workmem.Grant
	memory int64 // What the grant allows.

	buffer buffer
	spills []spill  // In the order of their pairs' arrival.
	files  []string // All that may exist.
	name   string   // Sets this sorter's files apart from those of others.
}

// New returns a Sorter that holds what the pool grants it, or one pair if that is more.
// It creates dir when it first spills. Spilled files are not synced: after a
// crash they are garbage, for dir's owner to remove.
func New(fs disk.FS, dir string, pool *workmem.Pool) *Sorter {
	return &Sorter{fs: fs, dir: dir, grant: workmem.Grant{Pool: pool}, memory: workmem.Floor}
}

// reserve reports whether the sorter may hold size bytes. It gets as near as it can.
// A load fills several sorters at once, so each leaves most of the pool to others.
func (s *Sorter) reserve(size int64) bool {
	for s.memory < size && s.memory+frameSize <= s.grant.Pool.Limit()/4 && s.grant.TryReserve(s.memory+frameSize) {
		s.memory += frameSize
	}
	return s.memory >= size
}

// release frees the buffer, which is empty or no longer wanted.
func (s *Sorter) release() {
	s.buffer, s.memory = buffer{}, workmem.Floor
	s.grant.Release()
}

// Add copies a pair.
func (s *Sorter) Add(key, value []byte) error {
	if !s.reserve(s.buffer.sizeWith(len(key)+len(value))+frameSize) && len(s.buffer.entries) > 0 {
		if err := s.spillBuffer(); err != nil {
			return dberr.From(err)
		}
	}
	s.buffer.add(key, value)
	return nil
}

// Sorted calls fn with each pair in order, until fn fails. The slices are valid
// only during the call.
func (s *Sorter) Sorted(fn func(key, value []byte) error) error {
	if len(s.spills) == 0 {
		return s.buffer.sorted(fn)
	}
	if err := s.narrow(); err != nil {
		return dberr.From(err)
	}
	return s.merge(s.spills, fn)
}

// narrow leaves all pairs in few enough files to be merged at once.
func (s *Sorter) narrow() error {
	if len(s.buffer.entries) > 0 {
		if err := s.spillBuffer(); err != nil {
			return err
		}
	}
	s.release()
	largest := 0
	for _, sp := range s.spills {
		largest = max(largest, sp.largestFrame)
	}
	s.reserve(int64(min(len(s.spills), maxFanIn)+1) * int64(largest))
	fanIn := int(min(max(s.memory/int64(largest)-1, 2), maxFanIn))
	for at := 0; len(s.spills) > fanIn; at++ {
		if at+1 >= len(s.spills) {
			at = 0
		}
		end := at + min(fanIn, len(s.spills)-at, len(s.spills)-fanIn+1)
		group := s.spills[at:end]
		merged, err := s.write(func(fn pairFunc) error { return s.merge(group, fn) })
		if err != nil {
			return err
		}
		for _, sp := range group {
			if err := s.fs.Remove(sp.path); err != nil {
				return err
			}
		}
		s.spills = slices.Replace(s.spills, at, end, merged)
	}
	return nil
}

type pairFunc = func(key, value []byte) error

func (s *Sorter) spillBuffer() error {
	sp, err := s.write(s.buffer.sorted)
	if err != nil {
		return err
	}
	s.spills = append(s.spills, sp)
	if s.buffer.reset(); !s.grant.TryReserve(s.memory) {
		s.release() // Others have come to share the memory.
	}
	return nil
}

// write spills the pairs that source yields to a new file.
func (s *Sorter) write(source func(pairFunc) error) (spill, error) {
	if s.name == "" {
		if err := s.fs.MkdirAll(s.dir, 0o700); err != nil {
			return spill{}, err
		}
		s.name = rand.Text()
	}
	path := s.fs.PathJoin(s.dir, fmt.Sprintf("sort-%s-%d.tmp", s.name, len(s.files)))
	s.files = append(s.files, path)
	file, err := s.fs.OpenFile(path, disk.Create)
	if err != nil {
		return spill{}, err
	}
	w := newSpillWriter(path, file)
	if err = source(w.add); err == nil {
		err = w.flush()
	}
	return w.spill, errors.Join(err, file.Close())
}

// Close frees the memory and removes the files.
func (s *Sorter) Close() error {
	var failed error
	for _, path := range s.files {
		if err := s.fs.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) && failed == nil {
			failed = err
		}
	}
	s.release()
	s.spills, s.files = nil, nil
	return dberr.From(failed)
}
