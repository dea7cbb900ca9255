package mvcc

import (
	"encoding/binary"
	"slices"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// A transaction's undo is a preface and then one entry for each change.
// Integers are little-endian.
//
//	preface: | stamp 8 | end 8 | previous stamp 8 | previous start 8 | deletes 1 |
//	entry:   | size 4 | op 1 | tree 4 | leaf 8 | key length 2 | key | version 17 (*) | delta (*) | size 4 |
//
//	(*) absent if the change created the record
//
// Purge walks a lane forward by the ends, and validation walks it backward by
// the starts. The delta turns the new payload into the old one. The leaf is where
// the record was, so that a commit can stamp it without a descent.
const (
	prefaceSize   = 33
	entryKeyStart = 19
	entrySizeSize = 4
)

// op is a kind of change, in undo and in the log.
type op uint8

const (
	opPut op = iota + 1
	opPatch
	opDelete
	opRekey
	opHold
	opRewind
	opAbort
	opCommit
	opMove
)

type preface struct {
	stamp         types.Stamp // Set, with end and deletes, when the commit has stamped its records.
	end           undoOffset
	previousStamp types.Stamp
	previousStart undoOffset
	deletes       bool
}

func (p preface) encode() (b [prefaceSize]byte) {
	binary.LittleEndian.PutUint64(b[0:], uint64(p.stamp))
	binary.LittleEndian.PutUint64(b[8:], uint64(p.end))
	binary.LittleEndian.PutUint64(b[16:], uint64(p.previousStamp))
	binary.LittleEndian.PutUint64(b[24:], uint64(p.previousStart))
	if p.deletes {
		b[32] = 1
	}
	return b
}

func (u *undoLog) readPreface(at undoOffset) (preface, error) {
	var b [prefaceSize]byte
	err := u.readAt(b[:], at)
	return preface{
		stamp:         types.Stamp(binary.LittleEndian.Uint64(b[0:])),
		end:           undoOffset(binary.LittleEndian.Uint64(b[8:])),
		previousStamp: types.Stamp(binary.LittleEndian.Uint64(b[16:])),
		previousStart: undoOffset(binary.LittleEndian.Uint64(b[24:])),
		deletes:       b[32] != 0,
	}, err
}

type undoEntry struct {
	op      op
	tree    schema.ID
	leaf    bufpool.Ref
	key     []byte
	existed bool
	before  version
	delta   []byte
}

func (e *undoEntry) deletes() bool { return e.op == opDelete || e.op == opRekey }

func (e *undoEntry) append(dst []byte) []byte {
	size := entryKeyStart + len(e.key) + entrySizeSize
	if e.existed {
		size += versionSize + len(e.delta)
	}
	dst = append(binary.LittleEndian.AppendUint32(dst, uint32(size)), byte(e.op))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(e.tree))
	dst = binary.LittleEndian.AppendUint64(dst, uint64(e.leaf))
	dst = append(binary.LittleEndian.AppendUint16(dst, uint16(len(e.key))), e.key...)
	if e.existed {
		var before [versionSize]byte
		e.before.overwrite(before[:])
		dst = append(append(dst, before[:]...), e.delta...)
	}
	return binary.LittleEndian.AppendUint32(dst, uint32(size))
}

// parse reads one whole entry, which e then aliases.
func (e *undoEntry) parse(b []byte) error {
	if len(b) < entryKeyStart+entrySizeSize {
		return errUndo
	}
	body := b[entryKeyStart : len(b)-entrySizeSize]
	keySize := int(binary.LittleEndian.Uint16(b[17:]))
	e.existed = len(body) != keySize
	if e.existed && len(body) < keySize+versionSize {
		return errUndo
	}
	e.op, e.tree = op(b[4]), schema.ID(binary.LittleEndian.Uint32(b[5:]))
	e.leaf, e.key = bufpool.Ref(binary.LittleEndian.Uint64(b[9:])), body[:keySize]
	if e.existed {
		e.before, e.delta = parseVersion(body[keySize:]), body[keySize+versionSize:]
	}
	return nil
}

// undoReader copies entries out of their pages, so that its user holds no undo
// latch when it goes to a leaf. What it returns lasts until its next call.
type undoReader struct {
	buf   []byte
	entry undoEntry
}

func (r *undoReader) fill(u *undoLog, at, size undoOffset) error {
	r.buf = slices.Grow(r.buf[:0], int(size))[:size]
	return u.readAt(r.buf, at)
}

func (r *undoReader) sizeAt(u *undoLog, at undoOffset) (undoOffset, error) {
	var b [entrySizeSize]byte
	if err := u.readAt(b[:], at); err != nil {
		return 0, err
	}
	size := binary.LittleEndian.Uint32(b[:])
	if size > 2*MaxPayloadSize {
		return 0, errUndo
	}
	return undoOffset(size), nil
}

// at returns the entry that starts at an offset.
func (r *undoReader) at(u *undoLog, start undoOffset) (*undoEntry, error) {
	size, err := r.sizeAt(u, start)
	if err == nil {
		err = r.fill(u, start, size)
	}
	if err == nil {
		err = r.entry.parse(r.buf)
	}
	return &r.entry, err
}

// before returns the entry that ends at an offset, and its start.
func (r *undoReader) before(u *undoLog, end undoOffset) (*undoEntry, undoOffset, error) {
	size, err := r.sizeAt(u, end-entrySizeSize)
	if err != nil {
		return nil, 0, err
	}
	entry, err := r.at(u, end-size)
	if err == nil && undoOffset(len(r.buf)) != size {
		err = errUndo // Its two sizes differ, and a walk backward might never end.
	}
	return entry, end - size, err
}

// each visits the entries of the transaction in [start, end), oldest first.
func (r *undoReader) each(u *undoLog, start, end undoOffset, visit func(*undoEntry) error) error {
	for at := start + prefaceSize; at < end; {
		if err := r.fill(u, at, min(end-at, undoPageSize)); err != nil {
			return err
		}
		if len(r.buf) < entrySizeSize || int(binary.LittleEndian.Uint32(r.buf)) > len(r.buf) {
			// One entry that is larger than a page.
			if _, err := r.at(u, at); err != nil {
				return err
			}
		}
		for rest := r.buf; len(rest) >= entrySizeSize; {
			size := int(binary.LittleEndian.Uint32(rest))
			if size > len(rest) {
				break
			}
			if err := r.entry.parse(rest[:size]); err != nil {
				return err
			}
			if err := visit(&r.entry); err != nil {
				return err
			}
			rest, at = rest[size:], at+undoOffset(size)
		}
	}
	return nil
}
