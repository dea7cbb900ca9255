package tiering

import (
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// The values of [schema.TierColumn].
var hotTier, coldTier = []byte("hot"), []byte("cold")

// batchBytes ends a batch of wide rows early.
const batchBytes = 1 << 20

func resetBatch(b *types.Batch, def *schema.Table, columns []schema.ColumnID) {
	b.Len, b.Columns = 0, slices.Grow(b.Columns[:0], len(columns))[:len(columns)]
	for i, id := range columns {
		b.Columns[i].Reset(def.TypeOf(id).Class())
	}
}

func batchIsFull(b *types.Batch) bool {
	size := 0
	for i := range b.Columns {
		size += len(b.Columns[i].Data)
	}
	return b.Len == types.BatchRows || size >= batchBytes
}

// hasLargeValues reports whether reading a stored row may need its chunks.
func hasLargeValues(payload []byte) bool { return len(payload) > 0 && payload[0] != 0 }

// stampValue returns the row's [schema.StampColumn].
func (r found) stampValue() types.Value { return types.Value{Valid: !r.own(), Int: int64(r.stamp)} }

// appendRow adds a stored row to a batch. If the row has large values, the
// caller holds no latch.
func (st Statement) appendRow(b *types.Batch, t *Table, columns []schema.ColumnID, key []byte, r found) error {
	if len(columns) > 0 {
		if err := st.decoded.Decode(t.Def, key, r.payload); err != nil {
			return err
		}
	}
	return st.appendDecoded(b, t, columns, key, r)
}

// appendDecoded is appendRow for a row that is in st.decoded.
func (st Statement) appendDecoded(b *types.Batch, t *Table, columns []schema.ColumnID, key []byte, r found) error {
	for i, id := range columns {
		var v types.Value
		switch {
		case id >= 0:
			v = st.decoded.Values[id]
		case id == schema.KeyColumn:
			v = types.BytesValue(key)
		case id == schema.StampColumn:
			v = r.stampValue()
		default:
			v = types.BytesValue(r.tier())
		}
		column := &b.Columns[i]
		if v.Valid || len(st.decoded.Outline) == 0 {
			column.Append(v)
		} else if err := st.appendLarge(column, t, id, r); err != nil {
			return err
		}
	}
	b.Len++
	return nil
}

// appendLarge reads a value that may be large straight into a column.
func (st Statement) appendLarge(column *types.Column, t *Table, id schema.ColumnID, r found) (err error) {
	ref, ok := findLarge(st.decoded.Outline, id)
	ref.own, ref.tracked = r.own(), r.tracked
	column.Append(types.Value{Valid: ok})
	if ok {
		column.Data, err = st.appendChunks(column.Data, t, ref)
		column.Offsets[len(column.Offsets)-1] = uint32(len(column.Data))
	}
	return err
}
