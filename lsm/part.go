package lsm

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/cockroachdb/pebble/v2"

	"github.com/firndb/firn/internal/disk"
)

// part names one SST of a run. Its keys are a prefix, the number of a bundle (see
// [directory]) and the run's salt. Numbers are big-endian.
//
//	| run 8 | kind 1 | id 4 | bundle 8 | salt 4 |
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
	partCodes   partKind = 7 // The id is the field: see codes.go.
	partGraph   partKind = 8 // The id is the index: see graph.go.

	partPrefixSize = 13
	partKeySize    = partPrefixSize + 8
	saltedKeySize  = partKeySize + 4
)

// salt is a random number that tells a run from those with its ID in other databases. The
// catalog has it, the manifest has it in each file's first key, and each block in its tag.
// Unlike the database's id, it stays true in a backup.
type salt uint32

// newSalt sets the top bit, so that every salt takes the same room in the catalog.
func (s *Store) newSalt() salt { return salt(s.config.World.Uint64() | 1<<31) }

func (p part) appendSaltedKey(dst []byte, bundle uint64, s salt) []byte {
	return binary.BigEndian.AppendUint32(p.appendKey(dst, bundle), uint32(s))
}

// tagSize is the length of the tag that starts a bundle: the part's, plus the bundle's
// number. A block's checksum alone would pass in any place of any file.
const tagSize = 4

func (p part) tag(s salt) uint32 { return disk.Checksum(uint32(s), p.appendPrefix(nil)) }

// ofIndex reports whether a part comes and goes with an index.
func (k partKind) ofIndex() bool { return k == partIndex || k == partGraph }

// chunked reports whether a part leaves out the items that would be empty: see [chunking].
func (k partKind) chunked() bool { return k == partVectors || k == partCodes }

// The kinds of item in the meta part, in the order in which they are written.
const (
	metaFilter     = 1 // Numbered as filter.go says.
	metaDictionary = 2 // Numbered by field.
	metaLayout     = 3
	metaBounds     = 4 // Numbered by section.
	metaQuantizer  = 5 // Numbered by field.
)

func metaItem(kind, number int) uint64 { return uint64(kind)<<32 | uint64(number) }

func longItem(rid uint32, field int) uint64 { return uint64(rid)<<24 | uint64(field) }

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

func (p part) in(span pebble.KeyRange) bool {
	var buffer [partPrefixSize]byte
	prefix := p.appendPrefix(buffer[:0])
	return bytes.Compare(span.Start, prefix) <= 0 && bytes.Compare(prefix, span.End) < 0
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
	case partCodes:
		return fmt.Sprintf("the vector codes of column %d of run %d", p.id-columnField, p.run)
	case partGraph:
		return fmt.Sprintf("the graph of index %d of run %d", p.id, p.run)
	case partDead:
		return fmt.Sprintf("the dead lists of table %d", p.id)
	default:
		return fmt.Sprintf("index %d of run %d", p.id, p.run)
	}
}
