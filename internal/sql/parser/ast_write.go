package parser

import "github.com/firndb/firn/internal/types"

// Insert has either Rows or a Query. DEFAULT VALUES is one empty row.
type Insert struct {
	Table     *Table
	Columns   []Name
	Rows      [][]Expr
	Query     *Select
	Returning []Target
}

// Update is an UPDATE.
type Update struct {
	Table     *Table
	Set       []Assignment
	Where     Expr
	Returning []Target
}

// Assignment is an item of SET.
type Assignment struct {
	Column Name
	Value  Expr
}

// Delete is a DELETE.
type Delete struct {
	Table     *Table
	Where     Expr
	Returning []Target
}

// CreateTable is a CREATE TABLE. Keys written beside a column are in Keys too.
type CreateTable struct {
	Name        Name
	IfNotExists bool
	Columns     []ColumnDef
	Keys        []Key
}

// ColumnDef declares a column.
type ColumnDef struct {
	Name        Name
	Type        types.Type
	NotNull     bool
	Default     Expr
	DefaultText string // Default as it was written.
}

// Key is a PRIMARY KEY or UNIQUE constraint.
type Key struct {
	Pos
	Name    string
	Primary bool
	Columns []Name
}

// CreateIndex is a CREATE INDEX.
type CreateIndex struct {
	Name, Table         Name
	Unique, IfNotExists bool
	Columns             []IndexColumn
}

// IndexColumn is one part of an index's key.
type IndexColumn struct {
	Name       Name
	Descending bool
}

// Drop is DROP TABLE or DROP INDEX.
type Drop struct {
	Index, IfExists bool
	Names           []Name
}

// Vacuum is a VACUUM, of every table if it names none.
type Vacuum struct {
	Freeze bool
	Tables []Name
}

// The statements that control a session.
type (
	// Begin is BEGIN or START TRANSACTION. Its modes are given as settings.
	Begin struct {
		Start bool
		Modes []Setting
	}

	// Commit is COMMIT or END.
	Commit struct{}

	// Rollback is ROLLBACK or ABORT.
	Rollback struct{}

	// Savepoint is SAVEPOINT name.
	Savepoint struct{ Name Name }

	// Release is RELEASE SAVEPOINT name.
	Release struct{ Name Name }

	// RollbackTo is ROLLBACK TO SAVEPOINT name.
	RollbackTo struct{ Name Name }

	// Set is SET or SET TRANSACTION.
	Set struct {
		Local    bool
		Settings []Setting
	}

	// Reset is RESET name, or RESET ALL with an empty one.
	Reset struct{ Name Name }

	// Show is SHOW name.
	Show struct{ Name Name }
)

// Setting gives a parameter a value, or its default.
type Setting struct {
	Name    Name
	Value   string
	Default bool
}

// The parameters that the modes of a transaction stand for.
const (
	TransactionIsolation = "transaction_isolation"
	TransactionReadOnly  = "transaction_read_only"
)

func (*Insert) statement()      {}
func (*Update) statement()      {}
func (*Delete) statement()      {}
func (*CreateTable) statement() {}
func (*CreateIndex) statement() {}
func (*Drop) statement()        {}
func (*Vacuum) statement()      {}
func (*Begin) statement()       {}
func (*Commit) statement()      {}
func (*Rollback) statement()    {}
func (*Savepoint) statement()   {}
func (*Release) statement()     {}
func (*RollbackTo) statement()  {}
func (*Set) statement()         {}
func (*Reset) statement()       {}
func (*Show) statement()        {}
