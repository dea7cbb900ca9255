package parser

import "github.com/firndb/firn/internal/dberr"

// SetOperator combines the rows of queries.
type SetOperator string

// The set operators.
const (
	Union     SetOperator = "UNION"
	Intersect SetOperator = "INTERSECT"
	Except    SetOperator = "EXCEPT"
)

// SetOperation is two or more queries with the same operator between them, read
// from the left. Like [Values], it is the source of a SELECT * that stands for it.
type SetOperation struct {
	Pos
	Operator SetOperator
	All      bool
	Queries  []*Select
}

// Values is a VALUES list.
type Values struct {
	Pos
	Rows [][]Expr
}

func selectAll(pos Pos, from Source) *Select {
	return &Select{Targets: []Target{{Expr: &Star{Pos: pos}}}, From: from}
}

func (p *parser) query() *Select { return p.queryAfter(p.with()) }

// queryAfter reads the rest of a query whose WITH clause, if any, has been read.
// The clauses around a query in parentheses become its own, as in PostgreSQL.
func (p *parser) queryAfter(with *With) *Select {
	s := p.setChain(func() *Select { return p.setChain(p.simpleQuery, Intersect) }, Union, Except)
	if with != nil {
		p.once("WITH", with.Pos, s.With != nil)
		s.With = with
	}
	if pos := p.tok.pos; p.accept("order") {
		p.once("ORDER BY", pos, s.OrderBy != nil)
		p.expect("by")
		s.OrderBy = list(p, p.order)
	}
	p.locking(s)
	p.limits(s)
	p.locking(s)
	return s
}

func (p *parser) once(clause string, pos Pos, seen bool) {
	if seen {
		p.failAt(pos, dberr.New(dberr.SyntaxError, "multiple %s clauses not allowed", clause))
	}
}

// setChain reads operands with some operators between them. Only a change of
// operator makes the tree deeper.
func (p *parser) setChain(operand func() *Select, operators ...SetOperator) *Select {
	outer := p.descend(0)
	s := operand()
	var last *SetOperation
	for next := p.setOperator(operators); next != nil; next = p.setOperator(operators) {
		if last == nil || last.Operator != next.Operator || last.All != next.All {
			p.deepen(queryLevels)
			last, next.Queries = next, []*Select{s}
			s = selectAll(Pos(s.Targets[0].Expr.Offset()), last)
		}
		last.Queries = append(last.Queries, operand())
	}
	p.ascend(0, outer)
	return s
}

func (p *parser) setOperator(operators []SetOperator) *SetOperation {
	for _, operator := range operators {
		if pos := p.tok.pos; p.accept(setOperatorWords[operator]) {
			return &SetOperation{Pos: pos, Operator: operator, All: !p.accept("distinct") && p.accept("all")}
		}
	}
	return nil
}

var setOperatorWords = map[SetOperator]string{Union: "union", Intersect: "intersect", Except: "except"}

func (p *parser) simpleQuery() *Select {
	switch pos := p.tok.pos; {
	case p.tok.is("("):
		return p.subquery()
	case p.accept("values"):
		return selectAll(pos, &Values{pos, list(p, func() []Expr { return parenthesized(p, p.expr) })})
	case p.accept("table"):
		p.accept("only")
		t := &Table{Name: p.objectName(), Shorthand: new(pos)}
		t.End = p.lastEnd
		return selectAll(pos, p.mention(t))
	default:
		return p.selectClauses()
	}
}

// atSubquery tells a query in parentheses from an expression or a join in them.
// In ((SELECT 1) UNION ...) and ((SELECT 1) + ...), only what follows an inner
// closing parenthesis does that.
func (p *parser) atSubquery() bool {
	if !p.tok.is("(") || p.tok.pos < p.plainUntil {
		return false
	}
	ahead, open := *p, 0
	for open <= maxDepth && ahead.accept("(") {
		open++
	}
	if !ahead.tok.isAny("select", "with", "table") && (!ahead.tok.is("values") || !ahead.peek().is("(")) {
		p.notePlain(open)
		return false
	}
	for depth := open; open > 1 && ahead.tok.kind != tokenEnd; {
		if t := ahead.next(); t.is("(") {
			depth++
		} else if t.is(")") {
			depth--
		}
		if depth < open && !ahead.tok.isAny(")", "union", "intersect", "except", "order", "limit", "offset", "fetch", "for") {
			p.notePlain(depth)
			return false
		}
		open = min(open, depth)
	}
	return true
}

// notePlain spares the next few parentheses a look ahead each, since they open no query.
func (p *parser) notePlain(parentheses int) {
	ahead := *p
	for range parentheses {
		ahead.next()
	}
	p.plainUntil = ahead.tok.pos
}
