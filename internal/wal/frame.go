package wal

import (
	"encoding/binary"

	"github.com/firndb/firn/internal/disk"
)

// A frame is a header and whole records, each after its length as a uvarint.
// Integers are little-endian.
//
//	0          8        16       20         24           28
//	| position | synced | length | body crc | header crc | body ...
//
// The header has a checksum of its own so that it can be believed when its body
// is torn. That checksum is salted with the database's id, so that no stored
// value can pass for a header.
//
// A frame without a body is a seal. It ends the log and vouches for all that
// lies before it. The next frame overwrites it.
const (
	frameHeaderSize = 28

	syncedOffset    = 8
	lengthOffset    = 16
	bodyCRCOffset   = 20
	headerCRCOffset = 24

	// A frame that has reached this size takes no more records. That bounds what
	// recovery holds in memory.
	frameTarget = 64 << 10
)

type frameHeader struct {
	synced  LSN // How far the log was durable before this frame was written.
	length  uint32
	bodyCRC uint32
}

// stampFrames completes the headers of frames, which so far hold only their
// lengths, for writing at position.
func stampFrames(frames []byte, salt uint32, position, synced LSN) {
	for len(frames) > 0 {
		size := frameHeaderSize + int(binary.LittleEndian.Uint32(frames[lengthOffset:]))
		binary.LittleEndian.PutUint64(frames, uint64(position))
		binary.LittleEndian.PutUint64(frames[syncedOffset:], uint64(synced))
		binary.LittleEndian.PutUint32(frames[bodyCRCOffset:], disk.Checksum(0, frames[frameHeaderSize:size]))
		binary.LittleEndian.PutUint32(frames[headerCRCOffset:], disk.Checksum(salt, frames[:headerCRCOffset]))
		frames, position = frames[size:], position+LSN(size)
	}
}

func newSeal(salt uint32, position LSN) []byte {
	seal := make([]byte, frameHeaderSize)
	stampFrames(seal, salt, position, position)
	return seal
}

// parseFrameHeader reports whether b, which lies at position, starts a frame.
func parseFrameHeader(b []byte, salt uint32, position LSN) (frameHeader, bool) {
	if LSN(binary.LittleEndian.Uint64(b)) != position ||
		disk.Checksum(salt, b[:headerCRCOffset]) != binary.LittleEndian.Uint32(b[headerCRCOffset:]) {
		return frameHeader{}, false
	}
	return frameHeader{
		synced:  LSN(binary.LittleEndian.Uint64(b[syncedOffset:])),
		length:  binary.LittleEndian.Uint32(b[lengthOffset:]),
		bodyCRC: binary.LittleEndian.Uint32(b[bodyCRCOffset:]),
	}, true
}
