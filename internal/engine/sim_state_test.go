package engine

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// The model's table. Group has an index that comes and goes, and tag is unique.
const (
	colID schema.ColumnID = iota
	colGroup
	colTag
	colBody
	colExtra // Stands for a column that is added and dropped, under a new ID each time.
)

func modelTable() *schema.Table {
	bigint := types.Type{Kind: types.Int8}
	return &schema.Table{
		Name: "t", PrimaryKey: []schema.ColumnID{colID},
		Columns: []schema.Column{
			{Name: "id", Type: bigint}, {Name: "grp", Type: bigint}, {Name: "tag", Type: bigint},
			{Name: "body", Type: types.Type{Kind: types.Bytea}},
		},
	}
}

// modelIndexes are the indexes that the table may have.
var modelIndexes = []schema.Index{
	{Name: "by_group", Columns: []schema.IndexColumn{{Column: colGroup}}},
	{Name: "by_tag", Columns: []schema.IndexColumn{{Column: colTag}}, Unique: true},
	{Name: "by_group_tag", Columns: []schema.IndexColumn{{Column: colGroup, Descending: true}, {Column: colTag}}},
}

type modelRow [colExtra + 1]types.Value

// state is the whole database as plain maps. Its values are never changed in place.
type state struct {
	rows    map[int64]modelRow
	bucket  map[string][]byte
	indexes map[string]bool

	extra   schema.ColumnID // Zero while there is none.
	missing types.Value

	at int64 // When it was committed, in microseconds.
}

func newState() state {
	return state{rows: map[int64]modelRow{}, bucket: map[string][]byte{}, indexes: map[string]bool{}}
}

func (s state) clone() state {
	s.rows, s.bucket, s.indexes = maps.Clone(s.rows), maps.Clone(s.bucket), maps.Clone(s.indexes)
	return s
}

// columns returns the columns that there are, in the model's terms.
func (s state) columns() []schema.ColumnID {
	if s.extra == 0 {
		return []schema.ColumnID{colID, colGroup, colTag, colBody}
	}
	return []schema.ColumnID{colID, colGroup, colTag, colBody, colExtra}
}

// stored turns the model's columns into the table's.
func (s state) stored(columns ...schema.ColumnID) []schema.ColumnID {
	columns = slices.Clone(columns)
	if i := slices.Index(columns, colExtra); i >= 0 {
		columns[i] = s.extra
	}
	return columns
}

// withExtra returns the state with another extra column, or none.
func (s state) withExtra(id schema.ColumnID, missing types.Value) state {
	if id == s.extra {
		return s
	}
	s = s.clone()
	s.extra, s.missing = id, missing
	for id, r := range s.rows {
		r[colExtra] = missing
		s.rows[id] = r
	}
	return s
}

// tagTaken reports whether a row other than id has a tag.
func (s state) tagTaken(tag types.Value, id int64) bool {
	for other, r := range s.rows {
		if other != id && tag.Valid && r[colTag].Valid && r[colTag].Int == tag.Int {
			return true
		}
	}
	return false
}

func (s state) hasDuplicateTags() bool {
	for id, r := range s.rows {
		if s.tagTaken(r[colTag], id) {
			return true
		}
	}
	return false
}

// query returns some columns of the rows that match, as sorted lines.
func (s state) query(columns []schema.ColumnID, match func(modelRow) bool) []string {
	var lines []string
	for _, r := range s.rows {
		if match(r) {
			lines = append(lines, line(len(columns), func(i int) types.Value { return r[columns[i]] }))
		}
	}
	slices.Sort(lines)
	return lines
}

func line(n int, value func(int) types.Value) string {
	var b bytes.Buffer
	for i := range n {
		switch v := value(i); {
		case !v.Valid:
			b.WriteString("null ")
		case len(v.Bytes) > 0:
			fmt.Fprintf(&b, "%d:%08x ", len(v.Bytes), crc32.ChecksumIEEE(v.Bytes))
		default:
			fmt.Fprintf(&b, "%d ", v.Int)
		}
	}
	return b.String()
}

func batchLines(b *types.Batch) (lines []string) {
	for r := range b.Len {
		lines = append(lines, line(len(b.Columns), func(i int) types.Value { return b.Columns[i].Value(r) }))
	}
	return lines
}

// overlaid is what an Overlay does, said plainly.
func overlaid(old, p []byte, o Overlay) []byte {
	out := bytes.Clone(old)
	for o.Pad && int64(len(out)) < o.Offset {
		out = append(out, 0)
	}
	from := min(int(o.Offset), len(out))
	return slices.Concat(out[:from], p, out[min(from+int(o.Count), len(out)):])
}
