package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// returning puts the RETURNING list on top of a write, whose output is written.
func (b *builder) returning(write Node, written *columns, in scope, list []parser.Target) (Node, error) {
	if list == nil {
		written.keep(nil)
		return write, nil
	}
	t, err := b.binder(in, "RETURNING").targets(list, nil)
	if err != nil {
		return nil, err
	}
	return t.project(write), nil
}

func (t *Table) assignable(name parser.Name) (schema.ColumnID, error) {
	id, ok := t.Def.Find(name.Text)
	switch {
	case ok:
		return id, nil
	case name.Text == tierColumn:
		return 0, errorAt(name, dberr.FeatureNotSupported, "cannot assign to system column %q", name.Text)
	default:
		return 0, errNoColumn(t.Def, name, "column %q of relation %q does not exist", t.Def.Name)
	}
}

// assign casts a value for a column.
func assign(e *expr.Expr, c schema.Column) (*expr.Expr, error) {
	if !expr.CanCast(e, c.Type.Kind, expr.Assignment) {
		return nil, e.Errorf(dberr.DatatypeMismatch, "column %q is of type %s but expression is of type %s", c.Name, c.Type.Kind, e.Type.Kind)
	}
	return expr.Cast(e, c.Type, expr.Assignment)
}

// Default returns the expression that gives a column its default.
func Default(st *engine.Statement, c schema.Column) (*expr.Expr, error) {
	return (&builder{st: st, plan: new(Plan)}).defaultOf(c)
}

func (b *builder) defaultOf(c schema.Column) (*expr.Expr, error) {
	if c.Default == "" {
		return expr.Const(c.Type, types.Value{}), nil
	}
	node, err := parser.ParseExpr(c.Default)
	if err != nil {
		return nil, err
	}
	e, err := b.bindDefault(node, c)
	if err != nil {
		return nil, err
	}
	return unlocated(e), nil
}

func (b *builder) bindDefault(node parser.Expr, c schema.Column) (*expr.Expr, error) {
	withoutParams := &builder{st: b.st, plan: b.plan}
	e, err := withoutParams.binder(nil, "DEFAULT expressions").bind(node)
	if err != nil {
		return nil, err
	}
	return assign(e, c)
}

// target plans the rows that UPDATE or DELETE changes, joined with those of a source, which may be nil.
func (b *builder) target(table *parser.Table, source parser.Source, where parser.Expr) (Target, scope, error) {
	t, in, err := b.table(table)
	if err != nil {
		return Target{}, nil, err
	}
	var rows Node = &Scan{columns: t.all(), Table: t}
	if source != nil {
		other, joined, err := b.from(source)
		if err != nil {
			return Target{}, nil, err
		} else if joined.find(in[0].name) != nil {
			return Target{}, nil, errorAt(source, dberr.DuplicateAlias, "table name %q specified more than once", in[0].name)
		}
		p := new(product)
		p.add(rows)
		p.add(other)
		rows, in = p, append(in, joined...)
	}
	n := Target{columns: columns{slices.Clone(rows.Output())}, Table: t, Joined: source != nil}
	if n.Where, err = b.binder(in, "WHERE").filter(where, "WHERE"); err != nil {
		return Target{}, nil, err
	}
	n.Input = restrict(rows, n.Where)
	return n, in, nil
}

func (b *builder) delete(s *parser.Delete) (Node, error) {
	target, in, err := b.target(s.Table, s.Using, s.Where)
	if err != nil {
		return nil, err
	}
	n := &Delete{target, DeleteLinks(target.Table.Def)}
	return b.returning(n, &n.columns, in, s.Returning)
}

func (b *builder) update(s *parser.Update) (Node, error) {
	target, in, err := b.target(s.Table, s.From, s.Where)
	if err != nil {
		return nil, err
	}
	n := &Update{Target: target}
	if n.Changes, err = b.changes(n.Table, in, s.Set); err != nil {
		return nil, err
	}
	// Uniqueness is checked row by row, so whether SET id = id - 1 succeeds depends on
	// the order of the rows. That must not depend on where they lie.
	if n.shiftsKey(n.Table) {
		n.Input = &Sort{columns: columns{n.Input.Output()}, Input: n.Input, Keys: []SortKey{{Column: n.Table.Key}}}
	}
	return b.returning(n, &n.columns, in, s.Returning)
}
