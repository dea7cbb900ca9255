package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

func (b *builder) insert(s *parser.Insert) (Node, error) {
	t, in, err := b.table(s.Table)
	if err != nil {
		return nil, err
	}
	rows, err := newRowShape(b, t, s.Columns)
	if err != nil {
		return nil, err
	}
	rows.overriding = s.Overriding
	n := &Insert{columns: t.all(), Table: t}
	if n.Checks, err = BindChecks(b.st, t.Def, nil); err != nil {
		return nil, err
	}
	if s.Query != nil {
		n.Input, err = rows.fromQuery(s.Query)
	} else {
		n.Input, err = rows.fromValues(s.Rows)
	}
	if err != nil {
		return nil, err
	}
	var write Node = n
	if s.OnConflict != nil {
		if write, err = b.upsert(n, in, s.OnConflict); err != nil {
			return nil, err
		}
	}
	return b.returning(write, &n.columns, in, s.Returning)
}

// rowShape makes whole rows of a table from the values that an INSERT gives.
type rowShape struct {
	*builder
	table      *Table
	named      []parser.Name
	overriding parser.Overriding
	ids        []schema.ColumnID // Where each given value goes.
	defaults   []*expr.Expr      // By ID, once needed.
}

func newRowShape(b *builder, t *Table, named []parser.Name) (*rowShape, error) {
	r := &rowShape{builder: b, table: t, named: named, defaults: make([]*expr.Expr, len(t.declared))}
	for _, name := range named {
		id, err := t.assignable(name)
		if err != nil {
			return nil, err
		} else if slices.Contains(r.ids, id) {
			return nil, errorAt(name, dberr.DuplicateColumn, "column %q specified more than once", name.Text)
		}
		r.ids = append(r.ids, id)
	}
	for id, c := range t.Def.Columns {
		if named == nil && !c.Dropped {
			r.ids = append(r.ids, schema.ColumnID(id))
		}
	}
	return r, nil
}

// complete casts the given values, of which nil means DEFAULT, and adds the rest.
func (r *rowShape) complete(given []*expr.Expr) (_ []*expr.Expr, err error) {
	row := make([]*expr.Expr, len(r.defaults))
	for i, e := range given {
		if id := r.ids[i]; e != nil {
			if row[id], err = inserted(e, r.table.Def.Columns[id], r.overriding); err != nil {
				return nil, err
			}
		}
	}
	for id, e := range row {
		if e == nil && r.defaults[id] == nil {
			if r.defaults[id], err = r.defaultOf(r.table.Def.Columns[id]); err != nil {
				return nil, err
			}
		}
		if e == nil {
			row[id] = r.defaults[id]
		}
	}
	return row, nil
}

// checkWidth checks how many values a row gives. last is the last of them.
func (r *rowShape) checkWidth(n int, last located) error {
	switch {
	case n > len(r.ids):
		return errorAt(last, dberr.SyntaxError, "INSERT has more expressions than target columns")
	case n < len(r.named):
		return errorAt(r.named[n], dberr.SyntaxError, "INSERT has more target columns than expressions")
	}
	return nil
}

func (r *rowShape) fromValues(lists [][]parser.Expr) (Node, error) {
	values, b := new(Values), r.binder(nil, "VALUES")
	for _, list := range lists {
		if len(list) != len(lists[0]) {
			return nil, errorAt(list[0], dberr.SyntaxError, "VALUES lists must all be the same length")
		}
		row, err := r.fromList(b, list)
		if err != nil {
			return nil, err
		}
		values.Rows = append(values.Rows, row)
	}
	if len(values.Rows) == 1 {
		return r.project(oneEmptyRow(), values.Rows[0]), nil // This way no value is copied.
	}
	values.output = r.table.declared
	return values, nil
}

func (r *rowShape) fromList(b *binder, list []parser.Expr) (_ []*expr.Expr, err error) {
	if len(list) > 0 {
		err = r.checkWidth(len(list), list[len(list)-1])
	}
	given := make([]*expr.Expr, len(list))
	for i, node := range list {
		if _, isDefault := node.(*parser.Default); !isDefault && err == nil {
			given[i], err = b.bind(node)
		}
	}
	if err != nil {
		return nil, err
	}
	return r.complete(given)
}

func (r *rowShape) fromQuery(s *parser.Select) (Node, error) {
	var wanted []types.Type
	for _, id := range r.ids {
		wanted = append(wanted, r.table.Def.TypeOf(id))
	}
	source, err := r.query(s, wanted)
	if err != nil {
		return nil, err
	}
	if err := r.checkWidth(len(source.Output()), s.Targets[len(s.Targets)-1].Expr); err != nil {
		return nil, err
	}
	var given []*expr.Expr
	for i, c := range source.Output() {
		given = append(given, c.Ref())
		if len(s.Targets) == len(source.Output()) {
			given[i].Position = s.Targets[i].Expr.Offset() + 1
		}
	}
	row, err := r.complete(given)
	return r.project(source, row), err
}

func (r *rowShape) project(input Node, row []*expr.Expr) Node {
	return &Project{columns: columns{r.table.declared}, Input: input, Exprs: row}
}
