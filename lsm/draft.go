package lsm

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/row"
)

const (
	draftSuffix = ".draft"
	maxBundle   = 1 << 10 // Unless it has one item.
	writeSize   = 64 << 10
)

// draft is a part being written to a temporary file.
type draft struct {
	part
	table *sstable.Writer
	file  draftFile
	salt  salt

	compression Compression
	names       keyBuilder
	bundles     []int64 // Each item's.
	ended       int64   // How many bundles have been written.

	key, frame, bundle []byte
}

// drafts is the parts that will be ingested together.
type drafts struct {
	store *Store
	salt  salt
	list  []*draft
}

// createFile starts a draft whose file the caller writes and finishes.
func (ds *drafts) createFile(p part) (*draft, error) {
	s := ds.store
	path := s.config.FS.PathJoin(s.config.Dir, fmt.Sprint(s.serials.Add(1), draftSuffix))
	file, err := s.config.FS.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	if s.config.World.Simulated() {
		file = &lateFile{File: file}
	}
	d := &draft{part: p, salt: ds.salt, file: draftFile{path: path, file: file, buffer: bufio.NewWriterSize(file, writeSize)}}
	ds.list = append(ds.list, d)
	return d, nil
}

func (ds *drafts) create(p part) (*draft, error) {
	d, err := ds.createFile(p)
	if err != nil {
		return nil, err
	}
	options := sstable.WriterOptions{
		TableFormat:    pebbleFormat.MaxTableFormat(),
		MergerName:     merger.Name,
		KeySchema:      &keySchema,
		IndexBlockSize: 32 << 10,
	}
	if p.kind != partDead { // Pebble reads those itself.
		options.BlockSize, options.Compression = 1, sstable.NoCompression
	}
	if d.compression = Compression(ds.store.compression.Load()); p.kind.chunked() || p.kind == partGraph {
		d.compression = None
	}
	d.table = sstable.NewWriter(&d.file, options)
	return d, nil
}

// put adds an item with a higher number than any before.
func (d *draft) put(item uint64, value []byte) error {
	d.key = row.AppendInt(d.key[:0], int64(item))
	return d.add(d.key, value)
}

// add adds an item with a higher name than any before.
func (d *draft) add(name, value []byte) error {
	d.names.add(name)
	d.frame = encodeFrame(d.frame, d.compression, value)
	if len(d.bundle)+len(d.frame) > maxBundle {
		if err := d.endBundle(); err != nil {
			return err
		}
	}
	d.addFrame(d.frame)
	d.bundles = append(d.bundles, d.ended)
	return nil
}

func (d *draft) addFrame(frame []byte) {
	if len(d.bundle) == 0 {
		d.bundle = binary.LittleEndian.AppendUint32(d.bundle, d.tag(d.salt)+uint32(d.ended))
	}
	d.bundle = codec.AppendBytes(d.bundle, frame)
}

func (d *draft) endBundle() error {
	bundle := d.bundle
	if len(bundle) == 0 {
		return nil
	}
	d.key, d.bundle = d.appendSaltedKey(d.key[:0], uint64(d.ended), d.salt), d.bundle[:0]
	d.ended++
	if err := d.table.Set(d.key, bundle); err != nil {
		return err
	}
	return d.table.Error()
}

// endItems writes the [directory], unless the part has no items.
func (d *draft) endItems() error {
	if err := d.endBundle(); err != nil || len(d.bundles) == 0 {
		return err
	}
	listing := d.names.append(appendPacked(codec.AppendUint(nil, len(d.bundles)), d.bundles))
	d.addFrame(encodeFrame(d.frame, d.compression, listing))
	return d.endBundle()
}

func (d *draft) endTable() error {
	if d.table == nil {
		return nil
	}
	if err := d.endItems(); err != nil {
		return err
	}
	table := d.table
	d.table = nil
	return table.Close()
}

// seal completes the files, and returns them with their size.
func (ds *drafts) seal() (paths []string, size int64, err error) {
	paths = make([]string, len(ds.list))
	for i, d := range ds.list {
		if err := d.endTable(); err != nil {
			return nil, 0, err
		}
		paths[i], size = d.file.path, size+d.file.size
	}
	ds.store.counts.written.Add(size)
	return paths, size, ds.store.witness()
}

// ingest puts the drafts in the place of all that lies in span, atomically and
// durably, and returns their size.
func (ds *drafts) ingest(span pebble.KeyRange) (size int64, err error) {
	paths, size, err := ds.seal()
	if err != nil {
		return 0, err
	}
	if err := ds.store.replace(span, paths); err != nil {
		return 0, err
	}
	ds.list = nil
	return size, nil
}

// discard removes whatever was not ingested. What it cannot remove waits for
// [Store.Prune].
func (ds *drafts) discard() {
	for _, d := range ds.list {
		if d.table != nil {
			d.file.discarded.Store(true)
			_ = d.table.Close() // Fails as asked, and stops the table's goroutine.
		}
		d.file.Abort()
		_ = ds.store.config.FS.Remove(d.file.path)
	}
	ds.list = nil
}

// draftFile is what pebble writes a table to.
type draftFile struct {
	path      string
	file      vfs.File
	buffer    *bufio.Writer
	size      int64
	discarded atomic.Bool // The table writes from a goroutine of its own.
}

var errDiscarded = errors.New("the draft is discarded")

func (f *draftFile) Write(p []byte) error {
	if f.discarded.Load() {
		return errDiscarded
	}
	f.size += int64(len(p))
	_, err := f.buffer.Write(p)
	return err
}

func (f *draftFile) Finish() error {
	if err := f.buffer.Flush(); err != nil {
		return err
	}
	if err := f.file.Sync(); err != nil {
		return err
	}
	file := f.file
	f.file = nil
	return file.Close()
}

func (f *draftFile) Abort() {
	if f.file != nil {
		_ = f.file.Close() // The contents no longer matter.
		f.file = nil
	}
}
