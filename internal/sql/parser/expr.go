package parser

import (
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

// precedence is how tightly an operator binds, in PostgreSQL's order.
type precedence uint8

const (
	precNone precedence = iota
	precOr
	precAnd
	precNot
	precIs
	precComparison
	precPattern // BETWEEN, IN, LIKE
	precOther
	precSum
	precProduct
	precPower
	precZone
	precCollate
	precSign
	precPostfix
)

func (p *parser) expr() Expr { return p.exprAbove(precNone) }

// exprAbove reads an expression whose operators bind tighter than floor.
func (p *parser) exprAbove(floor precedence) Expr {
	outer := p.descend(1)
	left, last := p.prefix(), precNone
	for prec := p.infixPrecedence(); prec > floor; prec = p.infixPrecedence() {
		if prec == precComparison && last == precComparison {
			p.unexpected()
		}
		p.deepen(1) // All that has been read sinks one level, though the parser does not recurse.
		left, last = p.infix(left, prec), prec
	}
	p.ascend(1, outer)
	return left
}

func (p *parser) infixPrecedence() precedence {
	switch p.tok.kind {
	case tokenOperator:
		return operatorPrecedence(p.tok.text)
	case tokenParam: // No placeholder can follow an operand, so this is jsonb's operator.
		if p.tok.is("?") {
			return precOther
		}
	case tokenWord:
		return p.wordPrecedence()
	case tokenPunctuation:
		if p.tok.isAny("::", "[") {
			return precPostfix
		}
	}
	return precNone
}

func operatorPrecedence(op string) precedence {
	switch op {
	case "=", "<", ">", "<=", ">=", "<>", "!=":
		return precComparison
	case "+", "-":
		return precSum
	case "*", "/", "%":
		return precProduct
	case "^":
		return precPower
	case "=>":
		return precNone
	default:
		return precOther
	}
}

func (p *parser) wordPrecedence() precedence {
	switch p.tok.text {
	case "or":
		return precOr
	case "and":
		return precAnd
	case "is", "isnull", "notnull":
		return precIs
	case "between", "in", "like", "ilike", "similar":
		return precPattern
	case "not":
		if p.peek().isAny("between", "in", "like", "ilike", "similar") {
			return precPattern
		}
	case "at":
		if p.peek().is("time") {
			return precZone
		}
	case "collate":
		return precCollate
	case "operator":
		if p.peek().is("(") {
			return precOther
		}
	}
	return precNone
}

func (p *parser) prefix() Expr {
	t := p.tok
	switch {
	case p.accept("not"):
		return &Operator{t.pos, "NOT", []Expr{p.exprAbove(precNot)}}
	case p.acceptAny("-", "+"):
		arg := p.exprAbove(precSign)
		if n, ok := arg.(*Literal); ok && n.Kind == Number && t.is("-") {
			// The sign belongs to the number, or the least integer could not be written.
			return &Literal{t.pos, Number, strings.TrimPrefix("-"+n.Text, "--")}
		}
		return &Operator{t.pos, t.text, []Expr{arg}}
	case t.kind == tokenOperator && operatorPrecedence(t.text) == precOther:
		p.next()
		return &Operator{t.pos, t.text, []Expr{p.exprAbove(precOther)}}
	}
	return p.primary()
}

func (p *parser) infix(left Expr, prec precedence) Expr {
	switch prec {
	case precOr, precAnd:
		chain := &Logic{p.tok.pos, prec == precOr, []Expr{left}}
		for word := p.tok.text; p.accept(word); {
			chain.Args = append(chain.Args, p.exprAbove(prec))
		}
		return chain
	case precIs:
		return p.isTest(left)
	case precPattern:
		return p.pattern(left)
	case precZone:
		zone := &Call{Pos: p.next().pos, Name: "timezone"}
		p.expect("time", "zone")
		zone.Args = []Expr{p.exprAbove(prec), left}
		return zone
	case precCollate:
		collate := &Collate{p.next().pos, left}
		p.collation()
		return collate
	case precPostfix:
		p.refuseIf("an array subscript", "[")
		if pos := p.tok.pos; p.accept("::", Regclass) {
			return &Call{Pos: pos, Name: Regclass, Args: []Expr{left}}
		}
		return p.cast(p.next().pos, left)
	}
	op := p.operator()
	if op.is("!=") {
		op.text = "<>"
	} else if op.is("?") && p.tok.isAny("|", "&") {
		op.text += p.next().text
	}
	if q := p.quantified(op.pos, left, op.text); q != nil {
		return q
	}
	return &Operator{op.pos, op.text, []Expr{left, p.exprAbove(prec)}}
}

func negatedIf(negate bool, e Expr) Expr {
	if negate {
		return &Operator{Pos(e.Offset()), "NOT", []Expr{e}}
	}
	return e
}

func (p *parser) isTest(arg Expr) Expr {
	t := p.next()
	negate := t.is("notnull") || t.is("is") && p.accept("not")
	if !t.is("is") || p.accept("null") {
		if row, ok := arg.(*Row); ok {
			return rowIsNull(row, negate)
		}
		return negatedIf(negate, &Operator{t.pos, "IS NULL", []Expr{arg}})
	}
	if p.tok.isAny("true", "false", "unknown") {
		return negatedIf(negate, &Operator{t.pos, "IS " + strings.ToUpper(p.next().text), []Expr{arg}})
	}
	p.refuseWords("IS ", "document", "normalized", "json")
	p.expect("distinct", "from")
	return negatedIf(negate, &Operator{t.pos, "IS DISTINCT FROM", []Expr{arg, p.exprAbove(precIs)}})
}

func (p *parser) pattern(arg Expr) Expr {
	pos := p.tok.pos
	negate := p.accept("not")
	switch t := p.next(); t.text {
	case "in":
		if p.atSubquery() {
			return negatedIf(negate, inQuery(pos, arg, p.subquery()))
		}
		return negatedIf(negate, &In{pos, arg, parenthesized(p, p.expr)})
	case "between":
		symmetric := !p.accept("asymmetric") && p.accept("symmetric")
		low := p.exprAbove(precNot)
		p.expect("and")
		return negatedIf(negate, &Between{pos, arg, low, p.exprAbove(precPattern), symmetric})
	case "similar":
		p.expect("to")
		regexp := &Call{Pos: pos, Name: "similar_to_escape", Args: []Expr{p.exprAbove(precPattern)}}
		if p.accept("escape") {
			regexp.Args = append(regexp.Args, p.exprAbove(precPattern))
		}
		return negatedIf(negate, &Operator{pos, "~", []Expr{arg, regexp}})
	default:
		name := "~~"
		if t.is("ilike") {
			name = "~~*"
		}
		if negate && p.tok.isAny("any", "some", "all") {
			name = "!" + name
		}
		if q := p.quantified(pos, arg, name); q != nil {
			return q
		}
		like := &Operator{pos, name, []Expr{arg, p.exprAbove(precPattern)}}
		if p.accept("escape") {
			like.Args[1] = &Call{Pos: pos, Name: "like_escape", Args: []Expr{like.Args[1], p.exprAbove(precPattern)}}
		}
		return negatedIf(negate, like)
	}
}

func (p *parser) primary() Expr {
	switch t := p.tok; {
	case t.kind == tokenNumber:
		return &Literal{t.pos, Number, p.next().text}
	case t.kind == tokenString:
		return &Literal{t.pos, String, p.next().text}
	case t.kind == tokenParam:
		return p.param()
	case p.atSubquery():
		return &Subquery{Pos: t.pos, Query: p.subquery()}
	case t.is("("):
		return p.parenthesizedExpr()
	case t.kind == tokenWord:
		if e := p.keywordExpr(); e != nil {
			return e
		}
	}
	return p.columnOrCall()
}

func (p *parser) param() Expr {
	t := p.next()
	if p.placeholder != 0 && p.placeholder != t.text[0] {
		p.failAt(t.pos, dberr.New(dberr.SyntaxError, "a statement cannot mix ? and $1 placeholders"))
	}
	p.placeholder = t.text[0]
	n := p.params + 1
	if t.text != "?" {
		n, _ = strconv.Atoi(t.text[1:]) // An overflow gives the greatest int.
	}
	if n < 1 || n > maxParams {
		p.failAt(t.pos, dberr.New(dberr.UndefinedParameter, "there is no parameter $%d: they are numbered from 1 to %d", n, maxParams))
	}
	p.params = max(p.params, n)
	return &Param{t.pos, n - 1}
}

// keywordExpr reads an expression that starts with a keyword, or returns nil.
func (p *parser) keywordExpr() Expr {
	switch t := p.tok; t.text {
	case "null":
		return &Literal{p.next().pos, Null, ""}
	case "true", "false":
		return &Literal{p.next().pos, Boolean, t.text}
	case "default":
		return &Default{p.next().pos}
	case "case":
		return p.caseExpr()
	case "cast":
		p.expect("cast", "(")
		arg := p.expr()
		p.expect("as")
		cast := p.cast(t.pos, arg)
		p.expect(")")
		return cast
	case "current_date", "current_timestamp", "localtimestamp":
		return p.currentTime()
	case "pg_catalog":
		if p.accept("pg_catalog", ".") {
			return p.builtIn()
		}
	case "left", "right":
		p.next()
		return p.call(Name{t.pos, t.text})
	case "exists":
		if p.peek().is("(") {
			return &Subquery{Pos: p.next().pos, Query: p.subquery(), Exists: true}
		}
	case "row":
		if p.peek().is("(") {
			return p.row(p.next().pos, parenthesized(p, p.expr))
		}
	case "grouping":
		if p.peek().is("(") {
			p.refuseWords("", t.text)
		}
	case "array":
		return p.array()
	case "current_time", "localtime", "current_user", "current_role", "session_user", "user",
		"current_catalog", "current_schema":
		p.refuseWords("", t.text)
	}
	return p.typedLiteral()
}

func (p *parser) array() Expr {
	if !p.peek().is("[") {
		p.refuseWords("", "array")
	}
	a := &Array{Pos: p.next().pos}
	if p.expect("["); !p.tok.is("]") {
		a.Items = list(p, p.expr)
	}
	p.expect("]")
	return a
}

func (p *parser) caseExpr() Expr {
	c := &Case{Pos: p.next().pos}
	if !p.tok.is("when") {
		c.Subject = p.expr()
	}
	p.expect("when")
	for more := true; more; more = p.accept("when") {
		c.When = append(c.When, p.expr())
		p.expect("then")
		c.Then = append(c.Then, p.expr())
	}
	if p.accept("else") {
		c.Else = p.expr()
	}
	p.expect("end")
	return c
}

func (p *parser) columnOrCall() Expr {
	first := p.name()
	switch {
	case p.tok.is("("):
		return p.call(first)
	case !p.accept("."):
		return &ColumnRef{first.Pos, "", first.Text}
	case p.accept("*"):
		return &Star{first.Pos, first.Text}
	}
	ref := &ColumnRef{first.Pos, first.Text, p.label()}
	if p.tok.isAny(".", "(") {
		return p.qualified(first, ref.Column)
	}
	return ref
}
