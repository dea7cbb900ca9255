package plan

import (
	"math"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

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

// filter binds a condition on rows, to which NULL is as good as false.
func (b *binder) filter(node parser.Expr, clause string) (*expr.Expr, error) {
	e, err := b.condition(node, clause)
	if err == nil && e != nil && e.NeverHolds() {
		return expr.Const(e.Type, types.BoolValue(false)), nil
	}
	return e, err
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
	if b.overRepeated() {
		return nil, locate(errRepetition, node)
	}
	if b.view != nil || b.repetition > 0 || b.plan.copying > 0 {
		if err := b.plan.grow(1); err != nil {
			return nil, locate(err, node)
		}
	}
	e, err := b.build(node)
	if err != nil {
		return nil, locate(err, node)
	}
	if e.Position == 0 && !b.view.isStored() {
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
		return b.operator(n)
	case *parser.Cast:
		return b.cast(n)
	case *parser.Collate:
		return b.collate(n)
	case *parser.Array, *parser.ArrayCast:
		return nil, dberr.Unsupported("an array as a value")
	case *parser.In:
		return b.in(n)
	case outerOperand:
		return b.outerOperand(n)
	case *parser.Quantified:
		return b.quantified(n)
	case *parser.Logic:
		return b.logic(n)
	case *parser.Between:
		return b.between(n)
	case *parser.Case:
		return b.caseExpr(n)
	case *parser.Call:
		if takesSequence(n.Name) {
			return b.sequenceCall(n)
		}
		return b.anyCall(n)
	case *parser.Default:
		return nil, dberr.New(dberr.SyntaxError, "DEFAULT is not allowed in this context")
	default:
		return nil, dberr.Unsupported("a whole row as a value")
	}
}

func (b *binder) operator(n *parser.Operator) (*expr.Expr, error) {
	left, _ := n.Args[0].(*parser.Row)
	if right, _ := n.Args[len(n.Args)-1].(*parser.Row); left != nil && right != nil && len(n.Args) == 2 {
		return b.compareRows(n, left.Items, right.Items)
	}
	args, err := b.arguments(n.Name, n.Args)
	if err != nil {
		return nil, err
	}
	return expr.Operator(n.Name, args...)
}

func (b *binder) arguments(name string, nodes []parser.Expr) ([]*expr.Expr, error) {
	nodes, err := withPathLast(name, nodes)
	if err != nil {
		return nil, err
	}
	return b.list(nodes)
}

func (b *binder) collate(n *parser.Collate) (*expr.Expr, error) {
	e, err := b.bind(n.Arg)
	if err == nil && e.Type.Kind != types.Unknown && e.Type.Kind.Category() != types.CategoryString {
		return nil, dberr.New(dberr.DatatypeMismatch, "collations are not supported by type %s", e.Type.Kind)
	}
	return e, err
}

func (b *binder) cast(n *parser.Cast) (arg *expr.Expr, err error) {
	if isArray(n.Arg) && n.Type.Kind == types.Vector {
		arg, err = b.vector(n.Arg)
	} else {
		arg, err = b.bind(n.Arg)
	}
	if err != nil {
		return nil, err
	}
	return expr.Cast(arg, n.Type, expr.Explicit)
}

func (b *binder) vector(array parser.Expr) (*expr.Expr, error) {
	nodes, err := elements(array)
	if err != nil {
		return nil, err
	}
	items, err := b.list(nodes)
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
	nodes := appendOperands(make([]parser.Expr, 0, len(n.Args)), n)
	args := make([]*expr.Expr, len(nodes))
	for i, arg := range nodes {
		if args[i], err = b.condition(arg, word); err != nil {
			return nil, err
		}
	}
	return join(args...), nil
}

// appendOperands looks through the parentheses of ((a OR b) OR c), which query builders write.
func appendOperands(operands []parser.Expr, n *parser.Logic) []parser.Expr {
	for _, arg := range n.Args {
		if inner, ok := arg.(*parser.Logic); ok && inner.Or == n.Or {
			operands = appendOperands(operands, inner)
		} else {
			operands = append(operands, arg)
		}
	}
	return operands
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
	args, err := b.arguments(n.Name, n.Args)
	if err != nil {
		return nil, err
	}
	e, err := expr.Call(n.Name, args...)
	if err == nil && isAggregate(e) {
		e, err = b.withClauses(e, n)
	}
	switch {
	case err != nil:
		return nil, err
	case !isAggregate(e) && (n.Star || n.Distinct || n.Filter != nil || n.OrderBy != nil):
		return nil, dberr.New(dberr.WrongObjectType, "%s is not an aggregate function, so it takes no *, DISTINCT, ORDER BY or FILTER", n.Name)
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
	for _, arg := range e.Args {
		if inner := arg.Find(isAggregate); inner != nil {
			return nil, inner.Errorf(dberr.GroupingError, "aggregate function calls cannot be nested")
		}
	}
	return e, nil
}

// withClauses applies the DISTINCT, ORDER BY and FILTER of a call to its aggregate.
func (b *binder) withClauses(e *expr.Expr, n *parser.Call) (_ *expr.Expr, err error) {
	c := expr.Clauses{Distinct: n.Distinct}
	if c.Filter, err = b.condition(n.Filter, "FILTER"); err != nil {
		return nil, err
	}
	for _, item := range n.OrderBy {
		key, err := b.typed(item.Expr)
		if err != nil {
			return nil, err
		}
		c.OrderBy = append(c.OrderBy, key)
		c.Directions = append(c.Directions, expr.Direction{Descending: item.Descending, NullsFirst: item.NullsFirst})
	}
	return e.With(c)
}

func isAggregate(e *expr.Expr) bool { return e.Op == expr.OpAggregate }

func isColumn(e *expr.Expr) bool { return e.Op == expr.OpColumn }
