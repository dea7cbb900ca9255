package parser

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Expressions that stand for others, into which the planner turns them.
type (
	// Row is (a, b, ...) or ROW(a, ...).
	Row struct {
		Pos
		Items []Expr
	}

	// Quantified is Arg Operator ANY or ALL, of an Array or else of a Query.
	Quantified struct {
		Pos
		Arg      Expr
		Operator string
		All      bool
		Array    Expr
		Query    *Select
	}

	// ArrayCast is Arg::Element[].
	ArrayCast struct {
		Pos
		Arg     Expr
		Element types.Type
	}

	// Collate is Arg COLLATE "C", which is how all text sorts.
	Collate struct {
		Pos
		Arg Expr
	}
)

// parenthesizedExpr reads an expression in parentheses, or a row.
func (p *parser) parenthesizedExpr() Expr {
	pos := p.tok.pos
	items := parenthesized(p, p.expr)
	if len(items) == 1 {
		return items[0]
	}
	return p.row(pos, items)
}

func (p *parser) row(pos Pos, items []Expr) Expr {
	if !p.tok.is("overlaps") {
		return &Row{pos, items}
	}
	call := &Call{Pos: p.next().pos, Name: "overlaps"}
	p.accept("row")
	if call.Args = slices.Concat(items, parenthesized(p, p.expr)); len(items) != 2 || len(call.Args) != 4 {
		p.failAt(call.Pos, dberr.New(dberr.SyntaxError, "each side of OVERLAPS must have two values"))
	}
	return call
}

// rowIsNull holds if all items are NULL or, negated, if none is.
func rowIsNull(row *Row, negate bool) Expr {
	all := &Logic{Pos: row.Pos}
	for _, item := range row.Items {
		all.Args = append(all.Args, negatedIf(negate, &Operator{row.Pos, "IS NULL", []Expr{item}}))
	}
	return all
}

// quantified reads ANY, SOME or ALL and its operand, or returns nil if none comes next.
func (p *parser) quantified(pos Pos, arg Expr, operator string) Expr {
	if !p.tok.isAny("any", "some", "all") {
		return nil
	}
	q := &Quantified{Pos: pos, Arg: arg, Operator: operator, All: p.next().is("all")}
	if !p.atSubquery() {
		p.expect("(")
		q.Array = p.expr()
		p.expect(")")
		return q
	}
	if q.Query = p.subquery(); q.IsIn() {
		return negatedIf(q.All, inQuery(pos, arg, q.Query))
	}
	return q
}

// IsIn reports whether q is = ANY, which is IN, or <> ALL, which is NOT IN.
func (q *Quantified) IsIn() bool { return q.Operator == "=" && !q.All || q.Operator == "<>" && q.All }

func inQuery(pos Pos, arg Expr, query *Select) Expr {
	if _, ok := arg.(*Row); ok {
		return &Quantified{Pos: pos, Arg: arg, Operator: "=", Query: query}
	}
	return &Subquery{Pos: pos, Query: query, Arg: arg}
}

// cast reads the type that arg is cast to.
func (p *parser) cast(pos Pos, arg Expr) Expr {
	t := p.elementType()
	if p.accept("[", "]") {
		return &ArrayCast{pos, arg, t}
	}
	p.refuseIf("an array type", "[", "array")
	return &Cast{pos, arg, t}
}

// collation reads what follows COLLATE.
func (p *parser) collation() {
	p.accept("pg_catalog", ".")
	if name := p.name(); !slices.Contains([]string{"C", "POSIX", "ucs_basic", "default"}, name.Text) {
		p.failAt(name.Pos, dberr.Unsupported(`a collation other than "C"`))
	}
}

func (p *parser) collationOf(t types.Type) {
	if t.Kind.Category() != types.CategoryString {
		p.failAt(p.tok.pos, dberr.New(dberr.DatatypeMismatch, "collations are not supported by type %s", t.Kind))
	}
	p.collation()
}

// currentTime reads CURRENT_TIMESTAMP or its like, which may have a precision.
func (p *parser) currentTime() Expr {
	t := p.next()
	now := &Call{Pos: t.pos, Name: t.text}
	if t.is("current_date") || !p.tok.is("(") {
		return now
	}
	name := "timestamptz"
	if t.is("localtimestamp") {
		name = "timestamp"
	}
	return &Cast{t.pos, now, p.resolveType(t.pos, name, parenthesized(p, p.typeModifier))}
}

// builtIn reads the call or the constant that follows "pg_catalog.".
func (p *parser) builtIn() Expr {
	if e := p.typedLiteral(); e != nil {
		return e
	}
	name := Name{Pos: p.tok.pos}
	if name.Text = p.label(); !p.tok.is("(") {
		p.refuse("a column of pg_catalog")
	}
	return p.call(name)
}
