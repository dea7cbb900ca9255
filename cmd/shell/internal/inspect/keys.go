package inspect

import (
	"fmt"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

var bigint = types.Type{Kind: types.Int8}

// keyTypes returns the types of a table's primary key, or that of its hidden counter.
func keyTypes(def *schema.Table) (parts []types.Type) {
	for _, id := range def.PrimaryKey {
		parts = append(parts, def.TypeOf(id))
	}
	if parts == nil {
		return []types.Type{bigint}
	}
	return parts
}

func keyPlaceholders(def *schema.Table) string {
	var names []string
	for _, id := range def.PrimaryKey {
		names = append(names, strings.ToUpper(def.Columns[id].Name))
	}
	if names == nil {
		return "ROW_NUMBER"
	}
	return strings.Join(names, " ")
}

// sortKeyText spells a part of a key, or a bound.
func sortKeyText(t types.Type, v types.Value) string {
	if v.Valid && t.Class() == types.ClassBytes {
		key := v
		var ok bool
		if v, ok = t.FromSortKey(key.Bytes); !ok {
			return valueText(types.Type{Kind: types.Bytea}, key)
		}
	}
	return valueText(t, v)
}

// keyParts spells as many parts of a primary key as a key or a fence has.
func keyParts(def *schema.Table, key []byte) (parts []string) {
	all := keyTypes(def)
	for i := 0; i < len(all) && (len(key) > 0 || i == 0 && all[i].Class() == types.ClassBytes); i++ {
		var v types.Value
		v, key = row.CutFencePart(key, all[i], i == len(all)-1)
		parts = append(parts, sortKeyText(all[i], v))
	}
	return parts
}

// KeyText spells a table's primary key, or a fence between two.
func KeyText(def *schema.Table, key []byte) string { return strings.Join(keyParts(def, key), ", ") }

// keyWords spells a primary key as the words that name it in a command.
func keyWords(def *schema.Table, key []byte) string {
	parts := keyParts(def, key)
	for i := range parts {
		parts[i] = quote(parts[i])
	}
	return strings.Join(parts, " ")
}

// splitPastKey returns the key and the stamp that name a past version.
func splitPastKey(key []byte) (rowKey []byte, since types.Stamp) {
	v, rest := row.CutFencePart(key, types.Type{Kind: types.Bytea}, false)
	stamp, _, _ := row.CutInt(rest)
	return v.Bytes, types.Stamp(stamp)
}

// rowKey spells a key or a fence of one of the table's parts.
func (in *inspection) rowKey(p *tiering.Part, key []byte) string {
	var suffix string
	if p.Def.Versions {
		var since types.Stamp
		if key, since = splitPastKey(key); since != 0 {
			suffix = " @ " + timeText(since)
		}
	}
	if p.Kind == tiering.RowsPart || p.Kind == tiering.PastPart {
		return KeyText(in.table.Def, key) + suffix
	}
	parts := keyParts(in.Part(tiering.ChunksPart).Def, key)
	for i := range parts {
		parts[i] = [...]string{"value ", "chunk "}[i] + parts[i]
	}
	return strings.Join(parts, ", ") + suffix
}

// indexKey spells the indexed values at the front of a key, and returns what follows.
func indexKey(def *schema.Table, x *schema.Index, key []byte) (text string, rest []byte) {
	var parts []string
	for i := 0; i < len(x.Columns) && len(key) > 0; i++ {
		var v types.Value
		t := def.TypeOf(x.Columns[i].Column)
		v, key = row.CutIndexFencePart(key, t, x.Columns[i].Descending)
		parts = append(parts, sortKeyText(t, v))
	}
	return strings.Join(parts, ", "), key
}

// parseKey takes one word for each part of the primary key.
func (in *inspection) parseKey() (key []byte, _ error) {
	def := in.table.Def
	for i, t := range keyTypes(def) {
		word, err := in.words.next(fmt.Sprintf("a part of the key (key %s)", keyPlaceholders(def)))
		if err != nil {
			return nil, err
		}
		v, err := t.Parse([]byte(word.Text))
		if err != nil {
			return nil, err
		} else if len(def.PrimaryKey) == 0 {
			return row.AppendInt(nil, v.Int), nil
		}
		key = row.AppendKeyPart(key, def, i, v)
	}
	return key, nil
}

func largeValue(r tiering.StoredRow, column schema.ColumnID) (tiering.LargeValue, bool) {
	if i := slices.IndexFunc(r.Large, func(v tiering.LargeValue) bool { return v.Column == column }); i >= 0 {
		return r.Large[i], true
	}
	return tiering.LargeValue{}, false
}

func (in *inspection) columnText(r tiering.StoredRow, id schema.ColumnID) string {
	if v, ok := largeValue(r, id); ok {
		return fmt.Sprintf("<%s in %s>", engine.FormatSize(v.Size), count(v.Chunks(), "chunk"))
	}
	return valueText(in.table.Def.TypeOf(id), r.Values[id])
}

// rowText sums up what a row holds beside its key.
func (in *inspection) rowText(p *tiering.Part, r tiering.StoredRow) string {
	if p.Kind == tiering.ChunksPart || p.Kind == tiering.PastChunksPart {
		return count(len(r.Chunk()), "byte")
	}
	var parts []string
	for i, c := range in.table.Def.Columns {
		if id := schema.ColumnID(i); !c.Dropped && !slices.Contains(in.table.Def.PrimaryKey, id) {
			parts = append(parts, c.Name+"="+clip(in.columnText(r, id)))
		}
	}
	return strings.Join(parts, ", ")
}

// listColumns adds a listing with all of a row.
func (in *inspection) listColumns(title string, p *tiering.Part, r tiering.StoredRow) *Listing {
	l := in.view.list(title, whole, text("column"), text("type"), text("value"))
	if p.Kind == tiering.ChunksPart || p.Kind == tiering.PastChunksPart {
		l.add("data", "bytea", valueText(types.Type{Kind: types.Bytea}, types.BytesValue(r.Chunk())))
		return l
	}
	for i, c := range in.table.Def.Columns {
		if _, large := largeValue(r, schema.ColumnID(i)); c.Dropped {
			continue
		} else if large || r.Values[i].Valid {
			l.add(c.Name, c.Type.String(), in.columnText(r, schema.ColumnID(i)))
		} else {
			l.add(c.Name, c.Type.String(), types.Value{})
		}
	}
	return l
}
