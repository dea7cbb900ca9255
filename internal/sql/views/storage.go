package views

import (
	"fmt"
	"strings"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

type table struct {
	*engine.Table
	engine.TableSpace
	engine.RowCounts
	pattern engine.Pattern
}

var tables = define(listTables,
	text("table_name", func(t table) string { return t.Def.Name }),
	text("tier", func(t table) string { return t.Def.Tier.String() }),
	text("history", func(t table) string { return engine.FormatHistory(t.Def.History) }),
	bigint("live_rows", func(t table) int64 { return t.HotRows + t.ColdRows }),
	bigint("hot_rows", func(t table) int64 { return t.HotRows }),
	bigint("hot_bytes", func(t table) int64 { return t.HotBytes }),
	bigint("cold_rows", func(t table) int64 { return t.ColdRows }),
	bigint("cold_bytes", func(t table) int64 { return t.ColdBytes }),
	bigint("pinned_rows", func(t table) int64 { return t.PinnedRows }),
	bigint("pinned_bytes", func(t table) int64 { return t.PinnedBytes }),
	bigint("dead_rows", func(t table) int64 { return t.DeadRows }),
	bigint("history_rows", func(t table) int64 { return t.PastRows }),
	bigint("history_bytes", func(t table) int64 { return t.HotPastBytes + t.ColdPastBytes }),
	bigint("runs", func(t table) int64 { return t.Runs }),
	text("insert_pattern", func(t table) string { return t.pattern.String() }),
)

func listTables(r Request) (list []table, _ error) {
	for _, t := range r.Statement.Tables() {
		counts, err := r.Statement.CountRows(t, r.wants("live_rows", "hot_rows", "history_rows"))
		if err != nil {
			return nil, err
		}
		list = append(list, table{t, t.Space(), counts, t.Rows().Pattern()})
	}
	return list, nil
}

type former struct {
	engine.Former
	engine.TableSpace
}

var formers = define(listFormers,
	text("table_name", func(f former) string { return f.Name }),
	text("history", func(f former) string { return engine.FormatHistory(f.Def.History) }),
	timestamp("oldest_at", func(f former) int64 { return min(f.Oldest(), f.EndedAt()).Micros() }),
	timestamp("ended_at", func(f former) int64 { return f.EndedAt().Micros() }),
	timestamp("expires_at", former.expiry),
	bigint("hot_bytes", func(f former) int64 { return f.HotBytes + f.HotPastBytes }),
	bigint("cold_bytes", func(f former) int64 { return f.ColdBytes + f.ColdPastBytes }),
)

func listFormers(r Request) (list []former, _ error) {
	for _, f := range r.Statement.Formers() {
		list = append(list, former{f, f.Space()})
	}
	return list, nil
}

func (f former) expiry() int64 {
	if f.Def.History == schema.Forever {
		return 0
	}
	return f.EndedAt().Micros() + f.Def.History.Microseconds()
}

type index struct {
	*schema.Index
	table   *schema.Table
	primary bool
	bytes   int64
	pattern engine.Pattern
}

var indexes = define(listIndexes,
	text("index_name", func(x index) string { return x.Name }),
	text("table_name", func(x index) string { return x.table.Name }),
	text("method", func(x index) string { return Method(x.Index) }),
	text("key_columns", func(x index) string { return KeyColumns(x.table, x.Index) }),
	text("options", func(x index) string { return Options(x.Index) }),
	boolean("is_primary", func(x index) bool { return x.primary }),
	boolean("is_unique", func(x index) bool { return x.Unique }),
	bigint("hot_bytes", func(x index) int64 { return x.bytes }),
	text("insert_pattern", func(x index) string { return x.pattern.String() }),
	bigint("ascending_streams", func(x index) int64 { return int64(x.pattern.Ascending) }),
	bigint("descending_streams", func(x index) int64 { return int64(x.pattern.Descending) }),
)

func listIndexes(r Request) (list []index, _ error) {
	for _, t := range r.Statement.Tables() {
		key := &schema.Index{Name: t.Def.PrimaryKeyName(), Unique: true}
		for _, id := range t.Def.PrimaryKey {
			key.Columns = append(key.Columns, schema.IndexColumn{Column: id})
		}
		if key.Columns != nil {
			list = append(list, index{key, t.Def, true, t.Rows().Bytes(), t.Rows().Pattern()})
		}
		for i, x := range t.Def.Indexes {
			list = append(list, index{x, t.Def, false, t.Entries(i).Bytes(), t.Entries(i).Pattern()})
		}
	}
	return list, nil
}

// KeyColumns lists the columns of an index as CREATE INDEX would.
func KeyColumns(def *schema.Table, x *schema.Index) string {
	parts := make([]string, len(x.Columns))
	for i, c := range x.Columns {
		if parts[i] = parser.QuoteIdent(def.Columns[c.Column].Name); c.Descending {
			parts[i] += " DESC"
		} else if x.HNSW != nil {
			parts[i] += " " + x.HNSW.Metric.OperatorClass()
		}
	}
	return strings.Join(parts, ", ")
}

// Method returns the word after USING that makes such an index.
func Method(x *schema.Index) string {
	if x.HNSW != nil {
		return "hnsw"
	}
	return "btree"
}

// Options lists the options of an index as CREATE INDEX would. Only a vector index has any.
func Options(x *schema.Index) string {
	if x.HNSW == nil {
		return ""
	}
	return fmt.Sprintf("m = %d, ef_construction = %d", x.HNSW.M, x.HNSW.EfConstruction)
}

type run struct {
	engine.Run
	table *schema.Table
}

var runs = define(listRuns,
	bigint("run_id", func(r run) int64 { return int64(r.ID) }),
	text("table_name", func(r run) string { return r.table.Name }),
	text("kind", run.kind),
	bigint("live_rows", func(r run) int64 { return int64(r.Rows - r.Dead) }),
	bigint("dead_rows", func(r run) int64 { return int64(r.Dead) }),
	bigint("bytes", func(r run) int64 { return r.Bytes }),
	field[run]{Column{"min_key", types.Text}, func(r run) types.Value { return r.keyText(r.First) }},
	field[run]{Column{"max_key", types.Text}, func(r run) types.Value { return r.keyText(r.Last) }},
	timestamp("min_committed_at", func(r run) int64 { return r.MinStamp.Micros() }),
	timestamp("max_committed_at", func(r run) int64 { return r.MaxStamp.Micros() }),
)

func listRuns(r Request) (list []run, _ error) {
	all := r.Statement.Tables()
	for _, f := range r.Statement.Formers() {
		all = append(all, f.Table)
	}
	for _, t := range all {
		found, err := r.Statement.ListRuns(t, r.wants("min_key", "max_key"))
		if err != nil {
			return nil, err
		}
		for _, one := range found {
			one.Past = one.Past || t.EndedAt() != 0
			list = append(list, run{one, t.Def})
		}
	}
	return list, nil
}

func (r run) kind() string {
	switch {
	case r.Past && r.Chunks:
		return "history_chunks"
	case r.Past:
		return "history"
	case r.Chunks:
		return "chunks"
	default:
		return "rows"
	}
}

// keyText writes the primary key of a row, or NULL for none.
func (r run) keyText(row []types.Value) types.Value {
	if row == nil {
		return types.Value{}
	}
	var text []byte
	for i, id := range r.table.PrimaryKey {
		if i > 0 {
			text = append(text, ", "...)
		}
		text = r.table.TypeOf(id).AppendText(text, row[id])
	}
	return types.BytesValue(text)
}
