package wal

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"math"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

const readSize = 128 << 10

// tail is how a log was found to end.
type tail struct {
	end    LSN
	synced LSN // The log is known to be durable up to here.
	sealed bool
}

// recover replays the log from the given position and returns its end. Unless
// the chain is read-only, it is left synced and sealed there.
func (c *chain) recover(from LSN, replay func([]byte) error) (LSN, error) {
	if err := c.load(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, err
	}
	t, err := c.replay(from, replay)
	if err != nil {
		return 0, err
	}
	if err := c.checkUnsynced(t.end); err != nil {
		return 0, err
	}
	for _, w := range c.Witnesses {
		if w.Position > t.end {
			return 0, dberr.Corrupt("the log ends at position %d, in %s, but %s has seen it reach %d; "+
				"the log is damaged, or it or the whole hot tier is an older copy", t.end, c.path(c.at(t.end).start), w.File, w.Position)
		}
	}
	if c.ReadOnly {
		return t.end, nil
	}
	return t.end, c.repair(t)
}

// replay visits the records up to a seal, or up to the first frame that is not whole.
func (c *chain) replay(from LSN, visit func([]byte) error) (tail, error) {
	var (
		rest   = io.NewSectionReader(c, int64(from), math.MaxInt64-int64(from))
		r      = bufio.NewReaderSize(rest, int(min(readSize, c.diskBytes())))
		t      = tail{end: from, synced: from}
		header = make([]byte, frameHeaderSize)
		body   []byte
	)
	for {
		if _, err := io.ReadFull(r, header); err != nil {
			return t, err
		}
		h, ok := parseFrameHeader(header, c.salt, t.end)
		if !ok || h.synced > t.end { // No frame is synced before it is written.
			return t, nil
		}
		t.synced = max(t.synced, h.synced)
		if t.sealed = h.length == 0; t.sealed {
			return t, nil
		}
		next := t.end + frameHeaderSize + LSN(h.length)
		if next > c.limit() {
			return t, c.errMissing(c.limit())
		}
		body = slices.Grow(body[:0], int(h.length))[:h.length]
		if _, err := io.ReadFull(r, body); err != nil {
			return t, err
		}
		if disk.Checksum(0, body) != h.bodyCRC {
			return t, nil
		}
		if err := c.visitRecords(body, t.end, visit); err != nil {
			return t, err
		}
		t.end = next
	}
}

func (c *chain) visitRecords(body []byte, frame LSN, visit func([]byte) error) error {
	for len(body) > 0 {
		size, n := binary.Uvarint(body)
		if n <= 0 || size > uint64(len(body)-n) {
			return c.errDamaged(frame)
		}
		if err := visit(body[n:][:size:size]); err != nil {
			return err
		}
		body = body[n+int(size):]
	}
	return nil
}

// checkUnsynced searches all that lies beyond end for a frame header which says
// that more than that was synced.
func (c *chain) checkUnsynced(end LSN) error {
	buf := make([]byte, min(readSize, c.limit()-end))
	for position := end + 1; position+frameHeaderSize <= c.limit(); {
		n, err := c.ReadAt(buf, int64(position))
		gap := dberr.CodeOf(err) == dberr.DataCorrupted // A crash during cut leaves some.
		if err != nil && !gap {
			return err
		}
		if c.vouchesBeyond(buf[:n], position, end) {
			return c.errDamaged(end)
		}
		if !gap {
			position += LSN(n - frameHeaderSize + 1)
		} else if i := c.after(position + LSN(n)); i < len(c.segments) {
			position = c.segments[i].start
		} else {
			break
		}
	}
	return nil
}

// vouchesBeyond is checkUnsynced for the bytes b, which lie at position.
func (c *chain) vouchesBeyond(b []byte, position, end LSN) bool {
	var encoded [8]byte
	for len(b) >= frameHeaderSize {
		// A header starts with its position, and the next n differ only in their
		// first byte. One search for the other seven nearly always rules out all.
		n := min(256-int(position%256), len(b)-frameHeaderSize+1)
		binary.LittleEndian.PutUint64(encoded[:], uint64(position))
		if bytes.Contains(b[1:n+7], encoded[1:]) {
			for i := range n {
				if h, ok := parseFrameHeader(b[i:], c.salt, position+LSN(i)); ok && h.synced > end {
					return true
				}
			}
		}
		b, position = b[n:], position+LSN(n)
	}
	return false
}

// errDamaged names every file that holds a part of the frame.
func (c *chain) errDamaged(frame LSN) error {
	end := frame + frameHeaderSize
	header := make([]byte, frameHeaderSize)
	if _, err := c.ReadAt(header, int64(frame)); err == nil {
		h, _ := parseFrameHeader(header, c.salt, frame)
		end += LSN(h.length)
	}
	first := c.at(frame)
	var files []string
	for s := first; s != nil && s.start < end; s = c.at(s.end) {
		files = append(files, c.path(s.start))
	}
	return dberr.Corrupt("log segment %s is damaged: the frame at offset %d was synced, but fails its checksum",
		strings.Join(files, " or "), first.offset(frame))
}

// repair makes the log durable up to its tail and wipes out what lies beyond. It
// needs no new space, and a crash at any step leaves a log with the same end.
func (c *chain) repair(t tail) error {
	// A process may have died between changing the directory and syncing it.
	if err := disk.SyncDir(c.FS, c.Dir); err != nil {
		return err
	}
	afterSeal := t.end + frameHeaderSize
	if t.sealed && c.limit() == afterSeal {
		return nil
	}
	// A sync would not be enough. After one has failed, Linux goes on serving the
	// lost pages from its cache, as clean ones.
	if err := c.copyTo(c, int64(t.synced), t.synced, t.end); err != nil {
		return err
	}
	if err := c.sync(); err != nil {
		return err
	}
	// The seal goes first, over a torn frame whose body the cut may take away.
	if err := c.seal(t.end); err != nil {
		return err
	}
	// Some room stays, in case the disk is full.
	if err := c.cut(max(afterSeal, min(t.end+minMargin, c.at(afterSeal-1).end))); err != nil {
		return err
	}
	if err := disk.WriteZeros(c, int64(afterSeal), int64(c.limit())); err != nil {
		return err
	}
	c.segments[len(c.segments)-1].dirty = true // Its length may be a dead process's unsynced work.
	_ = c.FS.Remove(c.draftPath())             // There seldom is one.
	return c.sync()
}
