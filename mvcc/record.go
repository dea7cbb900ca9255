package mvcc

import (
	"encoding/binary"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// A record is the value that a tree holds for a key. Integers are little-endian.
//
//	0       1        9      17          25
//	| flags | writer | link | moved (*) | payload |     (*) only with flagMoved
//
// The link is the address of the undo entry for the version before, zero if
// there was none, or with flagMarked a [Mark].
const (
	versionSize   = 17
	maxHeaderSize = 25
)

type flags uint8

const (
	flagDeleted flags = 1 << iota
	flagRekeyed       // With flagDeleted: the row lives on under another key.
	flagHeld          // The writer only locks the record; this version is never read.
	flagMarked
	flagMoved
)

// Mark is a note that the tiering layer leaves on a record whose older versions
// nobody needs. Zero is no mark.
type Mark uint64

// Move counts a table's moves between the tiers. A record remembers the last
// one that brought it up; this package only carries it along.
type Move uint64

// A writer is a commit stamp or, with the top bit set, an open transaction:
//
//	| 1 | 15 bits unused | lane 16 | statement 32 |
type writer uint64

const writerOpen writer = 1 << 63

func openWriter(id laneID, statement uint32) writer {
	return writerOpen | writer(id)<<32 | writer(statement)
}

func (w writer) open() bool        { return w&writerOpen != 0 }
func (w writer) lane() laneID      { return laneID(w >> 32) }
func (w writer) statement() uint32 { return uint32(w) }

// version is the part of a header that undo saves and restores.
type version struct {
	flags  flags
	writer writer
	link   uint64
}

func (v version) is(f flags) bool { return v.flags&f != 0 }

func (v version) mark() Mark {
	if v.is(flagMarked) {
		return Mark(v.link)
	}
	return 0
}

// older returns the address of the version before, or zero.
func (v version) older() undoAddress {
	if v.is(flagMarked) {
		return 0
	}
	return undoAddress(v.link)
}

// settled reports whether the version is committed and every view sees it.
func (v version) settled(horizon types.Stamp) bool {
	return !v.writer.open() && types.Stamp(v.writer) <= horizon
}

func parseVersion(b []byte) version {
	return version{
		flags:  flags(b[0]) &^ flagMoved,
		writer: writer(binary.LittleEndian.Uint64(b[1:])),
		link:   binary.LittleEndian.Uint64(b[9:]),
	}
}

// overwrite replaces the version in a stored header, leaving its move alone.
func (v version) overwrite(b []byte) {
	b[0] = b[0]&byte(flagMoved) | byte(v.flags)
	binary.LittleEndian.PutUint64(b[1:], uint64(v.writer))
	binary.LittleEndian.PutUint64(b[9:], v.link)
}

type header struct {
	version
	moved Move
}

func (h header) size() int {
	if h.moved != 0 {
		return maxHeaderSize
	}
	return versionSize
}

func (h header) encode(buf *[maxHeaderSize]byte) []byte {
	buf[0] = 0
	if h.moved != 0 {
		buf[0] = byte(flagMoved)
		binary.LittleEndian.PutUint64(buf[versionSize:], uint64(h.moved))
	}
	h.overwrite(buf[:])
	return buf[:h.size()]
}

var errRecord = dberr.Corrupt("a record in the page file is malformed")

func parseHeader(record []byte) (header, error) {
	if len(record) < versionSize {
		return header{}, errRecord
	}
	h := header{version: parseVersion(record)}
	if flags(record[0])&flagMoved != 0 {
		if len(record) < maxHeaderSize {
			return header{}, errRecord
		}
		h.moved = Move(binary.LittleEndian.Uint64(record[versionSize:]))
	}
	return h, nil
}
