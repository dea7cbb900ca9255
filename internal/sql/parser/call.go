package parser

import (
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

// call reads the parentheses after a function's name.
func (p *parser) call(name Name) *Call {
	c := &Call{Pos: name.Pos, Name: name.Text}
	p.expect("(")
	switch {
	case c.Name == "make_interval":
		c.Args = p.intervalArgs()
	case p.tok.is(")"):
	case p.accept("*"):
		c.Star = true
	case c.Name == "substring":
		c.Args = p.substringArgs()
	case c.Name == "overlay":
		c.Args = p.overlayArgs()
	case c.Name == "position":
		sought := p.exprAbove(precPattern)
		p.expect("in")
		c.Args = []Expr{p.expr(), sought}
	case c.Name == "extract":
		c.Args = p.extractArgs()
	case c.Name == "trim":
		c.Name, c.Args = p.trimArgs()
	default:
		c.Distinct = !p.accept("all") && p.accept("distinct")
		p.refuseWords("", "variadic")
		c.Args = list(p, p.expr)
		if p.refuseIf("a named argument", "=>"); p.accept("order", "by") {
			c.OrderBy = list(p, p.order)
		}
	}
	p.expect(")")
	p.refuseIf("WITHIN GROUP", "within")
	if p.accept("filter", "(") {
		p.expect("where")
		c.Filter = p.expr()
		p.expect(")")
	}
	c.Over = p.over()
	return c
}

// moreArgs reads the rest of a call that turns out to be written with commas.
func (p *parser) moreArgs(args ...Expr) []Expr {
	for p.accept(",") {
		args = append(args, p.expr())
	}
	return args
}

func (p *parser) substringArgs() []Expr {
	s := p.expr()
	switch pos := p.tok.pos; {
	case p.accept("from"):
		start := p.expr()
		if p.accept("for") {
			return []Expr{s, start, p.expr()}
		}
		return []Expr{s, start}
	case p.accept("for"):
		count := p.expr()
		if p.accept("from") {
			return []Expr{s, p.expr(), count}
		}
		return []Expr{s, &Literal{pos, Number, "1"}, count}
	}
	return p.moreArgs(s)
}

func (p *parser) overlayArgs() []Expr {
	s := p.expr()
	if !p.accept("placing") {
		return p.moreArgs(s)
	}
	args := []Expr{s, p.expr()}
	p.expect("from")
	if args = append(args, p.expr()); p.accept("for") {
		args = append(args, p.expr())
	}
	return args
}

// intervalArgs reads those of make_interval, which may be named or left out.
func (p *parser) intervalArgs() []Expr {
	names := []string{"years", "months", "weeks", "days", "hours", "mins", "secs"}
	zero := &Literal{p.tok.pos, Number, "0"}
	args, named := slices.Repeat([]Expr{zero}, len(names)), false
	for n := 0; !p.tok.is(")") && p.err == nil; n++ {
		if n > 0 {
			p.expect(",")
		}
		i := slices.IndexFunc(names, func(name string) bool { return p.accept(name, "=>") })
		if named = named || i >= 0; !named {
			i = n
		}
		if i < 0 || i >= len(args) || args[i] != zero {
			p.failAt(p.tok.pos, dberr.New(dberr.UndefinedFunction, "make_interval takes each of these once: %s", strings.Join(names, ", ")))
		} else {
			args[i] = p.expr()
		}
	}
	return args
}

func (p *parser) extractArgs() []Expr {
	field := &Literal{Pos: p.tok.pos, Kind: String}
	if p.tok.kind == tokenString {
		field.Text = p.next().text
	} else {
		field.Text = p.name().Text
	}
	p.expect("from")
	return []Expr{field, p.expr()}
}

func (p *parser) trimArgs() (function string, args []Expr) {
	switch {
	case p.accept("leading"):
		function = "ltrim"
	case p.accept("trailing"):
		function = "rtrim"
	default:
		p.accept("both")
		function = "btrim"
	}
	if p.accept("from") {
		return function, list(p, p.expr)
	}
	first := p.expr()
	if p.accept("from") {
		return function, []Expr{p.expr(), first}
	}
	return function, p.moreArgs(first)
}
