package wal

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

const (
	// The room that Admit guarantees follows the log's traffic between these bounds.
	minMargin = 256 << 10
	maxMargin = 4 << 20

	// Released segments are recycled until this many lie ahead.
	maxSpares = 2

	// Trim does not rewrite a segment to save less than this.
	minTrim = 64 << 10
)

// Admit is called, with no latch held, before work that will append. It waits
// while too much is buffered, and makes sure that room lies ahead on the disk.
// Its DiskFull leaves the log usable, unless [Log.Err] says otherwise.
func (l *Log) Admit() error {
	if !l.stalled.Load() {
		return nil
	}
	return l.admit()
}

func (l *Log) admit() error {
	if l.readOnly {
		return errReadOnly
	}
	l.io.Lock()
	defer l.unlockIO()
	if l.chain.failure != nil {
		return l.chain.failure
	}
	end := l.buffer.position()
	if end-l.written >= l.capacity {
		if err := l.write(); err != nil {
			return err
		}
	}
	return dberr.From(l.makeRoom(end + l.margin()))
}

// margin is the room kept for work that was admitted and has yet to append.
func (l *Log) margin() LSN {
	return min(max(l.written-l.trimmed, minMargin), maxMargin, LSN(l.chain.SegmentSize))
}

// makeRoom extends the chain to need, and if the disk allows by a margin more.
func (l *Log) makeRoom(need LSN) error {
	if l.chain.limit() >= need || l.chain.extend(need+l.margin()) == nil {
		return nil
	}
	return l.chain.extend(need)
}

// Release declares that no recovery will start before lsn. The segments that lie
// wholly before it become room ahead, or are removed.
func (l *Log) Release(lsn LSN) error {
	if l.readOnly {
		return nil
	}
	surplus, err := l.release(lsn)
	// Freeing a large file is slow, so commits must not wait for it.
	for _, s := range surplus {
		err = cmp.Or(err, l.chain.remove(s))
	}
	return dberr.From(err)
}

func (l *Log) release(lsn LSN) (surplus []*segment, err error) {
	l.io.Lock()
	defer l.unlockIO()
	c := l.chain
	if c.failure != nil {
		return nil, c.failure
	}
	l.released = max(l.released, min(lsn, l.durable()))
	l.reportProgress()
	size := LSN(c.SegmentSize)
	for err == nil && c.segments[0].end <= l.released {
		s := c.segments[0]
		c.segments = slices.Delete(c.segments, 0, 1)
		if s.size() == size && c.limit()-l.written < maxSpares*size {
			err = c.recycle(s)
		} else {
			surplus = append(surplus, s)
		}
	}
	return surplus, err
}

// Trim gives the file system all it can: the spare room but for the least that
// Admit promises, and the released front of the first segment.
func (l *Log) Trim() error {
	if l.readOnly {
		return nil
	}
	l.io.Lock()
	defer l.unlockIO()
	if err := l.flush(); err != nil {
		return err
	}
	l.trimmed = l.written
	if err := l.chain.cut(l.written + l.margin()); err != nil {
		return err
	}
	err := dberr.From(l.trimFront())
	if dberr.CodeOf(err) == dberr.DiskFull {
		return l.chain.failure // The copy is a luxury.
	}
	return err
}

// trimFront replaces a first segment that is mostly released by a copy of the rest.
func (l *Log) trimFront() error {
	c := l.chain
	old := c.segments[0]
	used := min(old.end, l.written+frameHeaderSize) // With the seal, if there is one.
	if l.released >= used || l.released < old.start+max(minTrim, used-l.released) {
		return nil
	}
	fresh, err := c.create(l.released, old.end, func(f disk.File) error {
		return c.copyTo(f, disk.HeaderSize, l.released, used)
	})
	if err != nil {
		return err
	}
	c.segments[0] = fresh
	return c.remove(old)
}
