package parser

import "github.com/firndb/firn/internal/dberr"

func (p *parser) queryOrWrite() Statement {
	switch with := p.with(); {
	case p.accept("insert"):
		return p.insert(with)
	case p.accept("update"):
		return p.update(with)
	case p.accept("delete"):
		return p.delete(with)
	default:
		return p.queryAfter(with)
	}
}

func (p *parser) insert(with *With) Statement {
	p.expect("into")
	s := &Insert{With: with, Table: &Table{Name: p.objectName()}}
	if p.accept("as") {
		s.Table.Alias.Name = p.name().Text
	}
	if ahead := *p; ahead.accept("(") && ahead.next().isName() && !ahead.tok.is("(") {
		s.Columns = parenthesized(p, p.name)
	}
	s.Overriding = p.overriding()
	switch {
	case s.Columns == nil && p.accept("default", "values"):
		s.Rows = [][]Expr{nil}
	case p.tok.is("values"):
		start := *p
		p.next()
		s.Rows = list(p, func() []Expr { return parenthesized(p, p.expr) })
		if p.tok.isAny("union", "intersect", "except", "order", "limit", "offset", "fetch") { // The list only starts a query.
			*p = start
			s.Rows, s.Query = nil, p.query()
		}
	default:
		s.Query = p.query()
	}
	s.OnConflict, s.Returning = p.onConflict(), p.returning()
	return s
}

func (p *parser) update(with *With) Statement {
	s := &Update{With: with, Table: p.changedTable()}
	p.expect("set")
	s.Set = list(p, p.assignment)
	if p.accept("from") {
		s.From = p.from()
	}
	s.Where, s.Returning = p.changedRows(), p.returning()
	return s
}

func (p *parser) assignment() (a Assignment) {
	if !p.tok.is("(") {
		a.Columns = []Name{p.name()}
		p.expect("=")
		a.Values = []Expr{p.expr()}
		return a
	}
	a.Columns = parenthesized(p, p.name)
	p.expect("=")
	start := p.tok.pos
	if explicit := p.accept("row"); !explicit && p.tok.is("(") && p.peek().isAny("select", "with", "values", "table") {
		p.next()
		a.Query = p.query()
		p.expect(")")
	} else if a.Values = parenthesized(p, p.expr); len(a.Values) == 1 && !explicit {
		p.failAt(start, dberr.New(dberr.FeatureNotSupported, "source for a multiple-column UPDATE item must be a sub-SELECT or ROW() expression"))
	}
	return a
}

func (p *parser) delete(with *With) Statement {
	p.expect("from")
	s := &Delete{With: with, Table: p.changedTable()}
	if p.accept("using") {
		s.Using = p.from()
	}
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
