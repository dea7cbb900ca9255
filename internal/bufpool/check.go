package bufpool

import (
	"maps"
	"slices"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/verify"
)

// Check reads the file past the cache, and verifies its header, its meta records, the
// durable checkpoint and the pages that were written since. A page's fault is listed
// under its owner, if that is given.
//
// It holds no slot, so checkpoints go on. A page that fails counts only if its slot
// still belongs to it afterwards.
func (p *Pool) Check(file *verify.Object, owners map[Owner]*verify.Object) {
	page := make([]byte, PageSize)
	blame := func(at location, err error) {
		if owner := owners[at.owner]; owner != nil {
			owner.Failed(err)
		} else {
			file.Failed(err)
		}
	}
	pages, sequence := p.readDurable(file, page)
	for id := PageID(1); int(id) < len(pages) && !file.Stopped(); id++ {
		at := pages[id]
		if at.generation == 0 {
			continue
		}
		switch err := p.readPage(id, at, page); {
		case err == nil:
			file.Advance(PageSize)
		case p.durableCheckpoint().sequence == sequence:
			blame(at, err)
		default:
			pages, sequence = p.readDurable(file, page)
			id--
		}
	}
	for id, at := p.writtenAfter(0); id != 0 && !file.Stopped(); id, at = p.writtenAfter(id) {
		if err := p.readPage(id, at, page); err != nil {
			if same, still := p.writtenAfter(id - 1); same == id && still == at {
				blame(at, err)
			}
		}
	}
}

func (p *Pool) durableCheckpoint() checkpoint {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.durable
}

// writtenAfter returns the next page whose image is in the file but not in the durable
// checkpoint, or zero.
func (p *Pool) writtenAfter(id PageID) (PageID, location) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id++; int(id) < len(p.pages); id++ {
		if at := p.pages[id]; at.slot != 0 && !p.slots.held(at.slot, byDurable|byWrite) {
			return id, at
		}
	}
	return 0, location{}
}

// readDurable returns the page map of the durable checkpoint as the file has it, or
// nothing if that is damaged.
func (p *Pool) readDurable(file *verify.Object, page []byte) (pages []location, sequence uint64) {
	p.publishing.Lock()
	defer p.publishing.Unlock()
	durable := p.durableCheckpoint()
	p.checkFirstSlot(file, durable.meta, page)

	manifest := make([]byte, 0, durable.size)
	for i, s := range durable.manifest {
		if file.Failed(p.readSlot(s, page)) {
			return nil, 0
		}
		if i+1 < len(durable.manifest) && slot(le.Uint32(page)) != durable.manifest[i+1] {
			file.Fault("%s: the chain of the checkpoint's manifest breaks at offset %d", p.name, s.offset())
		}
		manifest = append(manifest, page[linkSize:min(linkSize+int(durable.size)-len(manifest), PageSize)]...)
	}
	if disk.Checksum(0, manifest) != durable.crc {
		file.Fault("%s: the checkpoint's manifest fails its checksum", p.name)
		return nil, 0
	}
	r := codec.NewReader(manifest)
	r.Uint() // The generation.
	return readLocations(&r), durable.sequence
}

// checkFirstSlot goes round the overlay of a read-only pool, in which opening has
// repaired the meta records.
func (p *Pool) checkFirstSlot(file *verify.Object, durable meta, page []byte) {
	if n, err := p.stored.ReadAt(page, 0); n < len(page) {
		file.Fault("%s: its first slot cannot be read: %v", p.name, err)
		return
	}
	file.Failed(disk.CheckHeader(p.name, page, magic, p.id))
	if p.Err() != nil {
		return // A publication may have failed half-way.
	}
	for block := 1; block <= 2; block++ {
		m := decodeMeta(page[block*metaBlock:])
		interrupted := p.stored != p.file && m.sequence == durable.sequence-1
		if m.sequence == 0 {
			file.Fault("%s: meta record %d fails its checksum; opening for writing restores it from the other", p.name, block)
		} else if m != durable && !interrupted {
			file.Fault("%s: meta record %d names checkpoint %d instead of %d", p.name, block, m.sequence, durable.sequence)
		}
	}
}

// Owners returns everyone who has a page.
func (p *Pool) Owners() []Owner {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Sorted(maps.Keys(p.owned))
}

// Owned returns an owner's pages, by id.
func (p *Pool) Owned(owner Owner) []Ref {
	p.mu.Lock()
	defer p.mu.Unlock()
	refs := make([]Ref, 0, p.owned[owner])
	for id := 1; len(refs) < cap(refs); id++ {
		if at := p.pages[id]; at.generation != 0 && at.owner == owner {
			refs = append(refs, makeRef(PageID(id), at.generation))
		}
	}
	return refs
}
