package parser

// call reads the parentheses after a function's name.
func (p *parser) call(name Name) *Call {
	c := &Call{Pos: name.Pos, Name: name.Text}
	p.expect("(")
	switch {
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
		p.refuseIf("ORDER BY in an aggregate", "order")
	}
	p.expect(")")
	p.refuseIf("WITHIN GROUP", "within")
	p.refuseIf("FILTER", "filter")
	p.refuseIf("a window function", "over")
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
