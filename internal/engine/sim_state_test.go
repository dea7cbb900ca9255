package engine

import (
	"bytes"
	"hash/crc32"
	"maps"
	"slices"
	"strconv"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// The model's tables. Group has indexes that come and go, and tag may be unique.
const (
	colID schema.ColumnID = iota
	colGroup
	colTag
	colBody
	colVector // Only the simulator's tables have this and the next,
	colExtra  // which stands for a column that is added and dropped, under a new ID each time.
)

var modelColumns = []schema.ColumnID{colID, colGroup, colTag, colBody}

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

// modelIndexes are the indexes with keys that a table may have.
var modelIndexes = []schema.Index{
	{Name: "by_group", Columns: []schema.IndexColumn{{Column: colGroup}}},
	{Name: "by_tag", Columns: []schema.IndexColumn{{Column: colTag}}, Unique: true},
	{Name: "by_group_tag", Columns: []schema.IndexColumn{{Column: colGroup, Descending: true}, {Column: colTag}}},
}

type modelRow [colExtra + 1]types.Value

// state is the whole database as plain maps. No row or value is ever changed in
// place, and once a state is committed, nothing in it is.
type state struct {
	tables map[string]*tableState
	bucket map[string][]byte // Nil until it is created.
	at     int64             // When it was committed, in microseconds.
}

type tableState struct {
	name    string
	hasPast bool
	rows    map[int64]*modelRow
	indexes map[string]bool // By their names without the table's.

	extra   schema.ColumnID // Zero while there is none.
	missing types.Value
}

func (s state) clone() state {
	tables := map[string]*tableState{}
	for name, t := range s.tables {
		twin := *t
		twin.rows, twin.indexes = maps.Clone(t.rows), maps.Clone(t.indexes)
		tables[name] = &twin
	}
	return state{tables, maps.Clone(s.bucket), s.at}
}

// item is what transactions contend for: a row, a unique tag or, without a table, a key of the bucket.
type item struct {
	table string
	isTag bool
	id    int64
	key   string
}

// agrees reports whether another state has the same version of a row or key.
func (s state) agrees(other state, it item) bool {
	if it.table == "" {
		return bytes.Equal(s.bucket[it.key], other.bucket[it.key])
	}
	return s.tables[it.table].rows[it.id] == other.tables[it.table].rows[it.id]
}

// with returns a copy of the state that has another's versions of some rows and keys.
func (s state) with(from state, written []item) state {
	s = s.clone()
	for _, it := range written {
		if it.table == "" {
			copyEntry(s.bucket, from.bucket, it.key)
		} else {
			copyEntry(s.tables[it.table].rows, from.tables[it.table].rows, it.id)
		}
	}
	return s
}

func copyEntry[K comparable, V any](to, from map[K]V, key K) {
	if v, ok := from[key]; ok {
		to[key] = v
	} else {
		delete(to, key)
	}
}

// columns returns the columns that there are, in the model's terms.
func (t *tableState) columns() []schema.ColumnID {
	if t.extra == 0 {
		return []schema.ColumnID{colID, colGroup, colTag, colBody, colVector}
	}
	return []schema.ColumnID{colID, colGroup, colTag, colBody, colVector, colExtra}
}

// stored turns the model's columns into the table's.
func (t *tableState) stored(columns ...schema.ColumnID) []schema.ColumnID {
	columns = slices.Clone(columns)
	if i := slices.Index(columns, colExtra); i >= 0 {
		columns[i] = t.extra
	}
	return columns
}

// values lays a row out for an insertion.
func (t *tableState) values(def *schema.Table, r *modelRow) []types.Value {
	values := make([]types.Value, len(def.Columns))
	if copy(values, r[:colExtra]); t.extra != 0 {
		values[t.extra] = r[colExtra]
	}
	return values
}

func (t *tableState) set(id int64, column schema.ColumnID, v types.Value) {
	r := *t.rows[id]
	r[column], t.rows[id] = v, &r
}

// setExtra gives the table another extra column, or none.
func (t *tableState) setExtra(column schema.ColumnID, missing types.Value) {
	t.extra, t.missing = column, missing
	for id := range t.rows {
		t.set(id, colExtra, missing)
	}
}

// tagHolder returns the row, other than one, that a unique index has for a tag.
func (t *tableState) tagHolder(tag types.Value, except int64) *modelRow {
	if tag.Valid && t.indexes["by_tag"] {
		for id, r := range t.rows {
			if id != except && r[colTag].Valid && r[colTag].Int == tag.Int {
				return r
			}
		}
	}
	return nil
}

// tags counts the rows with each tag.
func (t *tableState) tags() (counts map[int64]int, repeated bool) {
	counts = map[int64]int{}
	for _, r := range t.rows {
		if tag := r[colTag]; tag.Valid {
			counts[tag.Int]++
			repeated = repeated || counts[tag.Int] > 1
		}
	}
	return counts, repeated
}

func everyRow(*modelRow) bool { return true }

// query returns some columns of the rows that match, as sorted lines.
func (t *tableState) query(columns []schema.ColumnID, match func(*modelRow) bool) []string {
	var lines []string
	for _, r := range t.rows {
		if match(r) {
			lines = append(lines, r.line(columns))
		}
	}
	slices.Sort(lines)
	return lines
}

func (r *modelRow) line(columns []schema.ColumnID) string {
	return line(len(columns), func(i int) types.Value { return r[columns[i]] })
}

func line(n int, value func(int) types.Value) string {
	b := make([]byte, 0, 96)
	for i := range n {
		switch v := value(i); {
		case !v.Valid:
			b = append(b, "null"...)
		case len(v.Bytes) > 0:
			b = append(strconv.AppendInt(b, int64(len(v.Bytes)), 10), ':')
			b = strconv.AppendUint(b, uint64(crc32.ChecksumIEEE(v.Bytes)), 16)
		default:
			b = strconv.AppendInt(b, v.Int, 10)
		}
		b = append(b, ' ')
	}
	return string(b)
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
