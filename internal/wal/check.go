package wal

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/verify"
)

// Check reads back the segments' headers, and every frame that a recovery would need.
// It takes the files for one read at a time, so commits go on.
func (l *Log) Check(o *verify.Object) {
	c := logCheck{Object: o}
	end := l.checkSegments(o)
	for c.position < end && !o.Stopped() {
		l.io.Lock()
		// What a checkpoint has released may be recycled by now.
		if first := max(l.replayedFrom, l.released); c.position < first {
			c.position, c.lost = first, false
		}
		if c.position < end && o.Failed(c.step(l.chain, end)) {
			c.position, c.lost = c.position+readSize, true
		}
		l.io.Unlock()
	}
}

// checkSegments also returns how far the files must hold whole frames.
func (l *Log) checkSegments(o *verify.Object) (end LSN) {
	l.io.Lock()
	defer l.io.Unlock()
	c := l.chain
	for _, s := range c.segments {
		if _, err := c.FS.Stat(c.path(s.start)); !o.Failed(err) {
			o.Failed(c.checkHeader(s.file, c.path(s.start)))
		}
	}
	return l.durable()
}

// logCheck is a walk over the frames.
type logCheck struct {
	*verify.Object
	position LSN
	lost     bool // A header was damaged, and the next is being searched for.
	buffer   []byte
}

func (k *logCheck) read(c *chain, size LSN) ([]byte, error) {
	k.buffer = slices.Grow(k.buffer[:0], int(size))[:size]
	if n, err := c.ReadAt(k.buffer, int64(k.position)); n < len(k.buffer) {
		if s := c.at(k.position + LSN(n)); s != nil {
			return nil, dberr.Corrupt("log segment %s cannot be read to its end: %w", c.path(s.start), err)
		}
		return nil, err
	}
	return k.buffer, nil
}

// step verifies the frames of one read. The caller holds Log.io.
func (k *logCheck) step(c *chain, end LSN) error {
	start := k.position
	b, err := k.read(c, min(readSize, end-start))
	if len(b) < frameHeaderSize && err == nil {
		k.position = end
	}
	for len(b) >= frameHeaderSize {
		h, ok := parseFrameHeader(b, c.salt, k.position)
		size := frameHeaderSize + LSN(h.length)
		if !ok {
			if !k.lost {
				k.Failed(c.errDamaged(k.position))
			}
			b, k.position, k.lost = b[1:], k.position+1, true
			continue
		}
		if k.lost = false; size > LSN(len(b)) {
			if k.position != start {
				return nil
			}
			if b, err = k.read(c, size); err != nil {
				return err
			}
		}
		if disk.Checksum(0, b[frameHeaderSize:size]) != h.bodyCRC {
			k.Failed(c.errDamaged(k.position))
		}
		b, k.position = b[size:], k.position+size
	}
	return err
}
