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
)

// part names one SST of a run. Its keys start with a prefix, and go on with an
// item number or, in an index, as index.go says. Numbers are big-endian.
//
//	| run 8 | kind 1 | id 4 | item 8 |
type part struct {
	run  RunID
	kind partKind
	id   uint32
}

// partKind and the items of each kind. The numbers are part of the format.
type partKind uint8

const (
	partMeta    partKind = 1 // Items are made by metaItem.
	partRows    partKind = 2 // Item b is row block b.
	partLong    partKind = 3 // Items are made by longItem.
	partVectors partKind = 4 // The id is the field. Item c is chunk c.
	partIndex   partKind = 5 // The id is the index.
	partDead    partKind = 6 // The id is the table: see dead.go.

	partPrefixSize = 13
	partKeySize    = partPrefixSize + 8
)

// The kinds of item in the meta part, in the order in which they are written.
const (
	metaFilter     = 1 // Numbered as filter.go says.
	metaDictionary = 2 // Numbered by field.
	metaLayout     = 3
)

func metaItem(kind, number int) uint64 { return uint64(kind)<<32 | uint64(number) }

func longItem(rid uint32, field int) uint64 { return uint64(rid)<<32 | uint64(field) }

func (p part) appendPrefix(dst []byte) []byte {
	dst = append(binary.BigEndian.AppendUint64(dst, uint64(p.run)), byte(p.kind))
	return binary.BigEndian.AppendUint32(dst, p.id)
}

func (p part) appendKey(dst []byte, item uint64) []byte {
	return binary.BigEndian.AppendUint64(p.appendPrefix(dst), item)
}

// appendEnd appends a key above all of the part's: none goes on with 0xff.
func (p part) appendEnd(dst []byte) []byte { return append(p.appendPrefix(dst), 0xff) }

func (p part) span() pebble.KeyRange {
	return pebble.KeyRange{Start: p.appendPrefix(nil), End: p.appendEnd(nil)}
}

func runSpan(id RunID) pebble.KeyRange {
	return pebble.KeyRange{Start: part{run: id}.appendPrefix(nil), End: part{run: id, kind: 0xff}.appendPrefix(nil)}
}

func partOf(key []byte) (p part, ok bool) {
	if len(key) < partPrefixSize {
		return part{}, false
	}
	return part{RunID(binary.BigEndian.Uint64(key)), partKind(key[8]), binary.BigEndian.Uint32(key[9:])}, true
}

func (p part) String() string {
	switch p.kind {
	case partMeta:
		return fmt.Sprintf("the metadata of run %d", p.run)
	case partRows:
		return fmt.Sprintf("the rows of run %d", p.run)
	case partLong:
		return fmt.Sprintf("the long values of run %d", p.run)
	case partVectors:
		return fmt.Sprintf("the vectors of column %d of run %d", p.id-columnField, p.run)
	case partDead:
		return fmt.Sprintf("the dead lists of table %d", p.id)
	default:
		return fmt.Sprintf("index %d of run %d", p.id, p.run)
	}
}

const (
	draftSuffix = ".draft"
	writeSize   = 128 << 10
)

// draft is a part being written to a temporary file.
type draft struct {
	part
	table *sstable.Writer
	file  draftFile
	key   []byte
}

// drafts is the parts that will be ingested together.
type drafts struct {
	store *Store
	list  []*draft
}

func (ds *drafts) create(p part) (*draft, error) {
	s := ds.store
	path := s.config.FS.PathJoin(s.config.Dir, fmt.Sprint(s.draftCount.Add(1), draftSuffix))
	file, err := s.config.FS.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	d := &draft{part: p, file: draftFile{path: path, file: file, buffer: bufio.NewWriterSize(file, writeSize)}}
	options := sstable.WriterOptions{
		TableFormat:    pebbleFormat.MaxTableFormat(),
		MergerName:     merger.Name,
		BlockSize:      4 << 10, // Below an item of most parts, which is then read by itself.
		IndexBlockSize: 32 << 10,
		Compression:    sstable.SnappyCompression,
	}
	if p.kind == partVectors {
		options.Compression = sstable.NoCompression
	}
	d.table = sstable.NewWriter(&d.file, options)
	ds.list = append(ds.list, d)
	return d, nil
}

// put adds an item with a higher number than any before.
func (d *draft) put(item uint64, value []byte) error {
	d.key = d.appendKey(d.key[:0], item)
	return d.set(d.key, value)
}

func (d *draft) set(key, value []byte) error {
	if err := d.table.Set(key, value); err != nil {
		return err
	}
	return d.table.Error()
}

// seal completes the files, and returns them with their size.
func (ds *drafts) seal() (paths []string, size int64, err error) {
	paths = make([]string, len(ds.list))
	for i, d := range ds.list {
		table := d.table
		d.table = nil
		if err := table.Close(); err != nil {
			return nil, 0, err
		}
		paths[i], size = d.file.path, size+d.file.size
	}
	ds.store.written.Add(size)
	return paths, size, nil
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
