package plan

import (
	"math"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// maxBetweenDepth bounds BETWEEN inside the operand of BETWEEN. The operand is
// used twice, so each level doubles the tree.
const maxBetweenDepth = 4

// binder turns the expressions of one clause into typed ones.
type binder struct {
	*builder
	scope        scope
	noAggregates string // The name of the clause, if it allows none.
	query        *query // Set in the clauses that allow window functions and series.
}

func (b *builder) binder(in scope, noAggregates string) *binder {
	return &binder{builder: b, scope: in, noAggregates: noAggregates}
}

// condition binds WHERE or HAVING. An absent one is nil.
func (b *binder) condition(node parser.Expr, clause string) (*expr.Expr, error) {
	if node == nil {
		return nil, nil
	}
	e, err := b.bind(node)
	if err != nil {
		return nil, err
	}
	return expr.Condition(e, clause)
}

func (b *binder) list(nodes []parser.Expr) (_ []*expr.Expr, err error) {
	exprs := make([]*expr.Expr, len(nodes))
	for i, node := range nodes {
		if exprs[i], err = b.bind(node); err != nil {
			return nil, err
		}
	}
	return exprs, nil
}

func (b *binder) bind(node parser.Expr) (*expr.Expr, error) {
	e, err := b.build(node)
	if err != nil {
		return nil, locate(err, node)
	}
	if e.Position == 0 {
		e.Position = node.Offset() + 1
	}
	return e, nil
}

func (b *binder) build(node parser.Expr) (*expr.Expr, error) {
	switch n := node.(type) {
	case *parser.Literal:
		return literal(n)
	case *parser.Param:
		if n.Index >= len(b.params) {
			return nil, dberr.New(dberr.UndefinedParameter, "there is no parameter $%d", n.Index+1)
		}
		return expr.Param(n.Index, b.params[n.Index]), nil
	case *parser.ColumnRef:
		return b.column(n)
	case *parser.Subquery:
		return b.subquery(n)
	case *parser.Operator:
		args, err := b.list(n.Args)
		if err != nil {
			return nil, err
		}
		return expr.Operator(n.Name, args...)
	case *parser.Cast:
		return b.cast(n)
	case *parser.Array:
		return nil, dberr.Unsupported("an ARRAY that is not cast to vector")
	case *parser.In:
		args, err := b.list(append([]parser.Expr{n.Arg}, n.List...))
		if err != nil {
			return nil, err
		}
		return expr.In(args[0], args[1:])
	case *parser.Logic:
		return b.logic(n)
	case *parser.Between:
		return b.between(n)
	case *parser.Case:
		return b.caseExpr(n)
	case *parser.Call:
		return b.anyCall(n)
	case *parser.Default:
		return nil, dberr.New(dberr.SyntaxError, "DEFAULT is not allowed in this context")
	default:
		return nil, dberr.Unsupported("a whole row as a value")
	}
}

func (b *binder) cast(n *parser.Cast) (arg *expr.Expr, err error) {
	if array, ok := n.Arg.(*parser.Array); ok && n.Type.Kind == types.Vector {
		arg, err = b.vector(array)
	} else {
		arg, err = b.bind(n.Arg)
	}
	if err != nil {
		return nil, err
	}
	return expr.Cast(arg, n.Type, expr.Explicit)
}

func (b *binder) vector(n *parser.Array) (*expr.Expr, error) {
	items, err := b.list(n.Items)
	if err != nil {
		return nil, err
	}
	return expr.VectorOf(items)
}

func literal(n *parser.Literal) (*expr.Expr, error) {
	switch n.Kind {
	case parser.Null:
		return expr.Null(), nil
	case parser.Boolean:
		return expr.Const(types.Type{Kind: types.Bool}, types.BoolValue(n.Text == "true")), nil
	case parser.String:
		return expr.Const(types.Type{}, types.TextValue(n.Text)), nil
	}
	i, err := strconv.ParseInt(n.Text, 10, 64)
	switch {
	case err != nil:
		t := types.Type{Kind: types.Numeric}
		v, err := t.Parse([]byte(n.Text))
		return expr.Const(t, v), err
	case i >= math.MinInt32 && i <= math.MaxInt32:
		return expr.Const(types.Type{Kind: types.Int4}, types.IntValue(i)), nil
	default:
		return expr.Const(types.Type{Kind: types.Int8}, types.IntValue(i)), nil
	}
}

func (b *binder) logic(n *parser.Logic) (_ *expr.Expr, err error) {
	word, join := "AND", expr.And
	if n.Or {
		word, join = "OR", expr.Or
	}
	args := make([]*expr.Expr, len(n.Args))
	for i, arg := range n.Args {
		if args[i], err = b.condition(arg, word); err != nil {
			return nil, err
		}
	}
	return join(args...), nil
}

func (b *binder) between(n *parser.Between) (*expr.Expr, error) {
	if b.betweenDepth == maxBetweenDepth {
		return nil, dberr.New(dberr.StatementTooComplex, "BETWEEN may be nested at most %d deep", maxBetweenDepth)
	}
	b.betweenDepth++
	defer func() { b.betweenDepth-- }()
	return b.logic(&parser.Logic{Args: []parser.Expr{
		&parser.Operator{Pos: n.Pos, Name: ">=", Args: []parser.Expr{n.Arg, n.Low}},
		&parser.Operator{Pos: n.Pos, Name: "<=", Args: []parser.Expr{n.Arg, n.High}},
	}})
}

func (b *binder) caseExpr(n *parser.Case) (_ *expr.Expr, err error) {
	subject, otherwise := (*expr.Expr)(nil), expr.Null()
	if n.Subject != nil {
		if subject, err = b.bind(n.Subject); err != nil {
			return nil, err
		}
	}
	when, err := b.list(n.When)
	if err != nil {
		return nil, err
	}
	then, err := b.list(n.Then)
	if err == nil && n.Else != nil {
		otherwise, err = b.bind(n.Else)
	}
	if err != nil {
		return nil, err
	}
	return expr.Case(subject, when, append(then, otherwise))
}

func (b *binder) call(n *parser.Call) (*expr.Expr, error) {
	args, err := b.list(n.Args)
	if err != nil {
		return nil, err
	}
	e, err := expr.Call(n.Name, args...)
	switch {
	case err != nil:
		return nil, err
	case !isAggregate(e) && (n.Star || n.Distinct):
		return nil, dberr.New(dberr.WrongObjectType, "%s is not an aggregate function, so it takes neither * nor DISTINCT", n.Name)
	case !isAggregate(e):
		b.volatile = b.volatile || e.IsVolatile()
		return e, nil
	case e.Find(isOuter) != nil && e.Find(isColumn) == nil:
		return nil, dberr.Unsupported("an aggregate of only an outer query's columns")
	case len(args) == 0 && !n.Star:
		return nil, dberr.New(dberr.WrongObjectType, "%s(*) must be used to call a parameterless aggregate function", n.Name)
	case b.noAggregates != "":
		return nil, dberr.New(dberr.GroupingError, "aggregate functions are not allowed in %s", b.noAggregates)
	}
	for _, arg := range args {
		if inner := arg.Find(isAggregate); inner != nil {
			return nil, inner.Errorf(dberr.GroupingError, "aggregate function calls cannot be nested")
		}
	}
	e.Distinct = n.Distinct
	return e, nil
}

func isAggregate(e *expr.Expr) bool { return e.Op == expr.OpAggregate }

func isColumn(e *expr.Expr) bool { return e.Op == expr.OpColumn }
