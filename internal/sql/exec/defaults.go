package exec

import (
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// Defaults computes, for each row of a load, the columns that its input lacks.
type Defaults []columnDefault

type columnDefault struct {
	column schema.ColumnID
	name   string
	value  expr.Evaluator
}

var noColumns = expr.Rows{Batch: &types.Batch{Len: 1}}

// NewDefaults prepares the defaults of all but the given columns.
func NewDefaults(st *engine.Statement, def *schema.Table, given []schema.ColumnID, session expr.Session) (_ Defaults, err error) {
	values := make([]*expr.Expr, len(def.Columns))
	for id, c := range def.Columns {
		if c.Default != "" && !slices.Contains(given, schema.ColumnID(id)) {
			if values[id], err = plan.Default(st, c); err != nil {
				return nil, err
			}
		}
	}
	env := &expr.Env{Session: session}
	env.Start(nil, 0)
	return newDefaults(def, values, env), nil
}

func newDefaults(def *schema.Table, values []*expr.Expr, env *expr.Env) (d Defaults) {
	for id, value := range values {
		if value != nil {
			d = append(d, columnDefault{schema.ColumnID(id), def.Columns[id].Name, expr.Compile(value, nil, env)})
		}
	}
	return d
}

// Fill sets them in a row. With an error it returns the column at fault.
func (d Defaults) Fill(row []types.Value) (column string, err error) {
	for _, c := range d {
		if row[c.column], err = valueOf(c.value, noColumns); err != nil {
			return c.name, err
		}
	}
	return "", nil
}
