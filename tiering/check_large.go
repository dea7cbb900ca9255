package tiering

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/verify"
	"github.com/firndb/firn/mvcc"
)

// largeCheck verifies that large values have their chunks. Those of current rows are
// balanced against the chunk table, by key and length.
type largeCheck struct {
	chunks    *partCheck // Nil if the table can have no large values.
	discarded roaring64.Bitmap
	balance   verify.Balance
	previous  []largeRef // Of the past version that was seen last.
	key       []byte
}

// listDiscarded comes before the chunks' set is taken: a value leaves the list after it
// has left the set.
func (c *largeCheck) listDiscarded(p *partCheck) {
	prefix := row.AppendInt(nil, int64(p.t.Def.Chunks))
	var list mvcc.Cursor
	list.Init(p.st.View, p.st.store.discarded, row.Span{Low: prefix, High: row.PrefixEnd(prefix)})
	defer list.Close()
	for ok := list.SeekGE(prefix); ok; ok = list.Next() {
		number, _, _ := row.CutInt(list.Payload)
		c.discarded.Add(uint64(number))
	}
	p.Failed(list.Err())
}

// CheckDiscarded verifies the tree that lists the discarded values.
func (st Statement) CheckDiscarded(o *verify.Object, trees TreeObjects) {
	trees.Check(o, st.View, st.store.discarded, nil)
}

func (p *partCheck) noteChunk(key []byte, _ types.Stamp, r *row.Row) {
	if number, data := r.Values[0].Int, r.Values[2].Bytes; !p.large.discarded.Contains(uint64(number)) {
		p.large.balance.Subtract(verify.HashNumbered(key, uint64(len(data))))
	}
}

func (ref largeRef) chunks() int64 { return (ref.size + chunkSize - 1) / chunkSize }

func (c *largeCheck) hash(ref largeRef, chunk int64) uint64 {
	c.key = ref.appendChunkKey(c.key[:0], chunk)
	return verify.HashNumbered(c.key, uint64(min(chunkSize, ref.size-chunk*chunkSize)))
}

// largeValues returns those that a row names.
func (p *partCheck) largeValues(key []byte, r *row.Row) []largeRef {
	refs := parseOutline(r.Outline)
	for _, ref := range refs {
		if p.large.chunks == nil || ref.size == 0 || ref.column < 0 || int(ref.column) >= len(p.t.Def.Columns) {
			p.Fault("%s: its list of large values is malformed", p.describe(key))
			return nil
		}
	}
	return refs
}

func (p *partCheck) expectChunks(key []byte, _ types.Stamp, r *row.Row) {
	for _, ref := range p.largeValues(key, r) {
		p.LargeValues++
		for chunk := range ref.chunks() {
			p.large.balance.Add(p.large.hash(ref, chunk))
		}
	}
}

// findMissingChunks reads the rows again if the chunks did not balance.
func (p *partCheck) findMissingChunks() {
	c := &p.large
	if c.balance.Even() || !c.chunks.hotSound {
		return
	}
	find := func(key []byte, r *row.Row) {
		for _, ref := range p.largeValues(key, r) {
			for chunk := range ref.chunks() {
				if c.balance.Suspects(c.hash(ref, chunk)) {
					p.readChunk(key, ref, chunk)
				}
			}
		}
	}
	p.eachHotRow(find)
	for run := range p.set.All() {
		run.Check(p.Object, p.t.Def, func(rid uint32, key []byte, stamp types.Stamp, r *row.Row) {
			if p.sees(run, rid, stamp) {
				find(key, r)
			}
		})
	}
}

func (p *partCheck) readChunk(key []byte, ref largeRef, chunk int64) {
	if _, err := p.st.readChunk(p.t, ref, chunk); dberr.CodeOf(err) == dberr.DataCorrupted {
		p.Fault("%s: chunk %d of the large value in column %q is missing or malformed", p.describe(key), chunk, p.t.Def.Columns[ref.column].Name)
	} else {
		p.Failed(err)
	}
}

// readPastChunks reads the large values of a past version. Where the version before has the
// same value, only what that grew by is read: [historyCheck] has found no gap among the
// versions of its other chunks.
func (p *partCheck) readPastChunks(key []byte, ended types.Stamp, r *row.Row) {
	c, refs := &p.large, p.largeValues(key, r)
	if len(refs) == 0 || ended <= p.set.expired || !c.chunks.hotSound || !c.chunks.past.hotSound {
		return
	}
	for _, ref := range refs {
		var from int64
		if i := slices.IndexFunc(c.previous, func(r largeRef) bool { return r.number == ref.number && r.since < ref.since }); i >= 0 {
			from = c.previous[i].chunks() - 1
		}
		for chunk := from; chunk < ref.chunks() && !p.Stopped(); chunk++ {
			p.readChunk(key, ref, chunk)
		}
	}
	c.previous = refs
}
