package plan

import (
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// Copy loads rows of text into a table.
type Copy struct {
	columns
	Table    *engine.Table
	Fields   []schema.ColumnID // Where each field of a row goes.
	Defaults []*expr.Expr      // By column; nil for those in Fields.
	Checks   Checks
	CopyOptions
}

func (b *builder) copyFrom(s *parser.Copy) (Node, error) {
	t, _, err := b.table(&parser.Table{Name: s.Table})
	if err != nil {
		return nil, err
	}
	shape, err := newRowShape(b, t, s.Columns)
	if err != nil {
		return nil, err
	}
	n := &Copy{Table: t.Table, Fields: shape.ids, Defaults: make([]*expr.Expr, len(t.Def.Columns))}
	for id, c := range t.Def.Columns {
		if !slices.Contains(n.Fields, schema.ColumnID(id)) {
			if n.Defaults[id], err = b.defaultOf(c); err != nil {
				return nil, err
			}
		}
	}
	if n.Checks, err = BindChecks(b.st, t.Def, nil); err != nil {
		return nil, err
	}
	fields := make([]string, len(n.Fields))
	for i, id := range n.Fields {
		fields[i] = t.Def.Columns[id].Name
	}
	n.CopyOptions, err = BindCopyOptions(s.Options, fields, false)
	return n, err
}
