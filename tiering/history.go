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

// A table with history has a hidden table of past versions. Whoever ends a committed
// version inserts it there, in the same transaction:
//
//	| the row's key | the version's stamp | the row's columns ... |
//
// The first two are the primary key. The past row's own commit stamp is thus when the
// version ended, and one view over both tables holds every version exactly once. Past
// rows never change, and are indexed, demoted and recovered like any others. Since
// demotion takes all of them at a time, their runs are grouped by end stamp.
//
// A chunk table has a past of its own, made the same way.
const (
	pastKey   schema.ColumnID = 0
	pastSince schema.ColumnID = 1

	pastColumns = 2 // Added to a column's ID.
)

func pastTable(def *schema.Table) *schema.Table {
	past := &schema.Table{
		ID: def.Past, Name: def.Name, Versions: true, PrimaryKey: []schema.ColumnID{pastKey, pastSince},
		Columns: slices.Concat([]schema.Column{{Type: types.Type{Kind: types.Bytea}}, {Type: types.Type{Kind: types.Int8}}}, def.Columns),
	}
	for _, x := range def.Indexes {
		if x.HNSW != nil {
			continue // The past is searched exactly.
		}
		twin := &schema.Index{ID: x.Past, Name: x.Name, Columns: slices.Clone(x.Columns)}
		for i := range twin.Columns {
			twin.Columns[i].Column += pastColumns
		}
		past.Indexes = append(past.Indexes, twin)
	}
	return past
}

// As returns the table for reading its past under the name and the columns that it once had.
// Columns are only ever appended, and the rows keep the values of those that were dropped.
func (t *Table) As(name string, columns []schema.Column) *Table {
	then := *t
	then.Def = t.Def.Clone()
	def := then.Def
	def.Name, def.Checks, def.ForeignKeys, def.ReferencedBy = name, nil, nil, nil
	for i := copy(def.Columns, columns); i < len(def.Columns); i++ {
		def.Columns[i] = def.Columns[i].AsDropped()
	}
	return &then
}

// Ended returns the table as one whose current versions all ended at a stamp.
func (t *Table) Ended(stamp types.Stamp) *Table {
	former := *t
	former.ended = stamp
	return &former
}

// EndedAt returns that stamp, or zero.
func (t *Table) EndedAt() types.Stamp { return t.ended }

// pastPrefix returns what the keys of a row's past versions start with. These
// sort like the rows' keys.
func pastPrefix(past *Table, key []byte) []byte {
	return row.AppendKeyPart(nil, past.Def, int(pastKey), types.BytesValue(key))
}

const terminatorAndStamp = 2 + 9

func pastKeySize(key []byte) int { return len(key) + bytes.Count(key, []byte{0}) + terminatorAndStamp }

// checkPastKey refuses a row that could be written, but never changed or deleted.
func checkPastKey(t *Table, key []byte) error {
	if t.past == nil || pastKeySize(key) <= mvcc.MaxKeySize {
		return nil
	}
	return dberr.New(dberr.ProgramLimitExceeded, "a key of %d bytes is past the limit for a table with history: %d bytes, with each zero byte counted twice",
		len(key), mvcc.MaxKeySize-terminatorAndStamp)
}

type archiveBuffers struct {
	row          row.Row
	key, payload []byte
}

// archive keeps a version that the transaction has ended, if the table has history.
// Its own versions, which nobody else ever saw, have no stamp and are not kept.
func (st Statement) archive(t *Table, key []byte, r *row.Row, since types.Stamp) error {
	if t.past == nil || since == 0 {
		return nil
	}
	b := &st.archived
	b.row.Values = append(append(b.row.Values[:0], types.BytesValue(key), types.IntValue(int64(since))), r.Values...)
	refs := parseOutline(r.Outline)
	for i := range refs {
		refs[i].column, refs[i].since = refs[i].column+pastColumns, since
	}
	b.row.Outline = appendOutline(b.row.Outline[:0], refs)
	b.key, b.payload = row.AppendKey(b.key[:0], t.past.Def, b.row.Values), b.row.AppendPayload(b.payload[:0], t.past.Def)

	// A version ends once, so its key cannot be cold.
	slot, err := st.tx.Lock(st.Context, t.past.storage.rows, b.key)
	if err != nil {
		return err
	}
	err = slot.Put(b.payload)
	if slot.Release(); err != nil {
		return err
	}
	return st.reindex(t.past, nil, nil, b.key, b.row.Values)
}

// ArchiveAll ends every row of a table with history, for a transaction that is about
// to replace its storage with an empty one. Cold rows do not thaw.
func (st Statement) ArchiveAll(t *Table) error {
	var c Cursor
	c.Init(st, t)
	defer c.Close()
	ok, err := c.SeekGE(nil)
	for ; ok && err == nil; ok, err = c.Step(true) {
		r, err := c.row()
		if err == nil {
			err = st.old.Decode(t.Def, c.Key(), r.payload)
		}
		if err == nil {
			err = st.bury(t, c.Key(), &st.old, r.stamp)
		}
		if err != nil {
			return err
		}
		if err := st.Context.Err(); err != nil {
			return err
		}
		c.changes = st.tx.Changes() // Those were to other trees.
	}
	return err
}

// findPast returns the last version of a row that began at or before a stamp, and
// its key. The result's stamp is when the version ended.
func (st Statement) findPast(past *Table, key []byte, at types.Stamp) (pastKey []byte, r found, ok bool, err error) {
	prefix := pastPrefix(past, key)
	st.AsOf = at
	var c Cursor
	c.Init(st, past)
	defer c.Close()
	if ok, err = c.SeekLT(row.AppendInt(slices.Clip(prefix), int64(at)+1)); !ok || !bytes.HasPrefix(c.Key(), prefix) {
		return nil, r, false, err
	}
	r, err = c.row()
	return c.Key(), r, err == nil, err
}

func (st Statement) readPastChunk(chunks *Table, key []byte, at types.Stamp) ([]byte, bool, error) {
	key, r, ok, err := st.findPast(chunks.past, key, at)
	if !ok {
		return nil, false, err
	}
	var chunk row.Row
	err = chunk.Decode(chunks.past.Def, key, r.payload)
	return chunk.Values[len(chunk.Values)-1].Bytes, err == nil, err
}
