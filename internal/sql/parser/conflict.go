package parser

import "github.com/firndb/firn/internal/dberr"

// OnConflict is the ON CONFLICT clause of an INSERT.
type OnConflict struct {
	Pos
	Columns    []Name // It names its keys by these,
	Predicate  Expr   // perhaps with the condition of a partial index,
	Constraint Name   // or by this, or not at all.

	Set   []Assignment // Nil for DO NOTHING.
	Where Expr
}

func (p *parser) onConflict() *OnConflict {
	c := &OnConflict{Pos: p.tok.pos}
	if !p.accept("on") {
		return nil
	}
	if p.expect("conflict"); p.tok.is("(") {
		c.Columns, c.Predicate = parenthesized(p, p.conflictColumn), p.clause("where")
	} else if p.accept("on") {
		p.expect("constraint")
		c.Constraint = p.name()
	}
	if p.expect("do"); p.accept("nothing") {
		return c
	}
	p.expect("update", "set")
	c.Set, c.Where = list(p, p.assignment), p.clause("where")
	if c.Columns == nil && c.Constraint.Text == "" {
		p.failAt(c.Pos, dberr.New(dberr.SyntaxError, "ON CONFLICT DO UPDATE requires inference specification or constraint name"))
	}
	return c
}

func (p *parser) conflictColumn() Name {
	if p.tok.is("(") || p.peek().is("(") {
		p.refuse("ON CONFLICT with an expression")
	}
	name := p.name()
	p.refuseWords("ON CONFLICT with ", "collate")
	return name
}
