package mvcc

import (
	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/bufpool"
)

// place is a key's place in a tree, with its leaf latched for writing. It is
// used inside the gate.
type place struct {
	header
	spot btree.Spot
	buf  []byte
	head [maxHeaderSize]byte
}

func (p *place) open(t *Tree, key []byte, hint bufpool.Ref) (err error) {
	if p.spot, err = t.btree.Edit(key, hint); err != nil {
		return err
	}
	p.header = header{}
	if p.spot.Found() {
		if p.header, err = parseHeader(p.spot.Head()); err != nil {
			p.spot.Release()
		}
	}
	return err
}

// Stored reports whether there is a record, live or not.
func (p *place) Stored() bool { return p.spot.Found() }

// Live reports whether the newest version exists and is not a deletion.
func (p *place) Live() bool { return p.spot.Found() && !p.is(flagDeleted) }

// Mark returns the record's mark, or zero.
func (p *place) Mark() Mark { return p.mark() }

// Payload returns the newest version's payload, or nil without a record. It
// lasts until the record is changed or released.
func (p *place) Payload() ([]byte, error) {
	if !p.spot.Found() {
		return nil, nil
	}
	record, err := p.spot.Value(&p.buf)
	if err != nil {
		return nil, err
	}
	return record[p.size():], nil
}

// setVersion changes the header of a stored record in place, which cannot fail.
func (p *place) setVersion(v version) {
	v.overwrite(p.spot.EditHead())
	p.version = v
}

// store writes a whole record. The payload does not alias the page.
func (p *place) store(h header, payload []byte) error {
	if err := p.spot.Put(h.encode(&p.head), payload); err != nil {
		return err
	}
	p.header = h
	return nil
}
