package plan

import (
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// DDL changes the schema in stages. Each is planned against what those before it
// have left, so that a constraint can name a column which the same statement adds.
type DDL struct {
	columns
	stages []stage
}

type stage func(*builder) ([]Step, error)

// Each plans the steps in order. apply must have carried one out when it returns.
func (n *DDL) Each(st *engine.Statement, apply func(Step) error) error {
	b := &builder{st: st, plan: new(Plan)}
	for _, stage := range n.stages {
		steps, err := stage(b)
		for i := 0; i < len(steps) && err == nil; i++ {
			err = apply(steps[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func fixed(steps ...Step) stage {
	return func(*builder) ([]Step, error) { return steps, nil }
}

// immediately is the plan of a statement that has only one stage.
func immediately(steps []Step, err error) (Node, error) {
	return &DDL{stages: []stage{fixed(steps...)}}, err
}

// onTable is the stage that plans an action on a table, as that is by then.
func onTable[A any](name parser.Name, action A, plan func(*builder, *schema.Table, A) ([]Step, error)) stage {
	return func(b *builder) ([]Step, error) {
		t, err := b.stored(name)
		if err != nil {
			return nil, err
		}
		return plan(b, t.Def, action)
	}
}

// Step is one change of schema, or one check of the rows against it.
type Step interface{ step() }

// The steps.
type (
	// CreateTable creates a table with the indexes of its keys.
	CreateTable struct{ Def *schema.Table }

	// CreateIndex creates an index.
	CreateIndex struct {
		Table string
		Def   *schema.Index
	}

	// DropTable drops a table that no other is linked with.
	DropTable struct{ Name string }

	// Purge erases the former tables of a name.
	Purge struct {
		Name     string
		IfExists bool
	}

	// DropIndex drops an index.
	DropIndex struct{ Name string }

	// Truncate empties a table.
	Truncate struct{ Table string }

	// Redefine changes a copy of a table's definition, which then takes its place.
	Redefine struct {
		Table  string
		Change func(*schema.Table)
	}

	// AddColumn appends a column. The rows that exist get the value of Missing, or NULL.
	AddColumn struct {
		Table   string
		Column  schema.Column
		Missing *expr.Expr
	}

	// CheckNotNull fails if a column holds a NULL.
	CheckNotNull struct {
		Table  string
		Column schema.ColumnID
	}

	// CheckForeignKey fails if a row of the child names no row of the parent.
	CheckForeignKey struct{ Key *schema.ForeignKey }
)

func (CreateTable) step()     {}
func (CreateIndex) step()     {}
func (DropTable) step()       {}
func (Purge) step()           {}
func (DropIndex) step()       {}
func (Truncate) step()        {}
func (Redefine) step()        {}
func (AddColumn) step()       {}
func (CheckNotNull) step()    {}
func (CheckForeignKey) step() {}
