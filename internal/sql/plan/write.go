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

// target plans the rows that UPDATE or DELETE changes.
func (b *builder) target(table *parser.Table, where parser.Expr) (Target, scope, error) {
	t, in, err := b.table(table)
	if err != nil {
		return Target{}, nil, err
	}
	condition, err := b.binder(in, "WHERE").filter(where, "WHERE")
	if err != nil {
		return Target{}, nil, err
	}
	return Target{columns: t.all(), Table: t, Input: restrict(&Scan{columns: t.all(), Table: t}, condition), Where: condition}, in, nil
}

func (b *builder) delete(s *parser.Delete) (Node, error) {
	target, in, err := b.target(s.Table, s.Where)
	if err != nil {
		return nil, err
	}
	n := &Delete{target, DeleteLinks(target.Table.Def)}
	return b.returning(n, &n.columns, in, s.Returning)
}

func (b *builder) update(s *parser.Update) (Node, error) {
	target, in, err := b.target(s.Table, s.Where)
	if err != nil {
		return nil, err
	}
	n := &Update{Target: target}
	var assigned []schema.ColumnID
	for _, item := range s.Set {
		a, err := b.binder(in, "UPDATE").assignment(n.Table, item)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(n.Set, func(other Assignment) bool { return other.Column == a.Column }) {
			return nil, errorAt(item.Column, dberr.SyntaxError, "multiple assignments to same column %q", item.Column.Text)
		}
		n.Set, assigned = append(n.Set, a), append(assigned, n.Table.ID(a.Column))
	}
	n.Links = UpdateLinks(n.Table.Def, assigned)
	if n.Checks, err = BindChecks(b.st, n.Table.Def, assigned); err != nil {
		return nil, err
	}
	return b.returning(n, &n.columns, in, s.Returning)
}

func (b *binder) assignment(t *Table, item parser.Assignment) (a Assignment, err error) {
	id, err := t.assignable(item.Column)
	if err == nil {
		err = checkUpdatable(t.Def.Columns[id], item.Value)
	}
	if err != nil {
		return a, err
	}
	a.Column = t.declared[id]
	if _, isDefault := item.Value.(*parser.Default); isDefault {
		a.Value, err = b.defaultOf(t.Def.Columns[id])
	} else if a.Value, err = b.bind(item.Value); err == nil {
		a.Value, err = assign(a.Value, t.Def.Columns[id])
	}
	return a, err
}

// patchInPlace recognises c = overlay(c placing ...) on a bytea that is in no key.
func (a *Assignment) patchInPlace(t *Table) {
	id, args := t.ID(a.Column), a.Value.Args
	if !a.Value.Calls("overlay") || args[0].Column != a.Column || a.Column.Type.Kind != types.Bytea ||
		slices.Contains(t.Def.PrimaryKey, id) || slices.ContainsFunc(t.Def.Indexes, func(x *schema.Index) bool { return x.Covers(id) }) {
		return
	}
	if a.Value, a.Start = args[1], args[2]; len(args) > 3 {
		a.Count = args[3]
	}
}
