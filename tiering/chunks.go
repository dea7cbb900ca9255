package tiering

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// A string longer than one chunk is a large value. Its chunks are the rows of a
// hidden table, so each is versioned, logged and tiered by itself. The owning row
// holds NULL in the column, and names the value in its outline, a list of uvarints:
//
//	column, value number, size, since
//
// Numbers are never reused. Whoever changes a chunk holds the owning row's lock
// and writes that row too, so conflicts are found on rows alone.
const (
	// MaxValueSize is the limit for a string.
	MaxValueSize = 1 << 30

	chunkSize = 3968 // Four chunks fill a page.

	// Reading a value longer than this is more like a scan than a point read.
	maxTrackedValue = 256 << 10
)

func chunkTable(owner *schema.Table) *schema.Table {
	number := types.Type{Kind: types.Int8}
	return &schema.Table{
		ID: owner.Chunks, Past: owner.PastChunks, Name: owner.Name, Tier: owner.Tier, PrimaryKey: []schema.ColumnID{0, 1},
		Columns: []schema.Column{{Name: "value", Type: number}, {Name: "chunk", Type: number}, {Name: "data", Type: types.Type{Kind: types.Bytea}}},
	}
}

// largeRef is one item of an outline.
type largeRef struct {
	column       schema.ColumnID
	number, size int64
	since        types.Stamp // In a past version: when it began. Later chunks are not its own.

	// own says that the reader's transaction wrote the owning row. It may have built
	// on a commit after its snapshot, and its lock keeps out any later one.
	own     bool
	tracked bool // As in [found].
}

func isLarge(def *schema.Table, column schema.ColumnID, v types.Value) bool {
	return len(v.Bytes) > chunkSize && def.Columns[column].Type.IsString()
}

func readLargeRef(r *codec.Reader) largeRef {
	return largeRef{column: schema.ColumnID(r.Uint()), number: int64(r.Uint()), size: int64(min(r.Uint(), MaxValueSize)), since: types.Stamp(r.Uint())}
}

func parseOutline(outline []byte) (refs []largeRef) {
	for r := codec.NewReader(outline); r.More(); {
		refs = append(refs, readLargeRef(&r))
	}
	return refs
}

func findLarge(outline []byte, column schema.ColumnID) (largeRef, bool) {
	for r := codec.NewReader(outline); r.More(); {
		if ref := readLargeRef(&r); ref.column == column {
			return ref, true
		}
	}
	return largeRef{}, false
}

func appendOutline(dst []byte, refs []largeRef) []byte {
	for _, ref := range refs {
		dst = codec.AppendUint(codec.AppendUint(codec.AppendUint(dst, ref.column), ref.number), ref.size)
		dst = codec.AppendUint(dst, ref.since)
	}
	return dst
}

func (ref largeRef) appendChunkKey(dst []byte, chunk int64) []byte {
	return row.AppendInt(row.AppendInt(dst, ref.number), chunk)
}

// A chunk's payload is three NULL fields (outline and key), and then its data.
var chunkPrefix = []byte{0, 0, 0}

func dataOfChunk(t *Table, payload []byte) ([]byte, error) {
	rest, ok := bytes.CutPrefix(payload, chunkPrefix)
	if data, _, whole := row.CutField(rest, types.ClassBytes); ok && whole {
		return data.Bytes, nil
	}
	return nil, errChunk(t)
}

func errChunk(t *Table) error {
	return dberr.Corrupt("a chunk of a large value in table %q is missing or malformed", t.Def.Name)
}

