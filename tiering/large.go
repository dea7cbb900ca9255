package tiering

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// Overlay says which bytes of a string a [Change] replaces: Count of them from
// Offset, as far as there are any.
type Overlay struct {
	Offset, Count int64
	// Pad fills a gap between the string's end and Offset with zeros, and treats
	// NULL as empty. Without it the gap closes, and NULL stays NULL.
	Pad bool
}

// storedString is a string column of a stored row.
type storedString struct {
	valid   bool
	inline  []byte
	isLarge bool
	large   largeRef
}

func stringOf(r *row.Row, column schema.ColumnID) (s storedString) {
	s.large, s.isLarge = findLarge(r.Outline, column)
	s.valid, s.inline = s.isLarge || r.Values[column].Valid, r.Values[column].Bytes
	return s
}

func (s storedString) size() int64 {
	if s.isLarge {
		return s.large.size
	}
	return int64(len(s.inline))
}

// stringIn finds a string column that is not in the key, and decodes no other.
func stringIn(t *Table, r found, column schema.ColumnID) (s storedString, err error) {
	outline, v, err := row.BytesField(t.Def, r.payload, column)
	if s.valid, s.inline = v.Valid, v.Bytes; len(outline) > 0 {
		s.large, s.isLarge = findLarge(outline, column)
		s.valid, s.large.own, s.large.tracked = s.valid || s.isLarge, r.own(), r.tracked
	}
	return s, err
}

func (st Statement) lookUpString(t *Table, key []byte, column schema.ColumnID) (storedString, bool, error) {
	r, ok, err := st.lookUp(t, key)
	if err == nil && st.AsOf != 0 && (!ok || r.stamp > st.AsOf) {
		t, column = t.past, column+pastColumns
		_, r, ok, err = st.findPast(t, key, st.AsOf)
		ok = ok && r.stamp > st.AsOf
	}
	if !ok || err != nil {
		return storedString{}, false, err
	}
	s, err := stringIn(t, r, column)
	return s, err == nil, err
}

// GetBytes returns a copy of a string column of the row with a key, if there is
// such a row. NULL reads as empty.
func (st Statement) GetBytes(t *Table, key []byte, column schema.ColumnID) (value []byte, ok bool, err error) {
	s, ok, err := st.lookUpString(t, key, column)
	if !ok {
		return nil, false, err
	}
	value = make([]byte, s.size())
	if s.isLarge {
		return value, true, st.readChunks(value, t, s.large, 0)
	}
	copy(value, s.inline)
	return value, true, nil
}

// ReadAt copies the part of such a string that p covers from an offset, and
// returns the string's size.
func (st Statement) ReadAt(t *Table, key []byte, column schema.ColumnID, p []byte, offset int64) (size int64, ok bool, err error) {
	s, ok, err := st.lookUpString(t, key, column)
	if size = s.size(); !ok || offset >= size {
		return size, ok, err
	}
	if s.isLarge {
		return size, true, st.readChunks(p[:min(int64(len(p)), size-offset)], t, s.large, offset)
	}
	copy(p, s.inline[offset:])
	return size, true, nil
}

// storeLarge finishes st.next: it applies overlays, writes the chunks of large
// values and discards those that are replaced. The row is locked.
func (st Statement) storeLarge(t *Table, changes []Change) error {
	st = st.Latest() // The lock makes that the version being changed.
	next := &st.next
	refs := parseOutline(next.Outline)
	for _, c := range changes {
		s, err := st.changeString(t, stringOf(next, c.Column), c)
		if err != nil {
			return err
		}
		refs = slices.DeleteFunc(refs, func(ref largeRef) bool { return ref.column == c.Column })
		switch {
		case s.isLarge:
			refs, next.Values[c.Column] = append(refs, s.large), types.Value{}
		case c.Overlay != nil:
			next.Values[c.Column] = types.Value{Valid: s.valid, Bytes: s.inline}
		}
	}
	slices.SortFunc(refs, func(a, b largeRef) int { return int(a.column - b.column) })
	next.Outline = appendOutline(nil, refs)
	return nil
}

