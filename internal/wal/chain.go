package wal

import (
	"cmp"
	"io"
	"sort"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// primeSize is how far prime writes ahead.
const primeSize = 256 << 10

// chain is a row of segments, read and written as one long file whose offsets
// are LSNs. Only Config and salt may be used without Log.io.
type chain struct {
	Config
	salt     uint32
	segments []*segment // In order. From the last released position on, there is no gap.
	failure  error
}

func newChain(c Config) *chain {
	c.SegmentSize = max(cmp.Or(c.SegmentSize, defaultSegmentSize), frameHeaderSize)
	return &chain{Config: c, salt: disk.Checksum(0, c.ID[:])}
}

// fail poisons the log with err, unless that is nil. After a failed sync the
// kernel may have dropped the dirty pages, and a retry would report success.
func (c *chain) fail(err error) error {
	if err == nil {
		return nil
	}
	if c.failure == nil {
		c.failure = dberr.New(dberr.CodeOf(dberr.From(err)),
			"the log failed, and takes no more writes until the database is reopened: %w", err)
	}
	return c.failure
}

// limit is where the room ends.
func (c *chain) limit() LSN { return c.segments[len(c.segments)-1].end }

func (c *chain) diskBytes() (n int64) {
	for _, s := range c.segments {
		n += s.offset(s.end)
	}
	return n
}

// after returns the index of the first segment that ends after position.
func (c *chain) after(position LSN) int {
	return sort.Search(len(c.segments), func(i int) bool { return c.segments[i].end > position })
}

// at returns the segment that holds position, or nil.
func (c *chain) at(position LSN) *segment {
	if i := c.after(position); i < len(c.segments) && c.segments[i].start <= position {
		return c.segments[i]
	}
	return nil
}

// ReadAt reports a position that no segment holds as corruption.
func (c *chain) ReadAt(p []byte, off int64) (n int, err error) {
	for n < len(p) {
		position := LSN(off) + LSN(n)
		s := c.at(position)
		if s == nil {
			return n, c.errMissing(position)
		}
		part := p[n:][:min(LSN(len(p)-n), s.end-position)]
		got, err := s.file.ReadAt(part, s.offset(position))
		if n += got; got < len(part) {
			return n, err
		}
	}
	return n, nil
}

func (c *chain) errMissing(position LSN) error {
	i := c.after(position)
	if i == 0 {
		return dberr.Corrupt("the log segment that holds position %d is missing: it would be %s or one before it; "+
			"or else the log and the page file are not of the same age",
			position, c.path(position))
	}
	before := c.segments[i-1]
	return dberr.Corrupt("log segment %s is missing, or %s is cut short or an older copy", c.path(before.end), c.path(before.start))
}

// WriteAt writes below the limit.
func (c *chain) WriteAt(p []byte, off int64) (n int, err error) {
	for n < len(p) {
		position := LSN(off) + LSN(n)
		s := c.at(position)
		part := p[n:][:min(LSN(len(p)-n), s.end-position)]
		if _, err := s.file.WriteAt(part, s.offset(position)); err != nil {
			return n, c.fail(err)
		}
		n += len(part)
		s.filled, s.dirty = max(s.filled, position+LSN(len(part))), true
	}
	return n, nil
}

// copyTo writes the log's bytes between from and to at off in w.
func (c *chain) copyTo(w io.WriterAt, off int64, from, to LSN) error {
	_, err := io.Copy(io.NewOffsetWriter(w, off), io.NewSectionReader(c, int64(from), int64(to-from)))
	return err
}

// prime writes zeros ahead of the log's end if it has reached blocks that were
// never written. File systems such as ext4 mark preallocated blocks as unwritten,
// and a sync that changes the mark must write their metadata too. This way one
// sync pays for many, and bulk loads do not pay at all.
func (c *chain) prime(end LSN) error {
	s := c.at(end)
	if s.filled > end {
		return nil
	}
	return disk.WriteZeros(c, int64(end), int64(min(end+primeSize, s.end)))
}

func (c *chain) sync() error {
	for _, s := range c.segments {
		if s.dirty {
			if err := s.file.Sync(); err != nil {
				return c.fail(err)
			}
			s.dirty = false
		}
	}
	return nil
}

// seal durably marks end, up to which the log is synced, as its end.
func (c *chain) seal(end LSN) error {
	if _, err := c.WriteAt(newSeal(c.salt, end), int64(end)); err != nil {
		return err
	}
	return c.sync()
}

// extend moves the limit to at least limit. The last segment grows to its full
// size before another is begun.
func (c *chain) extend(limit LSN) error {
	size := LSN(c.SegmentSize)
	for c.failure == nil && c.limit() < limit {
		last := c.segments[len(c.segments)-1]
		if last.size() < size {
			if err := c.grow(last, min(limit, last.start+size)); err != nil {
				return err
			}
			continue
		}
		next, err := c.create(last.end, min(limit, last.end+size), nil)
		if err != nil {
			return err
		}
		c.segments = append(c.segments, next)
	}
	return c.failure
}

// cut durably moves the limit back to limit, if it lies beyond.
func (c *chain) cut(limit LSN) error {
	keep := c.after(limit-1) + 1
	if keep > len(c.segments) {
		return nil
	}
	if beyond := c.segments[keep:]; len(beyond) > 0 {
		c.segments = c.segments[:keep]
		var err error
		for _, s := range beyond {
			err = cmp.Or(err, c.remove(s))
		}
		// If one came back after a crash, it would hide what its predecessor had grown by.
		if err = cmp.Or(err, disk.SyncDir(c.FS, c.Dir)); err != nil {
			return c.fail(err)
		}
	}
	last := c.segments[keep-1]
	if last.end == limit {
		return nil
	}
	if err := last.file.Truncate(last.offset(limit)); err != nil {
		return c.fail(err)
	}
	last.end, last.filled, last.dirty = limit, min(last.filled, limit), true
	return c.sync()
}

func (c *chain) close() (err error) {
	for _, s := range c.segments {
		err = cmp.Or(err, s.file.Close())
	}
	return err
}
