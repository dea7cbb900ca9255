package extsort

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// A spilled file is a header, with no database id, and then frames of whole
// pairs in order. The checksum covers the pairs.
//
//	frame: | crc 4 | length 8 | pair... |
//	pair:  | uvarint | key | uvarint | value |
const (
	magic disk.Magic = "FIRNSORT"

	frameHeaderSize = 12
	frameSize       = 64 << 10
)

// spill is a file that has been written.
type spill struct {
	path         string
	size         int64
	largestFrame int
}

type spillWriter struct {
	spill
	file  disk.File
	frame []byte
}

func newSpillWriter(path string, file disk.File) *spillWriter {
	return &spillWriter{spill: spill{path: path}, file: file, frame: make([]byte, frameHeaderSize, frameSize)}
}

func (w *spillWriter) add(key, value []byte) error {
	if len(w.frame) > frameHeaderSize && len(w.frame)+len(key)+len(value)+maxPairOverhead > frameSize {
		if err := w.flush(); err != nil {
			return err
		}
	}
	w.frame = appendPair(w.frame, key, value)
	return nil
}

// flush writes the frame, which is not empty.
func (w *spillWriter) flush() error {
	if w.size == 0 {
		if err := w.write(disk.AppendHeader(nil, magic, disk.DatabaseID{})); err != nil {
			return err
		}
	}
	frame, pairs := w.frame, w.frame[frameHeaderSize:]
	binary.LittleEndian.PutUint32(frame, disk.Checksum(0, pairs))
	binary.LittleEndian.PutUint64(frame[4:], uint64(len(pairs)))
	w.frame, w.largestFrame = frame[:frameHeaderSize], max(w.largestFrame, len(frame))
	return w.write(frame)
}

func (w *spillWriter) write(b []byte) error {
	_, err := w.file.WriteAt(b, w.size)
	w.size += int64(len(b))
	return err
}

type spillReader struct {
	spill
	file       disk.File
	offset     int64
	frame      []byte
	pairs      codec.Reader
	key, value []byte
	done       bool
}

// next moves to the next pair, or sets done.
func (r *spillReader) next() error {
	if !r.pairs.More() {
		if r.done = r.offset == r.size; r.done {
			return nil
		}
		if err := r.readFrame(); err != nil {
			return err
		}
	}
	r.key, r.value = r.pairs.Bytes(), r.pairs.Bytes()
	return nil
}

func (r *spillReader) readFrame() error {
	header, err := r.read(frameHeaderSize)
	if err != nil {
		return err
	}
	crc, length := binary.LittleEndian.Uint32(header), binary.LittleEndian.Uint64(header[4:])
	if length == 0 || length > uint64(r.largestFrame) {
		return r.damaged()
	}
	pairs, err := r.read(int(length))
	if err != nil {
		return err
	}
	if disk.Checksum(0, pairs) != crc {
		return r.damaged()
	}
	r.pairs = codec.NewReader(pairs)
	return nil
}

func (r *spillReader) read(n int) ([]byte, error) {
	r.frame = slices.Grow(r.frame[:0], n)[:n]
	if got, err := r.file.ReadAt(r.frame, r.offset); got < n {
		if errors.Is(err, io.EOF) {
			return nil, r.damaged()
		}
		return nil, dberr.From(err)
	}
	r.offset += int64(n)
	return r.frame, nil
}

func (r *spillReader) damaged() error {
	return errDamaged(r.path, r.offset)
}
