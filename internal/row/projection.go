package row

import (
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// Projection decodes some of a table's columns. It steps over the fields between
// them, and never looks past the last.
type Projection struct {
	table  *schema.Table
	fields []projected // In order.
	useKey bool
}

type projected struct {
	id    schema.ColumnID
	class types.Class
}

// NewProjection returns a projection of none of t's columns.
func NewProjection(t *schema.Table) Projection { return Projection{table: t} }

// Add includes a column. Implicit columns need no decoding.
func (p *Projection) Add(id schema.ColumnID) {
	if id < 0 {
		return
	}
	if InKey(p.table, id) {
		p.useKey = true
		return
	}
	at, found := slices.BinarySearchFunc(p.fields, id, func(f projected, id schema.ColumnID) int { return int(f.id - id) })
	if !found {
		p.fields = slices.Insert(p.fields, at, projected{id, p.table.Columns[id].Type.Class()})
	}
}

// Decode is [Row.Decode], but leaves anything in the values of the other columns.
func (p *Projection) Decode(r *Row, key, payload []byte) error {
	columns := p.table.Columns
	r.Values = slices.Grow(r.Values[:0], len(columns))[:len(columns)]
	outline, payload, ok := CutField(payload, types.ClassBytes)
	r.Outline = outline.Bytes
	next := schema.ColumnID(0)
	for _, f := range p.fields {
		if ok {
			payload, ok = skipFields(payload, int(f.id-next))
		}
		switch next = f.id + 1; {
		case !ok:
		case len(payload) == 0:
			r.Values[f.id] = columns[f.id].Missing
		default:
			r.Values[f.id], payload, ok = CutField(payload, f.class)
		}
	}
	if !ok {
		return errPayload
	}
	if p.useKey {
		return DecodeKey(p.table, key, r.Values)
	}
	return nil
}

// skipFields drops n fields, or as many as there are.
func skipFields(payload []byte, n int) (rest []byte, ok bool) {
	at := 0
	for ; n > 0 && at < len(payload); n-- {
		if size := int(payload[at]); size < 0x80 {
			at += max(size, 1)
			continue
		}
		if _, rest, ok = CutField(payload[at:], types.ClassBytes); !ok {
			return nil, false
		}
		at = len(payload) - len(rest)
	}
	if at > len(payload) {
		return nil, false
	}
	return payload[at:], true
}
