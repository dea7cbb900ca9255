package plan

import (
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// BETWEEN, rows, ANY and ALL are bound as the plain comparisons that they stand
// for, which the planner knows how to serve.

// That repeats operands, so each level of nesting multiplies the tree. A form
// costs one level if it doubles an operand, and more if a list says how often.
// Past maxRepetition levels, a statement may bind only maxRepeated expressions.
const (
	maxRepetition = 4
	maxRepeated   = 1 << 14
	doubling      = 1
	perItem       = 3
)

var errRepetition = dberr.New(dberr.StatementTooComplex, "BETWEEN, ANY, ALL and comparisons of rows are nested too deeply")

// overRepeated counts an expression that is being bound, and reports whether it is one too many.
func (b *binder) overRepeated() bool {
	if b.repetition > maxRepetition {
		b.plan.repeated++
	}
	return b.plan.repeated > maxRepeated
}

// spelledOut binds the longer form of an expression.
func (b *binder) spelledOut(cost int, form parser.Expr) (*expr.Expr, error) {
	b.repetition += cost
	defer func() { b.repetition -= cost }()
	return b.bind(form)
}

func operator(pos parser.Pos, name string, args ...parser.Expr) parser.Expr {
	return &parser.Operator{Pos: pos, Name: name, Args: args}
}

func chain(pos parser.Pos, or bool, args ...parser.Expr) *parser.Logic {
	return &parser.Logic{Pos: pos, Or: or, Args: args}
}

func (b *binder) between(n *parser.Between) (*expr.Expr, error) {
	within := func(low, high parser.Expr) parser.Expr {
		return chain(n.Pos, false, operator(n.Pos, ">=", n.Arg, low), operator(n.Pos, "<=", n.Arg, high))
	}
	if n.Symmetric {
		return b.spelledOut(2*doubling, chain(n.Pos, true, within(n.Low, n.High), within(n.High, n.Low)))
	}
	return b.spelledOut(doubling, within(n.Low, n.High))
}

func (b *binder) compareRows(n *parser.Operator, left, right []parser.Expr) (*expr.Expr, error) {
	if len(left) != len(right) {
		return nil, dberr.New(dberr.SyntaxError, "unequal number of entries in row expressions")
	} else if len(left) > schema.MaxColumns {
		return nil, dberr.New(dberr.TooManyColumns, "a row can have at most %d entries", schema.MaxColumns)
	}
	pair := func(name string, i int) parser.Expr { return operator(n.Pos, name, left[i], right[i]) }
	switch n.Name {
	case "=", "<>", "IS DISTINCT FROM":
		pairs := chain(n.Pos, n.Name != "=")
		for i := range left {
			pairs.Args = append(pairs.Args, pair(n.Name, i))
		}
		return b.bind(pairs)
	case "<", "<=", ">", ">=":
		// (a, b) > (x, y) is a >= x AND (a > x OR b > y), whose first part bounds a key.
		strict, rest := n.Name[:1], pair(n.Name, len(left)-1)
		for i := len(left) - 2; i >= 0; i-- {
			rest = chain(n.Pos, false, pair(strict+"=", i), chain(n.Pos, true, pair(strict, i), rest))
		}
		return b.spelledOut(doubling, rest)
	default:
		return nil, dberr.Unsupported("operator " + n.Name + " on rows")
	}
}

func (b *binder) in(n *parser.In) (*expr.Expr, error) {
	if _, ok := n.Arg.(*parser.Row); ok {
		return b.eachItem(&parser.Quantified{Pos: n.Pos, Arg: n.Arg, Operator: "="}, n.List)
	}
	args, err := b.list(append([]parser.Expr{n.Arg}, n.List...))
	if err != nil {
		return nil, err
	}
	return expr.In(args[0], args[1:])
}

func (b *binder) eachItem(n *parser.Quantified, items []parser.Expr) (*expr.Expr, error) {
	tests := chain(n.Pos, !n.All)
	for _, item := range items {
		tests.Args = append(tests.Args, operator(n.Pos, n.Operator, n.Arg, item))
	}
	return b.spelledOut(perItem, tests)
}

func (b *binder) quantified(n *parser.Quantified) (*expr.Expr, error) {
	if n.Query != nil {
		return b.quantifiedQuery(n)
	}
	switch items, err := elements(n.Array); {
	case err != nil:
		return nil, err
	case len(items) == 0:
		if _, err := b.bind(n.Arg); err != nil {
			return nil, err
		}
		return literal(&parser.Literal{Kind: parser.Boolean, Text: strconv.FormatBool(n.All)})
	case !n.IsIn():
		return b.eachItem(n, items)
	case n.All:
		return b.bind(operator(n.Pos, "NOT", &parser.In{Pos: n.Pos, Arg: n.Arg, List: items}))
	default:
		return b.in(&parser.In{Pos: n.Pos, Arg: n.Arg, List: items})
	}
}
