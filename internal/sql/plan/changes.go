package plan

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// Changes are a SET list, and the constraints that it could break.
type Changes struct {
	Set    []Assignment
	Links  Links
	Checks Checks
}

// Assignment gives a column a new value.
type Assignment struct {
	Column *expr.Column
	Value  *expr.Expr
	// With a Start, the assignment is overlay(Column placing Value from Start for
	// Count), and does not read the column. Count may be nil.
	Start, Count *expr.Expr
	// With a Width, Value is a subquery over a [Pack], for this column and those
	// of the next assignments, which have no Value.
	Width int
}

// Pack turns each row of its input into one value, so that a subquery can give several.
type Pack struct {
	columns
	Input Node
}

func (n *Pack) prune([]*expr.Column) { n.Input.prune(n.Input.Output()) }

// describe leaves the node out, as it only changes the form of the rows.
func (n *Pack) describe(d *describer) { d.input(n.Input) }

// Constrained returns the columns whose old values the links and the checks need.
func (c *Changes) Constrained() []schema.ColumnID {
	return slices.Concat(c.Links.Columns, c.Checks.Columns)
}

// reads returns the columns that it takes to make the changes, and to yield the needed ones afterwards.
func (c *Changes) reads(t *Table, needed []*expr.Column) []*expr.Column {
	read := slices.DeleteFunc(slices.Clone(needed), func(column *expr.Column) bool { return column == t.Tier || c.assigns(column) })
	constrained := t.Columns(c.Constrained())
	for i := range c.Set {
		a := &c.Set[i]
		if a.Value != nil && !slices.Contains(needed, a.Column) && !slices.Contains(constrained, a.Column) {
			a.patchInPlace(t)
		}
		read = readBy(read, a.Value, a.Start, a.Count)
	}
	for _, column := range constrained {
		read = readBy(read, column.Ref())
	}
	return read
}

func (c *Changes) assigns(column *expr.Column) bool {
	return slices.ContainsFunc(c.Set, func(a Assignment) bool { return a.Column == column })
}

// shiftsKey reports whether the changes can move a unique value from one row to another.
func (c *Changes) shiftsKey(t *Table) bool {
	return slices.ContainsFunc(c.Set, func(a Assignment) bool {
		id := t.ID(a.Column)
		return (a.Value == nil || !a.Value.IsScalar()) && (slices.Contains(t.Def.PrimaryKey, id) ||
			slices.ContainsFunc(t.Def.Indexes, func(x *schema.Index) bool { return x.Unique && x.Covers(id) }))
	})
}

func (b *builder) changes(t *Table, in scope, list []parser.Assignment) (c Changes, err error) {
	var assigned []schema.ColumnID
	for _, item := range list {
		first := len(c.Set)
		for _, name := range item.Columns {
			id, err := t.assignable(name)
			if err != nil {
				return c, err
			} else if slices.Contains(assigned, id) {
				return c, errorAt(name, dberr.SyntaxError, "multiple assignments to same column %q", name.Text)
			}
			c.Set, assigned = append(c.Set, Assignment{Column: t.declared[id]}), append(assigned, id)
		}
		if err := b.binder(in, "UPDATE").assignAll(t, c.Set[first:], item); err != nil {
			return c, err
		}
	}
	c.Links = UpdateLinks(t.Def, assigned)
	c.Checks, err = BindChecks(b.st, t.Def, assigned)
	return c, err
}

func errColumnCount(at located) error {
	return errorAt(at, dberr.SyntaxError, "number of columns does not match number of values")
}

// assignAll binds the values of one item of SET.
func (b *binder) assignAll(t *Table, set []Assignment, item parser.Assignment) (err error) {
	if item.Query != nil {
		set[0].Width = len(set)
		set[0].Value, err = b.packedRow(t, set, item)
		return err
	} else if len(item.Values) != len(set) {
		return errColumnCount(item.Columns[0])
	}
	for i := 0; i < len(set) && err == nil; i++ {
		set[i].Value, err = b.assigned(item.Values[i], t.Def.Columns[t.ID(set[i].Column)])
	}
	return err
}

func (b *binder) assigned(node parser.Expr, c schema.Column) (*expr.Expr, error) {
	if err := checkUpdatable(c, node); err != nil {
		return nil, err
	} else if _, isDefault := node.(*parser.Default); isDefault {
		return b.defaultOf(c)
	}
	e, err := b.bind(node)
	if err != nil {
		return nil, err
	}
	return assign(e, c)
}

// packedRow binds the query of SET (a, b) = (SELECT ...), which runs once for all of its columns.
func (b *binder) packedRow(t *Table, set []Assignment, item parser.Assignment) (*expr.Expr, error) {
	inner := *b.builder
	inner.outer, inner.correlated, inner.volatile = &enclosing{binder: b}, false, false
	rows, err := inner.nested(item.Query)
	if err != nil {
		return nil, err
	} else if len(rows.Output()) != len(set) {
		return nil, errColumnCount(item.Columns[0])
	}
	values := &Project{Input: rows}
	for i, c := range rows.Output() {
		column := t.Def.Columns[t.ID(set[i].Column)]
		e, err := assign(c.Ref(), column)
		if err = cmp.Or(checkUpdatable(column, nil), err); err != nil {
			return nil, locate(err, item.Columns[i])
		}
		values.add("", e)
	}
	packed := &expr.Column{Type: types.Type{Kind: types.Bytea}}
	pack := &Pack{columns{[]*expr.Column{packed}}, values}
	pack.prune(nil)
	sub := &expr.Subquery{Kind: expr.SoleValue, Plan: pack, Volatile: inner.volatile && inner.correlated}
	return &expr.Expr{Op: expr.OpSubquery, Type: packed.Type, Subquery: sub, Args: inner.outer.args}, nil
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
