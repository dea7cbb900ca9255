package lsm

import (
	"encoding/binary"
	"sync"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/zstd"
)

// Compression is how an item is stored. The numbers are part of the format.
//
// Pebble's own would not do. It decodes into its cache, and without cgo it builds
// a Zstd decoder for each block, and an encoder for each file and core.
type Compression uint8

// The kinds of compression.
const (
	Fast  Compression = 0 // Snappy.
	Small Compression = 1 // Zstd.
	None  Compression = 2
)

// Pools let the collector take these when the store is idle. The options are valid,
// so there is no error, and without a stream neither starts a goroutine.
var (
	zstdEncoders = sync.Pool{New: func() any {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false),
			zstd.WithWindowSize(128<<10), zstd.WithLowerEncoderMem(true))
		return e
	}}
	zstdDecoders = sync.Pool{New: func() any {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
		return d
	}}
)

// frame is a stored item. One that would shrink too little to repay decoding is
// left as it is.
//
//	| compression 1 | uvarint length of the item | body |
type frame struct {
	compression Compression
	size        int
	body        []byte
}

// maxCompressed is the longest item that is compressed. It bounds what a few malformed
// bytes can make a reader allocate.
const maxCompressed = 32 << 20

// encodeFrame builds an item's frame in buffer.
func encodeFrame(buffer []byte, c Compression, item []byte) []byte {
	dst := binary.AppendUvarint(append(buffer[:0], byte(c)), uint64(len(item)))
	header, leastGain := len(dst), len(item)/8
	switch {
	case len(item) > maxCompressed:
	case c == Fast:
		dst = append(dst, make([]byte, snappy.MaxEncodedLen(len(item)))...)
		dst = dst[:header+len(snappy.Encode(dst[header:], item))]
	case c == Small:
		e := zstdEncoders.Get().(*zstd.Encoder)
		dst, leastGain = e.EncodeAll(item, dst), len(item)/32
		zstdEncoders.Put(e)
	}
	if body := len(dst) - header; body > 0 && body < len(item)-leastGain {
		return dst
	}
	dst[0] = byte(None)
	return append(dst[:header], item...)
}

func parseFrame(data []byte) (f frame, ok bool) {
	if len(data) == 0 {
		return f, false
	}
	size, n := binary.Uvarint(data[1:])
	if n <= 0 || size > uint64(max(maxCompressed, len(data))) {
		return f, false
	}
	return frame{Compression(data[0]), int(size), data[1+n:]}, true
}

// decode fills dst, which has the item's size, and touches nothing beyond it.
func (f frame) decode(dst []byte) (ok bool) {
	switch f.compression {
	case None:
		return copy(dst, f.body) == len(dst) && len(f.body) == len(dst)
	case Fast:
		if size, err := snappy.DecodedLen(f.body); err != nil || size != len(dst) {
			return false
		}
		_, err := snappy.Decode(dst, f.body)
		return err == nil
	case Small:
		d := zstdDecoders.Get().(*zstd.Decoder)
		defer zstdDecoders.Put(d)
		item, err := d.DecodeAll(f.body, dst[:0:len(dst)])
		return err == nil && len(item) == len(dst) && copy(dst, item) == len(dst) // A copy onto itself is free.
	default:
		return false
	}
}