// readChunk returns one chunk, until the next is read.
func (st Statement) readChunk(t *Table, ref largeRef, chunk int64) ([]byte, error) {
	f := &st.chunks
	if ref.own {
		st.View = st.View.WithAllCommits()
	}
	f.key = ref.appendChunkKey(f.key[:0], chunk)
	var user *Access
	if ref.tracked && ref.size <= maxTrackedValue {
		user = st.Access
	}
	r, ok, err := f.find(st.View, t.chunks, f.key, user)
	if err = cmp.Or(err, dberr.From(st.Context.Err())); err != nil {
		return nil, err
	}
	var data []byte
	if ok && ref.since != 0 && (r.own() || r.stamp > ref.since) {
		if data, ok, err = st.readPastChunk(t.chunks, f.key, ref.since); err != nil {
			return nil, err
		}
	} else {
		data, err = dataOfChunk(t, r.payload)
	}
	if !ok || err != nil || int64(len(data)) != min(chunkSize, ref.size-chunk*chunkSize) {
		return nil, errChunk(t)
	}
	return data, nil
}

// readChunks fills p from an offset. The range lies within the value.
func (st Statement) readChunks(p []byte, t *Table, ref largeRef, offset int64) error {
	for len(p) > 0 {
		data, err := st.readChunk(t, ref, offset/chunkSize)
		if err != nil {
			return err
		}
		n := copy(p, data[offset%chunkSize:])
		p, offset = p[n:], offset+int64(n)
	}
	return nil
}

// appendChunks appends a whole value.
func (st Statement) appendChunks(dst []byte, t *Table, ref largeRef) ([]byte, error) {
	start := len(dst)
	dst = slices.Grow(dst, int(ref.size))[:start+int(ref.size)]
	return dst, st.readChunks(dst[start:], t, ref, 0)
}

// writeChunks writes p at an offset, and returns the value with its new size. A
// gap after the old end is filled with zeros.
func (st Statement) writeChunks(t *Table, ref largeRef, p []byte, offset int64) (largeRef, error) {
	end := offset + int64(len(p))
	if err := checkValueSize(end); err != nil {
		return ref, err
	}
	st.Counts.WrittenBytes += int64(len(p))
	var w chunkWriter
	for at := min(offset, ref.size) / chunkSize * chunkSize; at < end; at += chunkSize {
		if err := st.Context.Err(); err != nil {
			return ref, dberr.From(err)
		}
		size := int(min(end-at, chunkSize))
		part := p[min(max(at-offset, 0), int64(len(p))):]
		if err := w.write(st, t, ref, at/chunkSize, size, part, int(min(max(offset-at, 0), chunkSize))); err != nil {
			return ref, err
		}
	}
	ref.size = max(ref.size, end)
	return ref, nil
}

// chunkWriter has the buffers for writing one chunk after another.
type chunkWriter struct{ key, old, data, payload []byte }

// write makes a chunk at least size bytes long, and copies what fits of p into it.
func (w *chunkWriter) write(st Statement, t *Table, ref largeRef, chunk int64, size int, p []byte, offset int) error {
	w.key = ref.appendChunkKey(w.key[:0], chunk)
	slot, err := st.lock(t.chunks, w.key)
	if err != nil {
		return err
	}
	since, err := w.load(t, slot, chunk*chunkSize < ref.size)
	if err == nil {
		w.data = append(append(w.data[:0], w.old...), make([]byte, max(0, size-len(w.old)))...)
		copy(w.data[min(offset, len(w.data)):], p)
		w.payload = row.AppendField(append(w.payload[:0], chunkPrefix...), types.ClassBytes, types.BytesValue(w.data))
		err = slot.Put(w.payload)
	}
	if slot.Release(); err != nil || since == 0 {
		return err
	}
	old := row.Row{Values: []types.Value{types.IntValue(ref.number), types.IntValue(chunk), types.BytesValue(w.old)}}
	return st.archive(t.chunks, w.key, &old, since)
}

// load copies the chunk that is there, and returns its stamp if it must be archived.
func (w *chunkWriter) load(t *Table, slot *mvcc.Slot, exists bool) (types.Stamp, error) {
	if w.old = w.old[:0]; !exists {
		return 0, nil
	}
	old, err := slot.Payload()
	if err == nil {
		old, err = dataOfChunk(t, old)
	}
	if w.old = append(w.old, old...); err != nil || t.past == nil {
		return 0, err
	}
	return slot.Committed()
}
