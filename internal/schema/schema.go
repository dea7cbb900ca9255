// Package schema describes tables and indexes.
//
// A published definition is immutable: DDL makes a changed copy. The catalog
// stores definitions as JSON, so the field tags are part of the format.
package schema

import (
	"cmp"
	"math"
	"slices"
	"time"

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

	// A version's lifetime. Only a scan of versions has these.
	ValidFromColumn ColumnID = -5 // timestamptz: NULL before the commit.
	ValidToColumn   ColumnID = -6 // timestamptz: NULL while the version is current.
)

// Column is one declared column.
type Column struct {
	Name     string     `json:"name"`
	Type     types.Type `json:"type"`
	NotNull  bool       `json:"not_null,omitempty"`
	Default  string     `json:"default,omitempty"` // A SQL expression.
	Identity Identity   `json:"identity,omitempty"`
	// Missing is the value in the rows that were written before the column was added.
	Missing types.Value `json:"missing,omitzero"`
	// Dropped columns keep their place, have no name, and are written as NULL.
	Dropped bool `json:"dropped,omitempty"`
}

// AsDropped returns what is left of a column that is dropped: enough for the rows that have
// it to keep their values, which the past may show.
func (c Column) AsDropped() Column { return Column{Type: c.Type, Missing: c.Missing, Dropped: true} }

// Table is a table's definition.
type Table struct {
	ID      ID       `json:"id"`
	Chunks  ID       `json:"chunks,omitempty"` // The hidden table that holds large values.
	Name    string   `json:"name"`
	Columns []Column `json:"columns"`
	// PrimaryKey orders the rows. Where it is empty, a hidden counter does.
	PrimaryKey []ColumnID `json:"primary_key,omitempty"`
	KeyName    string     `json:"key_name,omitempty"` // Set, and reserved like an index's, if SQL made the key.
	Indexes    []*Index   `json:"indexes,omitempty"`
	Checks     []*Check   `json:"checks,omitempty"` // By name.

	// A foreign key is listed on both its tables.
	ForeignKeys  []*ForeignKey `json:"foreign_keys,omitempty"`
	ReferencedBy []*ForeignKey `json:"referenced_by,omitempty"`

	Tier Tier `json:"tier,omitempty"`

	// History is how long past versions are kept: zero, a duration or [Forever].
	History    time.Duration `json:"history,omitempty"`
	Past       ID            `json:"past,omitempty"`        // The hidden table that holds them,
	PastChunks ID            `json:"past_chunks,omitempty"` // and the one for past chunks.

	// Versions marks such a hidden table. Its definition is derived, never stored.
	Versions bool `json:"-"`
}

// Forever is the History of a table whose versions never expire.
const Forever time.Duration = math.MaxInt64

// Tier says where a table's current rows belong.
type Tier uint8

// The tiers. The numbers are stored.
const (
	TierAuto Tier = iota // Where their popularity puts them.
	TierHot
	TierCold
)

// String returns the tier's name in SQL.
func (t Tier) String() string {
	switch t {
	case TierHot:
		return "hot"
	case TierCold:
		return "cold"
	default:
		return "auto"
	}
}

// ForeignKey says that some columns of one table name a row of another.
type ForeignKey struct {
	Name          string     `json:"name"`
	Child         string     `json:"child"`
	Columns       []ColumnID `json:"columns"`
	Parent        string     `json:"parent"`
	ParentColumns []ColumnID `json:"parent_columns"` // Its primary key, or a unique index.
	OnDelete      Action     `json:"on_delete,omitempty"`
	OnUpdate      Action     `json:"on_update,omitempty"`
}

// Action is what becomes of the rows that name a row which goes.
type Action uint8

// The actions. The numbers are stored.
const (
	NoAction Action = iota
	Restrict
	Cascade
	SetNull
	SetDefault
)

// Index is a secondary index's definition.
type Index struct {
	ID      ID            `json:"id"`
	Name    string        `json:"name"`
	Columns []IndexColumn `json:"columns"`
	Unique  bool          `json:"unique,omitempty"`
	// Constraint is set if a UNIQUE constraint made it.
	Constraint bool `json:"constraint,omitempty"`
	Past       ID   `json:"past,omitempty"` // Its twin over the table's past versions.
	// HNSW makes it a vector index of its one column. That has no keys, and no twin.
	HNSW *HNSW `json:"hnsw,omitempty"`
}

// HNSW says how the graphs of a vector index are built.
type HNSW struct {
	Metric         types.Metric `json:"metric"`
	M              int          `json:"m"`
	EfConstruction int          `json:"ef_construction"`
}

// IndexColumn is one part of an index key.
type IndexColumn struct {
	Column     ColumnID `json:"column"`
	Descending bool     `json:"descending,omitempty"`
}

// Clone returns a copy that can be changed. Foreign keys, checks and the columns of
// indexes are still shared.
func (t *Table) Clone() *Table {
	c := *t
	c.Columns, c.PrimaryKey, c.Indexes = slices.Clone(t.Columns), slices.Clone(t.PrimaryKey), slices.Clone(t.Indexes)
	c.ForeignKeys, c.ReferencedBy = slices.Clone(t.ForeignKeys), slices.Clone(t.ReferencedBy)
	c.Checks = slices.Clone(t.Checks)
	for i, x := range c.Indexes {
		c.Indexes[i] = new(*x)
	}
	return &c
}

// PrimaryKeyName returns the name of the primary key's constraint.
func (t *Table) PrimaryKeyName() string { return cmp.Or(t.KeyName, t.Name+"_pkey") }

// Find returns the declared column with the given name.
func (t *Table) Find(name string) (ColumnID, bool) {
	i := slices.IndexFunc(t.Columns, func(c Column) bool { return c.Name == name && !c.Dropped })
	return ColumnID(i), i >= 0
}

// TypeOf returns the type of a declared or implicit column.
func (t *Table) TypeOf(id ColumnID) types.Type {
	switch id {
	case KeyColumn, OutlineColumn:
		return types.Type{Kind: types.Bytea}
	case StampColumn:
		return types.Type{Kind: types.Int8}
	case ValidFromColumn, ValidToColumn:
		return types.Type{Kind: types.TimestampTZ}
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
