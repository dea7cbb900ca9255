package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// Rewrite is the step that copies a table's rows to new storage, under a changed definition.
type Rewrite struct {
	Table  string
	Change func(*schema.Table)
	Layout []*expr.Column                 // The old row, by ID.
	Values map[schema.ColumnID]*expr.Expr // The columns that are computed from it, and not copied.
}

func (Rewrite) step() {}

// addComputedColumn adds a column whose default differs from row to row.
func addComputedColumn(def *schema.Table, column schema.Column, value *expr.Expr) Step {
	return Rewrite{
		Table: def.Name, Change: func(def *schema.Table) { def.Columns = append(def.Columns, column) },
		Values: map[schema.ColumnID]*expr.Expr{schema.ColumnID(len(def.Columns)): value},
	}
}

// addPrimaryKey clusters a table by the columns of x, and gives the key its name.
func addPrimaryKey(def *schema.Table, x *schema.Index) (steps []Step) {
	for _, id := range indexed(x) {
		if !def.Columns[id].NotNull {
			steps = append(steps, redefineColumn(def, id, func(c *schema.Column) { c.NotNull = true }), CheckNotNull{def.Name, id})
		}
	}
	return append(steps, Rewrite{Table: def.Name, Change: func(def *schema.Table) { def.PrimaryKey, def.KeyName = indexed(x), x.Name }})
}

func forgetPrimaryKey(def *schema.Table) { def.PrimaryKey, def.KeyName = nil, "" }

// dropPrimaryKey leaves the columns NOT NULL. With cascade it drops the foreign keys
// that nothing else would serve.
func dropPrimaryKey(def *schema.Table, object string, cascade bool) ([]Step, error) {
	without := def.Clone()
	forgetPrimaryKey(without)
	steps, err := unlinkUnserved(without, nil, object, cascade)
	return append(steps, Rewrite{Table: def.Name, Change: forgetPrimaryKey}), err
}

func namesPrimaryKey(def *schema.Table, name string) bool {
	return len(def.PrimaryKey) > 0 && name == def.PrimaryKeyName()
}

// checkNotConstraint refuses DROP INDEX for the index that a constraint stands on.
func checkNotConstraint(def *schema.Table, name string) error {
	if !namesPrimaryKey(def, name) && !slices.ContainsFunc(def.Indexes, func(x *schema.Index) bool { return x.Name == name && x.Constraint }) {
		return nil
	}
	return dberr.New(dberr.DependentObjectsExist, "cannot drop index %[1]s because constraint %[1]s on table %[2]s requires it; drop the constraint instead",
		parser.QuoteIdent(name), parser.QuoteIdent(def.Name))
}
