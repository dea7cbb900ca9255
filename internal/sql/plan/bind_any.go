package plan

import (
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// candidates is the query of ANY or ALL as a table. The comparison is rewritten
// to subqueries of it that do not read the operand, so that each runs only once.
type candidates struct {
	parser.Pos
	source  *parser.Derived
	columns []parser.Expr
}

// opposites has the comparison that fails where each holds.
var opposites = map[string]string{"=": "<>", "<>": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}

func (b *binder) quantifiedQuery(n *parser.Quantified) (*expr.Expr, error) {
	inner := *b.builder
	inner.outer, inner.repetition = &enclosing{binder: b}, b.repetition+2*doubling
	rows, err := inner.nested(n.Query)
	if err != nil {
		return nil, err
	}
	// No identifier can hold a NUL, so these names hide none that the operand uses.
	c := candidates{Pos: n.Pos, source: &parser.Derived{Pos: n.Pos, Query: n.Query, Alias: parser.Alias{Name: "\x00"}}}
	for i := range rows.Output() {
		name := "\x00" + strconv.Itoa(i)
		c.source.Alias.Columns = append(c.source.Alias.Columns, parser.Name{Pos: n.Pos, Text: name})
		c.columns = append(c.columns, &parser.ColumnRef{Pos: n.Pos, Column: name})
	}
	switch row, isRow := n.Arg.(*parser.Row); {
	case isRow && len(c.columns) != len(row.Items), !isRow && len(c.columns) != 1:
		return nil, dberr.New(dberr.SyntaxError, "subquery has too many or too few columns")
	case isRow && n.IsIn():
		return b.rowIn(row, c, rows.Output())
	case isRow || opposites[n.Operator] == "":
		return nil, dberr.Unsupported("operator " + n.Operator + " with ANY or ALL of this subquery")
	case n.All:
		return b.spelledOut(2*doubling, operator(n.Pos, "NOT", c.any(n.Arg, opposites[n.Operator])))
	default:
		return b.spelledOut(2*doubling, c.any(n.Arg, n.Operator))
	}
}

func (c candidates) query(target, where parser.Expr) *parser.Select {
	return &parser.Select{Targets: []parser.Target{{Expr: target}}, From: c.source, Where: where}
}

func (c candidates) exists(where parser.Expr) parser.Expr {
	return &parser.Subquery{Pos: c.Pos, Exists: true, Query: c.query(c.columns[0], where)}
}

// nullIfUnknown is NULL if a value is that for any candidate, and else false.
func (c candidates) nullIfUnknown(value parser.Expr) parser.Expr {
	return chain(c.Pos, false, &parser.Literal{Pos: c.Pos, Kind: parser.Null}, c.exists(operator(c.Pos, "IS NULL", value)))
}

// any holds for some candidate if it does for the least or the greatest.
func (c candidates) any(arg parser.Expr, comparison string) parser.Expr {
	holds := chain(c.Pos, true)
	for _, greatest := range []bool{false, true} {
		if comparison == "<>" || greatest == (comparison[0] == '<') {
			extreme := c.query(c.columns[0], nil)
			extreme.OrderBy = []parser.Order{{Expr: c.columns[0], Descending: greatest}}
			extreme.Limit = &parser.Literal{Pos: c.Pos, Kind: parser.Number, Text: "1"}
			holds.Args = append(holds.Args, operator(c.Pos, comparison, arg, &parser.Subquery{Pos: c.Pos, Query: extreme}))
		}
	}
	holds.Args = append(holds.Args, c.nullIfUnknown(c.columns[0]))
	return chain(c.Pos, false, c.exists(nil), holds)
}

// rowIn looks a row up as one key. That is NULL if NULLs are about and no row
// is equal, and only then are the candidates compared one by one.
func (b *binder) rowIn(row *parser.Row, c candidates, output []*expr.Column) (*expr.Expr, error) {
	items, err := b.list(row.Items)
	if err != nil {
		return nil, err
	}
	sought, key := &parser.Call{Pos: c.Pos, Name: expr.RowKey}, &parser.Call{Pos: c.Pos, Name: expr.RowKey}
	for i, item := range items {
		equal, err := expr.Operator("=", item, output[i].Ref())
		if err != nil {
			return nil, err
		}
		sought.Args = append(sought.Args, &parser.Cast{Pos: c.Pos, Arg: row.Items[i], Type: types.Type{Kind: equal.Args[0].Type.Kind}})
		key.Args = append(key.Args, &parser.Cast{Pos: c.Pos, Arg: c.columns[i], Type: types.Type{Kind: equal.Args[1].Type.Kind}})
	}
	operands := &parser.Row{Pos: c.Pos}
	for _, item := range row.Items {
		operands.Items = append(operands.Items, outerOperand{item})
	}
	return b.spelledOut(2*doubling, &parser.Call{Pos: c.Pos, Name: "coalesce", Args: []parser.Expr{
		&parser.Subquery{Pos: c.Pos, Arg: sought, Query: c.query(key, nil)},
		c.nullIfUnknown(operator(c.Pos, "=", operands, &parser.Row{Pos: c.Pos, Items: c.columns})),
	}})
}

// outerOperand is an expression that a rewrite has moved into a subquery. It is
// still computed outside, where it may be an aggregate.
type outerOperand struct{ parser.Expr }

func (b *binder) outerOperand(n outerOperand) (*expr.Expr, error) {
	e, err := b.outer.bind(n.Expr)
	if err != nil || e.Op == expr.OpConst || e.Op == expr.OpParam {
		return e, err
	}
	b.correlated = true
	return b.outer.capture(e), nil
}
