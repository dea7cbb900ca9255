package parser

import "github.com/firndb/firn/internal/dberr"

// maxSources bounds the items of one FROM clause.
const maxSources = 256

// from reads a FROM clause. A comma is a cross join that binds less tightly than any other.
func (p *parser) from() Source {
	sources, outer := p.sources, p.descend(0)
	p.sources = 0
	s := p.joined()
	for pos := p.tok.pos; p.accept(","); pos = p.tok.pos {
		s = &Join{Pos: pos, Left: s, Right: p.joined()}
	}
	p.deepen(p.sources) // Each item may lie below the join of the next.
	p.ascend(0, outer)
	p.sources = sources
	return s
}

func (p *parser) atJoin() bool {
	return p.tok.isAny("join", "inner", "left", "right", "full", "cross", "natural")
}

func (p *parser) joined() Source {
	s := p.source()
	for p.atJoin() {
		s = p.join(s)
	}
	return s
}

func (p *parser) join(left Source) Source {
	j := &Join{Pos: p.tok.pos, Left: left}
	if p.accept("cross") {
		p.expect("join")
		j.Right = p.source()
		return j
	}
	j.Natural = p.accept("natural")
	j.KeepLeft, j.KeepRight = p.tok.isAny("left", "full"), p.tok.isAny("right", "full")
	if p.acceptAny("left", "right", "full") {
		p.accept("outer")
	} else {
		p.accept("inner")
	}
	p.expect("join")
	if j.Natural {
		j.Right = p.source()
	} else if j.Right = p.joined(); p.accept("using") {
		j.Using = parenthesized(p, p.name)
		p.refuseIf("an alias for the columns of USING", "as")
	} else {
		p.expect("on")
		j.On = p.expr()
	}
	return j
}

func (p *parser) source() Source {
	if p.sources++; p.sources > maxSources {
		p.failAt(p.tok.pos, dberr.New(dberr.StatementTooComplex, "FROM can have at most %d items", maxSources))
	}
	lateral := p.accept("lateral")
	if pos := p.tok.pos; p.atSubquery() {
		return &Derived{pos, p.subquery(), p.sourceAlias(), lateral}
	} else if !lateral && p.accept("(") {
		return p.parenthesizedJoin()
	}
	p.accept("only") // No table has descendants.
	if p.peek().is(".") && p.tok.is(catalogSchema) {
		return p.catalogFunction()
	}
	qualified := p.peek().is(".")
	name := p.objectName()
	if lateral || p.tok.is("(") {
		call := p.call(name)
		p.refuseIf("WITH ORDINALITY", "with")
		return &TableFunc{call, p.sourceAlias()}
	}
	t := &Table{Name: name, Qualified: qualified, Period: p.period()}
	if !qualified {
		p.mention(t)
	}
	if t.Alias = p.sourceAlias(); t.Period == nil {
		t.Period = p.period()
	}
	t.End = p.lastEnd
	p.refuseWords("", "tablesample")
	return t
}

func (p *parser) parenthesizedJoin() Source {
	s := p.joined()
	j, ok := s.(*Join)
	if !ok || j.Alias.Name != "" {
		p.unexpected()
		return s
	}
	p.expect(")")
	j.Alias = p.sourceAlias()
	return j
}

func (p *parser) period() *Period {
	pos := p.tok.pos
	if !p.accept("for", "system_time") {
		return nil
	}
	period := &Period{Pos: pos}
	p.refuseWords("FOR SYSTEM_TIME ", "from", "contained")
	switch {
	case p.accept("all"):
	case p.accept("between"):
		period.From = p.exprAbove(precPattern)
		p.expect("and")
		period.To = p.exprAbove(precPattern)
	default:
		p.expect("as", "of")
		period.From = p.exprAbove(precPattern)
	}
	period.End = p.lastEnd
	return period
}

func (p *parser) sourceAlias() (a Alias) {
	if p.accept("as") || p.tok.isName() {
		if a.Name = p.name().Text; p.tok.is("(") {
			a.Columns = parenthesized(p, p.name)
		}
	}
	return a
}

func (p *parser) subquery() *Select {
	outer := p.descend(queryLevels)
	p.expect("(")
	s := p.query()
	p.expect(")")
	p.ascend(queryLevels, outer)
	return s
}
