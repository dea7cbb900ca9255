package lsm

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"sort"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/sstable/block"
	"github.com/cockroachdb/pebble/v2/sstable/colblk"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/disk"
)

// directory says where a part's items lie, so that fetching one is one read.
//
// A bundle is the one value of a data block of the SST, and holds the [frame] of one
// item, or those of several tiny ones. The last bundle holds the directory, but for
// the offsets, which pebble's index gives.
//
//	bundle:    | tag 4 | length | frame | length | frame | ...
//	directory: | items | packed bundle of each | keyList of their names |
type directory struct {
	names   keyList
	bundles packed
	offsets packed // Of each bundle's block.
}

// place is where a frame lies: in the block between two offsets, after some others.
type place struct {
	start, end    int64
	bundle, after int
}

func (d *directory) place(i int) place {
	b, first := d.bundles.at(i), i
	for first > 0 && d.bundles.at(first-1) == b {
		first--
	}
	return place{d.offsets.at(int(b)), d.offsets.at(int(b) + 1), int(b), i - first}
}

// parseDirectory reads the offsets of the given number of bundles and of the one
// after them, and then what that one holds.
func parseDirectory(data []byte, bundles int) (d *directory, ok bool) {
	d, in := new(directory), codec.NewReader(bytes.Clone(data))
	ok = d.offsets.parse(&in, bundles+1)
	items := int(min(in.Uint(), uint64(bundles)*maxBundle))
	ok = ok && items > 0 && d.bundles.parse(&in, items) && d.names.parse(&in, items)
	for i := 0; ok && i < items; i++ {
		ok = uint64(d.bundles.at(i)) < uint64(bundles)
	}
	return d, ok
}

func (d *directory) len() int { return d.names.n }

// find returns the position of a numbered item.
func (d *directory) find(item uint64) (i int, ok bool) {
	numbers, n := &d.names.ints, d.len()
	if !d.names.isInts {
		return 0, false
	}
	if item < uint64(n) && numbers.at(int(item)) == int64(item) {
		return int(item), true
	}
	i = sort.Search(n, func(i int) bool { return numbers.at(i) >= int64(item) })
	return i, i < n && numbers.at(i) == int64(item)
}

var (
	errBlockPlaces = errors.New("its blocks are out of place")
	errStranger    = errors.New("it has the contents of another file")
	errItem        = errors.New("an item is malformed")
)

func (f *partFile) loadDirectory() (*directory, error) {
	return f.directory.load(f, func() (*directory, int, error) {
		offsets, err := f.readOffsets()
		if err != nil {
			return nil, 0, err
		}
		last := len(offsets) - 2
		if last < 1 {
			return nil, 0, f.damaged(errBlockPlaces)
		}
		data := appendPacked(nil, offsets[:last+1])
		err = f.readFrame(place{start: offsets[last], end: offsets[last+1], bundle: last}, func(fr frame) error {
			data = append(data, make([]byte, fr.size)...)
			return f.decode(fr, data[len(data)-fr.size:])
		})
		if err != nil {
			return nil, 0, err
		}
		d, ok := parseDirectory(data, last)
		if !ok {
			return nil, 0, f.damaged(errItem)
		}
		return d, len(data) + cachedOverhead, nil
	})
}

// readOffsets returns where each data block starts, and where the last ends.
func (f *partFile) readOffsets() ([]int64, error) {
	source := &readable{file: f}
	var layout *sstable.Layout
	table, err := sstable.NewReader(context.Background(), source, sstable.ReaderOptions{Merger: merger})
	if err == nil {
		layout, err = table.Layout()
		_ = table.Close() // It repeats the error.
	}
	if source.err != nil {
		return nil, source.err
	} else if err != nil {
		return nil, f.damaged(err)
	}
	offsets := make([]int64, 1, len(layout.Data)+1)
	for i, b := range layout.Data {
		if int64(b.Offset) != offsets[i] || b.Length > uint64(f.size-offsets[i]) {
			return nil, f.damaged(errBlockPlaces)
		}
		offsets = append(offsets, int64(b.Offset+b.Length)+block.TrailerLen)
	}
	return offsets, nil
}

// A data block of the table format has a header of pebble's and one of the key
// schema's; then columns for the key, the trailer, a flag and the value. TestPebbleBlockLayout
// fails if that changes.
var (
	keySchema       = colblk.DefaultKeySchema(pebble.DefaultComparer, 16)
	dataBlockHeader = 4 + keySchema.HeaderSize
	valueColumn     = len(keySchema.ColumnTypes) + 2
)

type readBuffer struct {
	data    []byte
	columns colblk.BlockDecoder // Here so that it is not allocated.
}

var readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}

// readFrame passes a frame to use, for the length of the call. Going round
// pebble's iterators keeps the block out of its cache, and allocates nothing.
func (f *partFile) readFrame(at place, use func(frame) error) error {
	buffer := readBuffers.Get().(*readBuffer)
	defer readBuffers.Put(buffer)
	buffer.data = resize(buffer.data, int(at.end-at.start))
	if err := f.readAt(buffer.data, at.start); err != nil {
		return err
	}
	data, err := f.openBlock(&buffer.columns, buffer.data, at)
	if err != nil {
		return err
	}
	bundle := codec.NewReader(data)
	for range at.after {
		bundle.Bytes()
	}
	fr, ok := parseFrame(bundle.Bytes())
	if !ok {
		return f.damaged(errItem)
	}
	return use(fr)
}

// openBlock checks a data block, and returns its bundle's frames. Dead lists have none.
func (f *partFile) openBlock(columns *colblk.BlockDecoder, data []byte, at place) ([]byte, error) {
	if err := f.checkBlock(data, at.start); err != nil || f.part.kind == partDead {
		return nil, err
	}
	bundle := onlyValue(columns, data[:len(data)-block.TrailerLen])
	if len(bundle) < tagSize || binary.LittleEndian.Uint32(bundle) != f.tag+uint32(at.bundle) {
		return nil, f.damaged(errStranger)
	}
	return bundle[tagSize:], nil
}

// onlyValue returns the value of a data block that has one. A block with a good checksum
// may still be of any other table, and pebble's decoder panics at one of another shape.
func onlyValue(columns *colblk.BlockDecoder, data []byte) (value []byte) {
	defer func() { _ = recover() }()
	if columns.Init(data, dataBlockHeader); columns.Rows() != 1 {
		return nil
	}
	values := columns.RawBytes(valueColumn)
	return values.At(0)
}

// checkBlock checks a data block that was read at an offset. Its trailer is a byte for the
// compression, and a masked CRC32C of all before that. Pebble's own test would search a
// failed block for a flipped bit, with a checksum for each bit.
func (f *partFile) checkBlock(data []byte, offset int64) error {
	const crcSize, crcRotation, crcOffset = 4, -15, 0xa282ead8
	covered := len(data) - crcSize
	if bits.RotateLeft32(disk.Checksum(0, data[:covered]), crcRotation)+crcOffset != binary.LittleEndian.Uint32(data[covered:]) {
		return f.damaged(fmt.Errorf("the block at offset %d fails its checksum", offset))
	}
	if block.CompressionIndicator(data[covered-1]) != block.NoCompressionIndicator && f.part.kind != partDead {
		return f.damaged(errItem)
	}
	return nil
}

func (f *partFile) decode(fr frame, dst []byte) error {
	if !fr.decode(dst) {
		return f.damaged(errItem)
	}
	return nil
}
