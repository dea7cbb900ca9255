package wal

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/disk"
)

// A segment file is a [disk] header and then a stretch of the log. Its name is
// the position where that stretch starts, in hexadecimal. The stretch ends with
// the file, or where the next one starts if that is sooner. Nothing inside
// depends on the name, so a rename is all it takes to recycle one.
const (
	segmentMagic  = "FIRN-LOG"
	segmentSuffix = ".wal"

	// A segment has this name until its header and its length are durable.
	draftName = "next.tmp"
)

type segment struct {
	file       disk.File
	start, end LSN
	filled     LSN  // Up to here the blocks have been written, not just allocated.
	dirty      bool // Changed since its last sync.
}

func (s *segment) size() LSN { return s.end - s.start }

func (s *segment) offset(position LSN) int64 { return disk.HeaderSize + int64(position-s.start) }

func segmentName(start LSN) string { return fmt.Sprintf("%016x%s", uint64(start), segmentSuffix) }

func (c *chain) path(start LSN) string { return c.FS.PathJoin(c.Dir, segmentName(start)) }

func (c *chain) draftPath() string { return c.FS.PathJoin(c.Dir, draftName) }

// list returns where the directory's segments start, in order.
func (c *chain) list() ([]LSN, error) {
	names, err := c.FS.List(c.Dir)
	var starts []LSN
	for _, name := range names {
		start, err := strconv.ParseUint(strings.TrimSuffix(name, segmentSuffix), 16, 63)
		if err == nil && name == segmentName(LSN(start)) {
			starts = append(starts, LSN(start))
		}
	}
	slices.Sort(starts)
	return starts, err
}

// load opens the directory's segments.
func (c *chain) load() error {
	starts, err := c.list()
	if err != nil {
		return err
	}
	for i, start := range starts {
		s, err := c.open(start)
		if err != nil {
			return err
		}
		c.segments = append(c.segments, s)
		if err := c.checkHeader(s.file, c.path(start)); err != nil {
			return err
		}
		if i+1 < len(starts) {
			s.end = min(s.end, starts[i+1])
		}
	}
	return nil
}

func (c *chain) open(start LSN) (*segment, error) {
	mode := disk.ReadWrite
	if c.ReadOnly {
		mode = disk.ReadOnly
	}
	f, err := c.FS.OpenFile(c.path(start), mode)
	if err != nil {
		return nil, err
	}
	size, err := f.Size()
	if err != nil {
		_ = f.Close() // Nothing was written.
		return nil, err
	}
	return &segment{file: f, start: start, end: start + LSN(size-disk.HeaderSize)}, nil
}

func (c *chain) checkHeader(f disk.File, path string) error {
	header := make([]byte, disk.HeaderSize)
	n, err := f.ReadAt(header, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return disk.CheckHeader(path, header[:n], segmentMagic, c.ID)
}

// create durably makes a segment. fill, unless nil, writes its first contents.
func (c *chain) create(start, end LSN, fill func(disk.File) error) (*segment, error) {
	f, err := c.FS.OpenFile(c.draftPath(), disk.Create)
	if err != nil {
		return nil, err
	}
	err = c.writeDraft(f, end-start, fill)
	if err = cmp.Or(err, f.Close()); err != nil {
		_ = c.FS.Remove(c.draftPath()) // Or else the next draft replaces it.
		return nil, err
	}
	return c.install(c.draftPath(), start)
}

func (c *chain) writeDraft(f disk.File, size LSN, fill func(disk.File) error) error {
	if err := f.Grow(disk.HeaderSize + int64(size)); err != nil {
		return err
	}
	if _, err := f.WriteAt(disk.AppendHeader(nil, segmentMagic, c.ID), 0); err != nil {
		return err
	}
	if fill != nil {
		if err := fill(f); err != nil {
			return err
		}
	}
	return c.fail(f.Sync())
}

// install durably renames a file to be the segment that begins at start. The
// file is closed, since Windows renames no other.
func (c *chain) install(path string, start LSN) (*segment, error) {
	if err := c.FS.Rename(path, c.path(start)); err != nil {
		_ = c.FS.Remove(path) // It holds nothing that is needed.
		return nil, err
	}
	// From here on recovery may see the segment, so we cannot go on without it.
	if err := disk.SyncDir(c.FS, c.Dir); err != nil {
		return nil, c.fail(err)
	}
	s, err := c.open(start)
	return s, c.fail(err)
}

// grow durably moves the end of the last segment.
func (c *chain) grow(s *segment, end LSN) error {
	if err := s.file.Grow(s.offset(end)); err != nil {
		return err
	}
	if err := s.file.Sync(); err != nil {
		return c.fail(err)
	}
	s.end, s.dirty = end, false
	return nil
}

// recycle turns a segment that has left the front of the chain into room at its end.
func (c *chain) recycle(old *segment) error {
	if err := old.file.Close(); err != nil {
		return err
	}
	s, err := c.install(c.path(old.start), c.limit())
	if err == nil {
		s.filled = s.end
		c.segments = append(c.segments, s)
	}
	return err
}

// remove deletes a segment that has left the chain.
func (c *chain) remove(s *segment) error {
	return cmp.Or(s.file.Close(), c.FS.Remove(c.path(s.start)))
}
