package parser

func (p *parser) insert() Statement {
	p.expect("into")
	s := &Insert{Table: &Table{Name: p.objectName()}}
	if p.accept("as") {
		s.Table.Alias.Name = p.name().Text
	}
	if p.tok.is("(") && !p.peek().isAny("select", "with", "(") {
		s.Columns = parenthesized(p, p.name)
	}
	s.Overriding = p.overriding()
	switch {
	case s.Columns == nil && p.accept("default", "values"):
		s.Rows = [][]Expr{nil}
	case p.accept("values"):
		s.Rows = list(p, func() []Expr { return parenthesized(p, p.expr) })
	case p.accept("("):
		s.Query = p.query()
		p.expect(")")
	default:
		s.Query = p.query()
	}
	p.refuseIf("ON CONFLICT", "on")
	s.Returning = p.returning()
	return s
}

func (p *parser) update() Statement {
	s := &Update{Table: p.changedTable()}
	p.expect("set")
	s.Set = list(p, p.assignment)
	p.refuseIf("UPDATE ... FROM", "from")
	s.Where, s.Returning = p.changedRows(), p.returning()
	return s
}

func (p *parser) assignment() Assignment {
	p.refuseIf("assigning to a list of columns", "(")
	column := p.name()
	p.expect("=")
	return Assignment{column, p.expr()}
}

func (p *parser) delete() Statement {
	p.expect("from")
	s := &Delete{Table: p.changedTable()}
	p.refuseIf("DELETE ... USING", "using")
	s.Where, s.Returning = p.changedRows(), p.returning()
	return s
}

func (p *parser) changedTable() *Table {
	t := &Table{Name: p.tableName()}
	if p.accept("as") || p.tok.isName() && !p.tok.is("set") {
		t.Alias.Name = p.name().Text
	}
	return t
}

func (p *parser) changedRows() Expr {
	if p.accept("where", "current", "of") {
		p.refuse("WHERE CURRENT OF")
	}
	return p.clause("where")
}

func (p *parser) returning() []Target {
	if p.accept("returning") {
		return list(p, p.target)
	}
	return nil
}
