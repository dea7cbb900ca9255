package plan

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// targets is a SELECT or RETURNING list with each * spelled out.
type targets struct {
	names   []string
	exprs   []*expr.Expr
	written []*expr.Expr // Before an untyped one became text.
}

// targets binds a list. An untyped literal becomes text or, where the list
// feeds the columns of an INSERT, what its column wants.
func (b *binder) targets(list []parser.Target, wanted []types.Type) (t targets, err error) {
	for _, item := range list {
		if star, ok := item.Expr.(*parser.Star); ok {
			err = b.expand(&t, star)
		} else {
			err = b.target(&t, item, wanted)
		}
		if err != nil {
			return t, err
		}
		if len(t.exprs) > schema.MaxColumns {
			return t, errorAt(item.Expr, dberr.TooManyColumns, "a result can have at most %d columns", schema.MaxColumns)
		}
	}
	return t, nil
}

func (b *binder) target(t *targets, item parser.Target, wanted []types.Type) error {
	e, err := b.bind(item.Expr)
	if err != nil {
		return err
	}
	t.written = append(t.written, e)
	if i := len(t.exprs); e.Type.Kind == types.Unknown && i < len(wanted) {
		e, err = expr.Cast(e, wanted[i], expr.Assignment)
	} else {
		e, err = expr.Typed(e)
	}
	name := item.Alias
	if name == "" {
		name, _ = columnName(item.Expr)
	}
	if err == nil && item.Alias == "" && e.Op == expr.OpSubquery && e.Subquery.Kind == expr.SoleValue {
		name = e.Subquery.Plan.Output()[0].Name // It may come from a *.
	}
	t.names, t.exprs = append(t.names, name), append(t.exprs, e)
	return err
}

func (b *binder) expand(t *targets, star *parser.Star) error {
	relations, err := b.scope.named(star.Table, star)
	if err != nil {
		return err
	} else if len(relations) == 0 {
		return errorAt(star, dberr.SyntaxError, "SELECT * with no tables specified is not valid")
	}
	for _, c := range relations.visible() {
		ref := b.scope.read(c)
		ref.Position = star.Offset() + 1
		t.names, t.exprs = append(t.names, c.Name), append(t.exprs, ref)
		t.written = append(t.written, ref)
	}
	return locate(b.plan.grow(len(relations.visible())), star)
}

// columnName names a result as PostgreSQL does. A cast or a CASE passes on a
// strong name from inside it, and otherwise offers a weak one of its own.
func columnName(node parser.Expr) (name string, strong bool) {
	switch n := node.(type) {
	case *parser.ColumnRef:
		return n.Column, true
	case *parser.Call:
		return n.Name, true
	case *parser.Collate:
		return columnName(n.Arg)
	case *parser.ArrayCast:
		return columnName(n.Arg)
	case *parser.Array:
		return "array", true
	case *parser.Subquery:
		if n.Exists {
			return "exists", true
		} else if first := n.Query.Targets[0]; n.Arg == nil {
			name, _ = columnName(first.Expr)
			return cmp.Or(first.Alias, name), true
		}
		return "?column?", false
	case *parser.Cast:
		if name, strong = columnName(n.Arg); !strong {
			name = n.Type.Kind.ShortName()
		}
		return name, strong
	case *parser.Case:
		if name, strong = columnName(n.Else); !strong {
			name = "case"
		}
		return name, strong
	default:
		return "?column?", false
	}
}

// lookup returns the target that an item of GROUP BY or ORDER BY names or
// numbers, or nil if the item is an expression of its own.
func (t targets) lookup(item parser.Expr, clause string) (found *expr.Expr, _ error) {
	switch n := item.(type) {
	case *parser.Literal:
		i, err := strconv.ParseInt(n.Text, 10, 32)
		if n.Kind != parser.Number || err != nil {
			return nil, errorAt(n, dberr.SyntaxError, "non-integer constant in %s", clause)
		} else if i < 1 || int(i) > len(t.exprs) {
			return nil, errorAt(n, dberr.InvalidColumnReference, "%s position %d is not in select list", clause, i)
		}
		return t.exprs[i-1], nil
	case *parser.ColumnRef:
		for i, name := range t.names {
			if n.Table != "" || name != n.Column {
				continue
			}
			if found != nil && !found.Equal(t.exprs[i]) {
				return nil, errorAt(n, dberr.AmbiguousColumn, "%s %q is ambiguous", clause, name)
			}
			found = t.exprs[i]
		}
	}
	return found, nil
}

func (t targets) has(e *expr.Expr) bool { return slices.ContainsFunc(t.exprs, e.Equal) }

func (t targets) project(input Node) *Project {
	p := &Project{Input: input}
	for i, e := range t.exprs {
		p.add(t.names[i], e)
	}
	return p
}
