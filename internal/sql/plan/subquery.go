package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// enclosing is the expression around the subquery that is being planned.
type enclosing struct {
	*binder
	args  []*expr.Expr // What the subquery reads there.
	first int          // Those before are operands, which may yet be cast.

	of     *commonTable // Set if the subquery is that.
	inFrom bool         // It is the right side of a join, or a recursive term.
}

// capture makes e, an expression of the enclosing query, readable in the subquery.
func (o *enclosing) capture(e *expr.Expr) *expr.Expr {
	if !slices.ContainsFunc(o.args[o.first:], e.Equal) {
		o.args = append(o.args, e)
	}
	return expr.Outer(o.first+slices.IndexFunc(o.args[o.first:], e.Equal), e.Type)
}

// nested plans a query inside another.
func (b *builder) nested(s *parser.Select) (Node, error) {
	if s.ForUpdate != nil {
		return nil, unsupportedAt(s.ForUpdate, "FOR UPDATE in a subquery")
	}
	return b.query(s, nil)
}

func (b *binder) subquery(n *parser.Subquery) (*expr.Expr, error) {
	if b.noAggregates == "DEFAULT expressions" {
		return nil, dberr.New(dberr.FeatureNotSupported, "cannot use subquery in DEFAULT expression")
	}
	inner := *b.builder
	inner.outer, inner.correlated, inner.volatile = &enclosing{binder: b}, false, false
	if n.Arg != nil {
		arg, err := b.bind(n.Arg)
		if err != nil {
			return nil, err
		}
		inner.outer.args, inner.outer.first = []*expr.Expr{arg}, 1
	}
	rows, err := inner.nested(n.Query)
	if err != nil {
		return nil, err
	}
	b.volatile = b.volatile || inner.volatile
	// Like PostgreSQL, run a query that reads nothing from outside only once, whatever it calls.
	sub := &expr.Subquery{Volatile: inner.volatile && inner.correlated}
	e := &expr.Expr{Op: expr.OpSubquery, Type: types.Type{Kind: types.Bool}, Subquery: sub, Args: inner.outer.args}
	switch output := rows.Output(); {
	case n.Exists:
		sub.Kind = expr.Exists
		rows = &Project{Input: rows}
	case len(output) > 1 && n.Arg != nil:
		return nil, dberr.New(dberr.SyntaxError, "subquery has too many columns")
	case len(output) > 1:
		return nil, dberr.New(dberr.SyntaxError, "subquery must return only one column")
	case n.Arg == nil:
		sub.Kind, e.Type = expr.SoleValue, output[0].Type
	default:
		equal, err := expr.Operator("=", e.Args[0], output[0].Ref())
		if err != nil {
			return nil, err
		}
		items := &Project{Input: rows}
		items.add("", equal.Args[1])
		sub.Kind, e.Args[0], rows = expr.Contains, equal.Args[0], items
	}
	rows.prune(rows.Output())
	sub.Plan = rows
	return e, nil
}

// column resolves a name in the innermost query that has it.
func (b *binder) column(ref *parser.ColumnRef) (*expr.Expr, error) {
	if b.outer != nil && !b.scope.has(ref) && b.outer.sees(ref) {
		e, err := b.outer.bind(ref)
		if err != nil {
			return nil, err
		}
		b.correlated = true
		return b.outer.capture(e), nil
	}
	c, err := b.scope.column(ref)
	if err != nil {
		return nil, b.suggestInScope(err, ref)
	} else if b.mentioned != nil {
		b.mentioned[ref.Offset()] = c
	}
	return b.scope.read(c), nil
}

func (b *binder) sees(ref *parser.ColumnRef) bool {
	return b.scope.has(ref) || b.outer != nil && b.outer.sees(ref)
}

func isOuter(e *expr.Expr) bool { return e.Op == expr.OpOuter }
