package bufpool

import (
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// recover loads the newest checkpoint into a new pool and returns its state.
func (p *Pool) recover(id disk.DatabaseID) ([]byte, error) {
	size, err := p.file.Size()
	if err != nil {
		return nil, err
	}
	first := make([]byte, PageSize)
	if err := p.readSlot(0, first); err != nil {
		return nil, err
	}
	if err := disk.CheckHeader(p.name, first, magic, id); err != nil {
		return nil, err
	}
	p.slots.resize(int(size / PageSize))
	p.slots.take(byManifest)
	p.note = decodeNote(first[noteOffset:])

	newest, other, otherBlock := decodeMeta(first[metaBlock:]), decodeMeta(first[2*metaBlock:]), int64(2)
	if other.sequence > newest.sequence {
		newest, other, otherBlock = other, newest, 1
	}
	if newest.sequence == 0 {
		return nil, dberr.Corrupt("%s has no checkpoint: both meta records fail their checksums", p.name)
	}
	manifest, err := p.readManifest(newest)
	if err != nil {
		return nil, err
	}
	state, err := p.decodeManifest(manifest)
	if err != nil {
		return nil, err
	}
	p.durable.meta, p.durable.stateSize = newest, len(state)
	p.checkReserve()
	if other != newest {
		// A publication was cut short, or a copy is damaged. Finish it before the
		// older checkpoint's slots are reused; the good copy may not be synced yet.
		if err := p.sync(); err != nil {
			return nil, err
		}
		return state, p.writeMeta(otherBlock, newest)
	}
	return state, nil
}

// adopt holds a slot that a checkpoint names, and reports whether it could have.
func (p *Pool) adopt(s uint64, by holder) bool {
	if s >= uint64(p.slots.len()) || p.slots.holders[s] != 0 {
		return false
	}
	p.slots.hold(slot(s), by)
	return true
}

func (p *Pool) readManifest(m meta) ([]byte, error) {
	if m.size > uint64(p.slots.len())*PageSize {
		return nil, p.damagedManifest()
	}
	b := make([]byte, 0, m.size)
	page := make([]byte, PageSize)
	s := m.first
	for range manifestSlots(cap(b)) {
		if !p.adopt(uint64(s), byManifest) {
			return nil, p.damagedManifest()
		}
		if err := p.readSlot(s, page); err != nil {
			return nil, err
		}
		p.durable.manifest = append(p.durable.manifest, s)
		b = append(b, page[linkSize:min(linkSize+cap(b)-len(b), PageSize)]...)
		s = slot(le.Uint32(page))
	}
	if disk.Checksum(0, b) != m.crc {
		return nil, dberr.Corrupt("%s: the checkpoint's manifest fails its checksum", p.name)
	}
	return b, nil
}

func (p *Pool) damagedManifest() error {
	return dberr.Corrupt("%s is cut short, or the checkpoint's manifest is damaged", p.name)
}

func (p *Pool) decodeManifest(b []byte) (state []byte, err error) {
	r := codec.NewReader(b)
	p.generation = uint32(r.Uint())
	for _, at := range readLocations(&r)[1:] {
		if at.generation != 0 && !p.adopt(uint64(at.slot), byPage|byDurable) {
			return nil, p.damagedManifest()
		}
		id := PageID(len(p.pages))
		if p.pages = append(p.pages, at); at.generation == 0 {
			p.freeIDs = append(p.freeIDs, id)
			continue
		}
		p.setEntry(id, nil)
		p.owned[at.owner]++
		p.live.Add(1)
	}
	if !r.OK() {
		return nil, p.damagedManifest()
	}
	return r.Rest(), nil
}
