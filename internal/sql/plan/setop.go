package plan

import (
	"slices"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// Append yields the rows of one input after another. Each computes its very columns.
//
// It is the only node that set operations need. UNION groups its rows, and INTERSECT
// and EXCEPT also count, for each group, the rows that came from either side.
type Append struct {
	columns
	Inputs []*Project
}

func (n *Append) prune(needed []*expr.Column) {
	n.keep(needed)
	for _, input := range n.Inputs {
		input.prune(needed)
	}
}

// operand is a query whose results are yet to be given the types of a set operation.
type operand struct {
	rows    Node
	results []*expr.Expr
}

func operandOf(rows Node) operand {
	o := operand{rows: rows}
	for _, c := range rows.Output() {
		o.results = append(o.results, c.Ref())
	}
	return o
}

// operand plans a query but leaves its literals and parameters as they were
// written, so that NULL or '2024-01-01' takes the type of the other side.
func (b *builder) operand(s *parser.Select) (operand, error) {
	if s.ForUpdate != nil {
		return operand{}, errorAt(s.ForUpdate, dberr.FeatureNotSupported, "FOR UPDATE is not allowed with UNION/INTERSECT/EXCEPT")
	}
	q := &query{Select: s}
	rows, err := q.plan(b, nil)
	if err != nil {
		return operand{}, err
	}
	o := operandOf(rows)
	for i, e := range q.targets.written {
		if o.results[i].Position = e.Position; e.Op == expr.OpConst || e.Op == expr.OpParam {
			o.results[i] = e
		}
	}
	return o, nil
}

func (b *builder) setOperation(s *parser.SetOperation) (Node, scope, error) {
	operands := make([]operand, len(s.Queries))
	for i, query := range s.Queries {
		read := b.recursion.hasBeenRead()
		var err error
		if operands[i], err = b.operand(query); err != nil {
			return nil, nil, err
		}
		if s.Operator != parser.Union && s.All || s.Operator == parser.Except && i > 0 {
			if err := b.recursion.forbid(read, string(s.Operator)); err != nil {
				return nil, nil, err
			}
		}
	}
	rows, output, err := combine(s, operands)
	return rows, scope{{columns: output}}, err
}

// combine applies a set operator. Its node may have more columns than the output.
func combine(s *parser.SetOperation, operands []operand) (_ Node, output []*expr.Column, err error) {
	if output, err = unifyOperands(s.Operator, operands); err != nil {
		return nil, nil, err
	}
	if s.Operator != parser.Union || !s.All {
		if err := expr.CheckComparable(operands[0].results...); err != nil {
			return nil, nil, err
		}
	}
	var result operand
	switch s.Operator {
	case parser.Union:
		var rows Node = appendAll(output, operands)
		if !s.All {
			rows = &Aggregate{columns: columns{output}, Input: rows, Keys: len(output)}
		}
		return rows, output, nil
	case parser.Except:
		result, err = compareCounts(s, output, operands[:1], operands[1:])
	default:
		result, err = intersect(s, output, operands)
	}
	return &Project{columns: columns{output}, Input: result.rows, Exprs: result.results}, output, err
}

// unifyOperands casts the results of queries to common types, and returns columns for them.
func unifyOperands(operator parser.SetOperator, operands []operand) (output []*expr.Column, _ error) {
	first, lists := operands[0].rows.Output(), make([][]*expr.Expr, len(operands))
	for i, o := range operands {
		if lists[i] = o.results; len(o.results) != len(first) {
			return nil, o.results[0].Errorf(dberr.SyntaxError, "each %s query must have the same number of columns", operator)
		}
	}
	output, err := unifyLists(string(operator), lists)
	for i, c := range output {
		c.Name = first[i].Name
	}
	return output, err
}

// unifyLists casts the items of equally long lists, in place, to one type for each position.
func unifyLists(construct string, lists [][]*expr.Expr) (output []*expr.Column, _ error) {
	items := make([]*expr.Expr, len(lists))
	for at := range lists[0] {
		for i, list := range lists {
			items[i] = list[at]
		}
		t, unified, err := expr.Unify(construct, items)
		if err != nil {
			return nil, err
		}
		for i, list := range lists {
			list[at] = unified[i]
		}
		output = append(output, &expr.Column{Name: "column" + strconv.Itoa(at+1), Type: t})
	}
	return output, nil
}

func appendAll(output []*expr.Column, operands []operand) *Append {
	n := &Append{columns: columns{output}}
	for _, o := range operands {
		n.Inputs = append(n.Inputs, o.as(output))
	}
	return n
}

func (o operand) as(output []*expr.Column) *Project {
	return &Project{columns: columns{slices.Clip(output)}, Input: o.rows, Exprs: slices.Clip(o.results)}
}

// intersect halves the operands, so that a long chain makes no deep plan.
func intersect(s *parser.SetOperation, like []*expr.Column, operands []operand) (operand, error) {
	if len(operands) == 1 {
		return operands[0], nil
	}
	left, err := intersect(s, like, operands[:len(operands)/2])
	if err != nil {
		return left, err
	}
	right, err := intersect(s, like, operands[len(operands)/2:])
	if err != nil {
		return right, err
	}
	return compareCounts(s, like, []operand{left}, []operand{right})
}

var int4Type = types.Type{Kind: types.Int4}

func intConst(i int64) *expr.Expr { return expr.Const(int4Type, types.IntValue(i)) }

// compareCounts plans INTERSECT or EXCEPT between the rows of two sides.
func compareCounts(s *parser.SetOperation, like []*expr.Column, left, right []operand) (operand, error) {
	keys, marks := copyColumns(like), []*expr.Column{{Name: "left", Type: int4Type}, {Name: "right", Type: int4Type}}
	var marked []operand
	for side, operands := range [][]operand{left, right} {
		for _, o := range operands {
			marked = append(marked, operand{o.rows, append(slices.Clip(o.results), intConst(int64(1-side)), intConst(int64(side)))})
		}
	}
	var c composer
	groups := &Aggregate{columns: columns{slices.Clone(keys)}, Input: appendAll(slices.Concat(keys, marks), marked), Keys: len(keys)}
	l, r := groups.addCall(c.call("sum", marks[0].Ref())), groups.addCall(c.call("sum", marks[1].Ref()))
	result := operand{results: operandOf(groups).results[:len(keys)]}
	switch {
	case s.Operator == parser.Except && s.All:
		result.rows = repeat(groups, c.operator("-", l, r))
	case s.All:
		result.rows = repeat(groups, c.call("least", l, r))
	case s.Operator == parser.Except:
		result.rows = filtered(groups, c.operator("=", r, intConst(0)))
	default:
		result.rows = filtered(groups, c.operator(">", c.call("least", l, r), intConst(0)))
	}
	return result, c.err
}

// addCall appends an aggregate, and returns what reads its result.
func (n *Aggregate) addCall(call *expr.Expr) *expr.Expr {
	result := &expr.Column{Type: call.Type}
	n.extend(result)
	n.Calls = append(n.Calls, call)
	return result.Ref()
}

// repeat yields each row of its input some number of times.
func repeat(rows Node, times *expr.Expr) Node {
	one := expr.Const(times.Type, types.IntValue(1))
	counter := &Series{columns: columns{[]*expr.Column{{Type: times.Type}}}, Start: one, Stop: expr.Outer(0, times.Type), Step: one}
	return newLateral(rows, counter, []*expr.Expr{times})
}

func copyColumns(like []*expr.Column) []*expr.Column {
	copies := make([]*expr.Column, len(like))
	for i, c := range like {
		copies[i] = &expr.Column{Name: c.Name, Type: c.Type}
	}
	return copies
}

func (b *builder) values(s *parser.Values) (_ Node, _ scope, err error) {
	if len(s.Rows[0]) > schema.MaxColumns {
		return nil, nil, errorAt(s, dberr.TooManyColumns, "a result can have at most %d columns", schema.MaxColumns)
	}
	n, in := &Values{Rows: make([][]*expr.Expr, len(s.Rows))}, b.binder(nil, "VALUES")
	for i, row := range s.Rows {
		if len(row) != len(s.Rows[0]) {
			return nil, nil, errorAt(row[0], dberr.SyntaxError, "VALUES lists must all be the same length")
		} else if n.Rows[i], err = in.list(row); err != nil {
			return nil, nil, err
		}
	}
	n.output, err = unifyLists("VALUES", n.Rows)
	return n, scope{{columns: n.output}}, err
}
