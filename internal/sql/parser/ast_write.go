package parser

import (
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// Insert has either Rows or a Query. DEFAULT VALUES is one empty row.
type Insert struct {
	With       *With
	Table      *Table
	Columns    []Name
	Overriding Overriding
	Rows       [][]Expr
	Query      *Select
	OnConflict *OnConflict
	Returning  []Target
}

// Update is an UPDATE.
type Update struct {
	With      *With
	Table     *Table
	Set       []Assignment
	From      Source // May be nil.
	Where     Expr
	Returning []Target
}

// Assignment is an item of SET. It has either Values or a Query.
type Assignment struct {
	Columns []Name
	Values  []Expr
	Query   *Select
}

// Delete is a DELETE.
type Delete struct {
	With      *With
	Table     *Table
	Using     Source // May be nil.
	Where     Expr
	Returning []Target
}

// Copy is COPY ... FROM.
type Copy struct {
	Table   Name
	Columns []Name
	Path    string // Empty for STDIN.
	Options []CopyOption
}

// Option is an option of a table or of COPY.
type Option struct {
	Name     Name
	Value    string
	HasValue bool
}

// CreateTable is a CREATE TABLE.
type CreateTable struct {
	Name        Name
	IfNotExists bool
	Elements
	Options []Option
}

// Elements are columns and constraints. Those written beside a column are listed too.
type Elements struct {
	Columns     []ColumnDef
	Keys        []Key
	ForeignKeys []ForeignKey
	Checks      []Check
}

// ColumnDef declares a column.
type ColumnDef struct {
	Name        Name
	Type        types.Type
	NotNull     bool
	Default     Expr
	DefaultText string // Default as it was written.
	Generator   *Generator
}

// Key is a PRIMARY KEY or UNIQUE constraint.
type Key struct {
	Pos
	Name    string
	Primary bool
	Columns []Name
}

// ForeignKey is a FOREIGN KEY or REFERENCES constraint.
type ForeignKey struct {
	Pos
	Name               string
	Columns            []Name
	Parent             Name
	ParentColumns      []Name // Nil for the primary key.
	OnDelete, OnUpdate schema.Action
}

// AlterTable is an ALTER TABLE.
type AlterTable struct {
	Name     Name
	IfExists bool
	Actions  []Alteration
}

// Alteration is one action of ALTER TABLE.
type Alteration interface{ alteration() }

// The alterations.
type (
	// Add adds one column with its constraints, or one constraint.
	Add struct {
		Elements
		IfNotExists bool
	}

	// DropPart is DROP COLUMN or DROP CONSTRAINT.
	DropPart struct {
		Name                          Name
		Constraint, IfExists, Cascade bool
	}

	// RenameColumn is RENAME COLUMN.
	RenameColumn struct{ From, To Name }

	// SetDefault is SET DEFAULT or, without an expression, DROP DEFAULT.
	SetDefault struct{ Column ColumnDef }

	// SetNotNull is SET or DROP NOT NULL.
	SetNotNull struct {
		Column  Name
		NotNull bool
	}

	// SetOptions is SET (...) or RESET (...).
	SetOptions struct {
		Options []Option
		Reset   bool
	}
)

func (*Add) alteration()          {}
func (*DropPart) alteration()     {}
func (*RenameColumn) alteration() {}
func (*SetDefault) alteration()   {}
func (*SetNotNull) alteration()   {}
func (*SetOptions) alteration()   {}

// Purge is a PURGE TABLE.
type Purge struct {
	IfExists bool
	Names    []Name
}

// Truncate is a TRUNCATE.
type Truncate struct {
	Names            []Name
	Restart, Cascade bool
}

// CreateIndex is a CREATE INDEX.
type CreateIndex struct {
	Name, Table         Name
	Unique, IfNotExists bool
	Columns             []IndexColumn
	HNSW                bool
	Options             []Option // Only with HNSW.
}

// IndexColumn is one part of an index's key.
type IndexColumn struct {
	Name       Name
	Class      Name // The operator class, if one is given.
	Descending bool
}

// Vacuum is a VACUUM, of every table if it names none.
type Vacuum struct {
	Freeze bool
	Tables []Name
}

// CheckDatabase is CHECK DATABASE.
type CheckDatabase struct{}

// Backup is BACKUP TO.
type Backup struct {
	Dir Expr // A string literal or a parameter.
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

func (*Insert) statement()        {}
func (*Update) statement()        {}
func (*Delete) statement()        {}
func (*CreateTable) statement()   {}
func (*CreateIndex) statement()   {}
func (*AlterTable) statement()    {}
func (*Purge) statement()         {}
func (*Truncate) statement()      {}
func (*Copy) statement()          {}
func (*CheckDatabase) statement() {}
func (*Backup) statement()        {}
func (*Vacuum) statement()        {}
func (*Begin) statement()         {}
func (*Commit) statement()        {}
func (*Rollback) statement()      {}
func (*Savepoint) statement()     {}
func (*Release) statement()       {}
func (*RollbackTo) statement()    {}
func (*Set) statement()           {}
func (*Reset) statement()         {}
func (*Show) statement()          {}
