package bufpool

import (
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// Slot zero holds the file's header and two copies of the meta record, each in a
// 4 KiB block of its own. Integers are little-endian.
//
//	0        4096     8192     12288
//	| header | meta 1 | meta 2 | note |
//
//	      0          8               16              20             24    28
//	meta: | sequence | manifest size | manifest slot | manifest crc | crc |
//	note: | number   | crc 4 |
//
// The manifest is a chain of slots, each starting with the 4-byte number of the
// next. It is made of varints:
//
//	last generation, highest page id, a record for each id from 1 on, state
//	record: generation, owner, slot, crc; or just zero for a free id
const (
	magic disk.Magic = "FIRNPAGE"

	metaBlock = 4096
	metaSize  = 28
	linkSize  = 4

	locationSize = 20 // The most that a page takes in the manifest.
)

type meta struct {
	sequence uint64 // Zero when the record is missing or damaged.
	size     uint64
	first    slot
	crc      uint32
}

// checkpoint is where a published checkpoint lies.
type checkpoint struct {
	meta
	manifest  []slot
	stateSize int
}

func (m meta) encode() []byte {
	b := le.AppendUint64(le.AppendUint64(nil, m.sequence), m.size)
	b = le.AppendUint32(le.AppendUint32(b, uint32(m.first)), m.crc)
	return le.AppendUint32(b, disk.Checksum(0, b))
}

func decodeMeta(b []byte) meta {
	if disk.Checksum(0, b[:metaSize-4]) != le.Uint32(b[metaSize-4:]) {
		return meta{}
	}
	return meta{le.Uint64(b), le.Uint64(b[8:]), slot(le.Uint32(b[16:])), le.Uint32(b[20:])}
}

// format writes slot zero of a new file.
func (p *Pool) format(c Config) error {
	first := make([]byte, PageSize)
	disk.AppendHeader(first[:0], magic, c.ID)
	if _, err := p.file.WriteAt(first, 0); err != nil {
		return err
	}
	p.slots.resize(1)
	p.slots.take(byManifest)
	p.checkReserve()
	return disk.SyncDir(c.FS, c.Dir)
}

// writeMetas writes both copies, one after the other. A crash can tear only one,
// and once they are written, damage to one cannot bring an older state back.
func (p *Pool) writeMetas(m meta) error {
	if err := p.writeMeta(1, m); err != nil {
		return err
	}
	return p.writeMeta(2, m)
}

func (p *Pool) writeMeta(block int64, m meta) error {
	if _, err := p.file.WriteAt(m.encode(), block*metaBlock); err != nil {
		return p.fail(err) // It may have reached the disk all the same.
	}
	return p.sync()
}

func manifestSlots(size int) int { return size/(PageSize-linkSize) + 1 }

func encodeManifest(generation uint32, pages []location, state []byte) []byte {
	for len(pages) > 1 && pages[len(pages)-1].generation == 0 {
		pages = pages[:len(pages)-1]
	}
	b := make([]byte, 0, len(pages)*locationSize+len(state))
	b = codec.AppendUint(codec.AppendUint(b, generation), len(pages)-1)
	for _, at := range pages[1:] {
		if b = codec.AppendUint(b, at.generation); at.generation != 0 {
			b = codec.AppendUint(codec.AppendUint(codec.AppendUint(b, at.owner), at.slot), at.crc)
		}
	}
	return append(b, state...)
}

// readLocations reads a manifest's page map.
func readLocations(r *codec.Reader) []location {
	pages := make([]location, 1+r.Count())
	for id := 1; id < len(pages); id++ {
		if generation := uint32(r.Uint()); generation != 0 {
			pages[id] = location{generation, Owner(r.Uint()), slot(r.Uint()), uint32(r.Uint())}
		}
	}
	return pages
}

// writeManifest stores a manifest in free slots. The result holds them even after
// an error.
func (p *Pool) writeManifest(b []byte) (c checkpoint, err error) {
	p.mu.Lock()
	for len(c.manifest) < manifestSlots(len(b)) && err == nil {
		if err = p.awaitFreeSlot(); err == nil {
			c.manifest = append(c.manifest, p.slots.take(byManifest))
		}
	}
	c.sequence = p.durable.sequence + 1
	p.mu.Unlock()
	if err != nil {
		return c, err
	}
	c.size, c.first, c.crc = uint64(len(b)), c.manifest[0], disk.Checksum(0, b)
	page := make([]byte, PageSize)
	for i, s := range c.manifest {
		var next slot
		if i+1 < len(c.manifest) {
			next = c.manifest[i+1]
		}
		le.PutUint32(page, uint32(next))
		n := copy(page[linkSize:], b)
		b = b[n:]
		if _, err := p.file.WriteAt(page[:linkSize+n], s.offset()); err != nil {
			return c, dberr.From(err)
		}
	}
	return c, nil
}

// releaseManifest frees the slots of a checkpoint's manifest. The caller holds mu.
func (p *Pool) releaseManifest(c checkpoint) {
	for _, s := range c.manifest {
		p.slots.release(s, byManifest)
	}
}