// changeString applies one change, in place where that touches fewer chunks.
func (st Statement) changeString(t *Table, old storedString, c Change) (s storedString, err error) {
	value := c.Value
	if o := c.Overlay; o != nil {
		if !old.valid && !o.Pad {
			return old, nil
		}
		offset, added := o.Offset, int64(len(value.Bytes))
		if !o.Pad {
			offset = min(offset, old.size())
		}
		dropped := max(0, min(o.Count, old.size()-offset))
		size := max(old.size(), min(offset, 2*MaxValueSize)) - dropped + added
		if err := checkValueSize(size); err != nil {
			return s, err
		}
		if size > chunkSize && (dropped == added || offset+dropped >= old.size() && size >= old.size()) {
			return st.overwrite(t, old, c.Column, value.Bytes, offset) // No byte shifts.
		}
		if value.Bytes, err = st.splice(t, old, value.Bytes, offset, dropped); err != nil {
			return s, err
		}
	}

	if old.isLarge {
		if patched, err := st.patchIfSimilar(t, old.large, value.Bytes); patched || err != nil {
			return old, err
		}
		if err := st.discard(t, old.large, st.oldStamp); err != nil {
			return s, err
		}
	}
	if isLarge(t.Def, c.Column, value) {
		return st.overwrite(t, storedString{}, c.Column, value.Bytes, 0)
	}
	return storedString{valid: value.Valid, inline: value.Bytes}, nil
}

// overwrite writes p at an offset of a string that is, or thereby becomes, large.
func (st Statement) overwrite(t *Table, s storedString, column schema.ColumnID, p []byte, offset int64) (_ storedString, err error) {
	if !s.isLarge {
		if slices.Contains(t.Def.PrimaryKey, column) || slices.ContainsFunc(t.indexes, func(x *index) bool { return x.Covers(column) }) {
			return s, dberr.New(dberr.ProgramLimitExceeded, "a value of %d bytes in indexed column %q is past the limit of %d bytes for a key",
				offset+int64(len(p)), t.Def.Columns[column].Name, mvcc.MaxKeySize)
		}
		s.large = largeRef{column: column, number: int64(t.chunks.storage.rows.NextNumber())}
		if s.large, err = st.writeChunks(t, s.large, s.inline, 0); err != nil {
			return s, err
		}
	}
	s.large, err = st.writeChunks(t, s.large, p, offset)
	return storedString{valid: true, isLarge: true, large: s.large}, err
}

// splice returns the whole string, with p in place of the dropped bytes.
func (st Statement) splice(t *Table, s storedString, p []byte, offset, dropped int64) (whole []byte, err error) {
	whole = make([]byte, 0, max(s.size(), offset)+int64(len(p)))
	if whole = append(whole, s.inline...); s.isLarge {
		if whole, err = st.appendChunks(whole, t, s.large); err != nil {
			return nil, err
		}
	}
	whole = whole[:max(s.size(), offset)]
	return slices.Replace(whole, int(offset), int(offset+dropped), p...), nil
}

// patchIfSimilar rewrites only the chunks that differ, if most do not. That is
// how a small edit of a long text, which SQL computes whole, stays small.
func (st Statement) patchIfSimilar(t *Table, ref largeRef, value []byte) (patched bool, err error) {
	if int64(len(value)) != ref.size {
		return false, nil
	}
	chunks := (ref.size + chunkSize - 1) / chunkSize
	part := func(chunk int64) []byte { return value[chunk*chunkSize : min((chunk+1)*chunkSize, ref.size)] }
	var differing []int64
	for chunk := range chunks {
		old, err := st.readChunk(t, ref, chunk)
		if err != nil {
			return false, err
		}
		if !bytes.Equal(old, part(chunk)) {
			if differing = append(differing, chunk); int64(len(differing)) > chunks/2 {
				return false, nil
			}
		}
	}
	for _, chunk := range differing {
		if _, err := st.writeChunks(t, ref, part(chunk), chunk*chunkSize); err != nil {
			return false, err
		}
	}
	return true, nil
}
