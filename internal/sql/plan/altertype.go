package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// setTypes plans all of a statement's changes of type as one, so that the rows are
// copied at most once and every USING reads the old row.
func (b *builder) setTypes(def *schema.Table, actions []*parser.SetType) ([]Step, error) {
	declared, in := rowScope(def)
	next, values := def.Clone(), map[schema.ColumnID]*expr.Expr{}
	var changed []schema.ColumnID
	for _, a := range actions {
		id, err := findColumn(def, a.Column)
		if err != nil {
			return nil, err
		} else if slices.Contains(changed, id) {
			return nil, errorAt(a.Column, dberr.FeatureNotSupported, "cannot alter type of column %q twice", a.Column.Text)
		}
		changed, next.Columns[id].Type = append(changed, id), a.Type
		value, err := b.converted(declared[id], in, a)
		if err == nil {
			err = b.checkDefaultFits(def.Columns[id], a)
		}
		if err != nil {
			return nil, err
		} else if value != nil {
			values[id] = value
		}
	}
	change := func(def *schema.Table) { def.Columns = next.Columns }
	steps := []Step{Rewrite{def.Name, change, declared, values}}
	if len(values) == 0 {
		steps = []Step{Redefine{def.Name, change}}
	}
	checks, err := b.checks(next, next.Checks, changed)
	if err != nil {
		return nil, err
	}
	links, err := b.relink(next, changed, actions[0].Column)
	if len(values) > 0 {
		steps = append(append(steps, CheckRows{checks}), links...)
	}
	return steps, err
}

// converted returns a column's new value, or nil if what is stored can stay.
func (b *builder) converted(c *expr.Column, in scope, a *parser.SetType) (value *expr.Expr, err error) {
	if value = c.Ref(); a.Using != nil {
		if value, err = b.bindOverRow(a.Using, in, "transform expression"); err != nil {
			return nil, err
		}
	}
	switch {
	case value.Bare().Column == c && onlyWidens(c.Type, a.Type):
		return nil, nil
	case expr.CanCast(value, a.Type.Kind, expr.Assignment):
		return expr.Cast(value, a.Type, expr.Assignment)
	case a.Using != nil:
		return nil, errorAt(a.Using, dberr.DatatypeMismatch,
			"result of USING clause for column %q cannot be cast automatically to type %s", c.Name, a.Type.Kind)
	default:
		return nil, errorAt(a.Column, dberr.DatatypeMismatch, "column %q cannot be cast automatically to type %s; add USING %s::%s",
			c.Name, a.Type.Kind, parser.QuoteIdent(c.Name), a.Type)
	}
}

// onlyWidens reports whether every value of one type is a value of another, in the same bytes.
func onlyWidens(from, to types.Type) bool {
	isText := func(t types.Type) bool { return t.Kind == types.Text || t.Kind == types.Varchar }
	longer := from.Length > 0 && to.Length >= from.Length
	switch {
	case isText(from) && isText(to):
		return to.Length == 0 || longer
	case from.Kind == types.Numeric && to.Kind == types.Numeric && longer:
		return from.Scale == to.Scale && from.Class() == to.Class()
	default:
		return from == to
	}
}

// checkDefaultFits makes sure that a column's default, to which USING does not apply, suits its new type.
func (b *builder) checkDefaultFits(c schema.Column, a *parser.SetType) error {
	if c.Default == "" {
		return nil
	}
	old, err := b.defaultOf(c)
	if err != nil {
		return err
	}
	c.Type = a.Type
	isNull := old.Op == expr.OpConst && !old.Value.Valid
	if _, err := b.defaultOf(c); err != nil || !isNull && !expr.CanCast(old, a.Type.Kind, expr.Assignment) {
		return errorAt(a.Column, dberr.DatatypeMismatch, "default for column %q cannot be cast automatically to type %s", c.Name, a.Type.Kind)
	}
	return nil
}

// relink makes sure that the foreign keys over some changed columns of def still pair
// like with like. It returns the steps that check their rows again.
func (b *builder) relink(def *schema.Table, changed []schema.ColumnID, at parser.Name) (steps []Step, _ error) {
	touched := func(table string, ids []schema.ColumnID) bool {
		return table == def.Name && slices.ContainsFunc(ids, func(id schema.ColumnID) bool { return slices.Contains(changed, id) })
	}
	for _, key := range slices.Concat(def.ForeignKeys, def.ReferencedBy) {
		if !touched(key.Child, key.Columns) && !touched(key.Parent, key.ParentColumns) {
			continue
		}
		sides := [2]*schema.Table{def, def}
		for i, name := range [...]string{key.Child, key.Parent} {
			if name == def.Name {
				continue
			}
			other, err := b.st.Table(name)
			if err != nil {
				return nil, err
			}
			sides[i], steps = other.Def, append(steps, Redefine{name, func(*schema.Table) {}}) // It keeps writers out.
		}
		place := parser.ForeignKey{Pos: at.Pos, Columns: slices.Repeat([]parser.Name{at}, len(key.Columns))}
		if err := checkPairs(key, sides[0], sides[1], place); err != nil {
			return nil, err
		}
		steps = append(steps, CheckForeignKey{key})
	}
	return steps, nil
}
