package parser

// notBareLabels are the unreserved words that need AS to be a column's alias.
var notBareLabels = wordSet(`char character day filter hour minute month over precision second
	varying within without year`)

// selectClauses reads a SELECT up to where a set operator or ORDER BY may follow.
func (p *parser) selectClauses() *Select {
	p.expect("select")
	s := &Select{Distinct: !p.accept("all") && p.accept("distinct")}
	if s.Distinct && p.accept("on") {
		s.DistinctOn = parenthesized(p, p.expr)
	}
	p.refuseIf("a SELECT without columns", "from")
	s.Targets = list(p, p.target)
	p.refuseIf("SELECT INTO", "into")
	if p.accept("from") {
		s.From = p.from()
	}
	s.Where = p.clause("where")
	if p.accept("group") {
		p.expect("by")
		s.GroupBy = list(p, p.groupItem)
	}
	s.Having = p.clause("having")
	if p.accept("window") {
		s.Windows = list(p, p.namedWindow)
	}
	return s
}

// clause reads the expression after a keyword, if that comes next.
func (p *parser) clause(keyword string) Expr {
	if p.accept(keyword) {
		return p.expr()
	}
	return nil
}

func (p *parser) target() Target {
	if pos := p.tok.pos; p.accept("*") {
		return Target{Expr: &Star{Pos: pos}}
	}
	t := Target{Expr: p.expr()}
	if p.accept("as") || p.tok.kind == tokenQuotedName || p.tok.isName() && !notBareLabels[p.tok.text] {
		t.Alias = p.label()
	}
	return t
}

func (p *parser) groupItem() Expr {
	p.refuseWords("GROUP BY ", "all", "distinct")
	if p.tok.isAny("rollup", "cube", "grouping", "(") {
		if next := p.peek(); p.tok.is("(") && next.is(")") || !p.tok.is("(") && next.isAny("(", "sets") {
			p.refuse("a grouping set (GROUPING SETS, ROLLUP or CUBE)")
		}
	}
	return p.expr()
}

func (p *parser) order() Order {
	o := Order{Expr: p.expr()}
	p.refuseIf("ORDER BY ... USING", "using")
	o.Descending, o.NullsFirst = p.direction()
	return o
}

func (p *parser) direction() (descending, nullsFirst bool) {
	descending = !p.accept("asc") && p.accept("desc")
	return descending, p.accept("nulls", "first") || !p.accept("nulls", "last") && descending
}

// limits reads LIMIT or FETCH, and OFFSET, in either order.
func (p *parser) limits(s *Select) {
	p.offset(s)
	p.once("LIMIT", p.tok.pos, s.Limit != nil && p.tok.isAny("limit", "fetch"))
	switch {
	case p.accept("limit", "all"):
	case p.accept("limit"):
		s.Limit = p.expr()
	case p.accept("fetch", "first"), p.accept("fetch", "next"):
		s.Limit = &Literal{p.tok.pos, Number, "1"}
		if !p.tok.isAny("row", "rows") {
			s.Limit = p.expr()
		}
		if !p.acceptAny("row", "rows") {
			p.unexpected()
		}
		p.refuseIf("WITH TIES", "with")
		p.expect("only")
	}
	p.offset(s)
}

func (p *parser) offset(s *Select) {
	if pos := p.tok.pos; p.accept("offset") {
		p.once("OFFSET", pos, s.Offset != nil)
		s.Offset = p.expr()
		p.acceptAny("row", "rows")
	}
}

func (p *parser) locking(s *Select) {
	if pos := p.tok.pos; p.accept("for") {
		p.refuseIf("a row lock other than FOR UPDATE", "share", "key", "no")
		p.expect("update")
		p.refuseWords("FOR UPDATE ", "of", "nowait")
		p.refuseIf("SKIP LOCKED", "skip")
		s.ForUpdate = &pos
	}
}
