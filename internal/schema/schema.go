// Package schema describes tables and indexes.
//
// A published definition is immutable: DDL makes a changed copy. The catalog
// stores definitions as JSON, so the field tags are part of the format.
package schema

import (
	"slices"

	"github.com/firndb/firn/internal/types"
)

// MaxColumns is the most columns that a table may have.
const MaxColumns = 1600

// ID names the storage of one table or index. IDs are never reused.
type ID uint32

// ColumnID is a column's position in [Table.Columns]. Columns are only ever
// appended there, so an ID is never reused. Negative IDs name what every row
// has without declaring it.
type ColumnID int

// The implicit columns.
const (
	KeyColumn     ColumnID = -1 // bytea: the encoded primary key, which identifies the row.
	StampColumn   ColumnID = -2 // bigint: the version's commit stamp; NULL before the commit.
	OutlineColumn ColumnID = -3 // bytea: where the row's large values are; NULL without any.
	TierColumn    ColumnID = -4 // text: "hot" or "cold".
)

// Column is one declared column.
type Column struct {
	Name    string     `json:"name"`
	Type    types.Type `json:"type"`
	NotNull bool       `json:"not_null,omitempty"`
	Default string     `json:"default,omitempty"` // A SQL expression.
}

// Table is a table's definition.
type Table struct {
	ID      ID       `json:"id"`
	Chunks  ID       `json:"chunks,omitempty"` // The hidden table that holds large values.
	Name    string   `json:"name"`
	Columns []Column `json:"columns"`
	// PrimaryKey orders the rows. Where it is empty, a hidden counter does.
	PrimaryKey []ColumnID `json:"primary_key,omitempty"`
	Indexes    []*Index   `json:"indexes,omitempty"`
}

// Index is a secondary index's definition.
type Index struct {
	ID      ID            `json:"id"`
	Name    string        `json:"name"`
	Columns []IndexColumn `json:"columns"`
	Unique  bool          `json:"unique,omitempty"`
}

// IndexColumn is one part of an index key.
type IndexColumn struct {
	Column     ColumnID `json:"column"`
	Descending bool     `json:"descending,omitempty"`
}

// Find returns the declared column with the given name.
func (t *Table) Find(name string) (ColumnID, bool) {
	i := slices.IndexFunc(t.Columns, func(c Column) bool { return c.Name == name })
	return ColumnID(i), i >= 0
}

// TypeOf returns the type of a declared or implicit column.
func (t *Table) TypeOf(id ColumnID) types.Type {
	switch id {
	case KeyColumn, OutlineColumn:
		return types.Type{Kind: types.Bytea}
	case StampColumn:
		return types.Type{Kind: types.Int8}
	case TierColumn:
		return types.Type{Kind: types.Text}
	default:
		return t.Columns[id].Type
	}
}

// Covers reports whether the index holds the column.
func (x *Index) Covers(id ColumnID) bool {
	return slices.ContainsFunc(x.Columns, func(c IndexColumn) bool { return c.Column == id })
}
