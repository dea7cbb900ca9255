package parser

import (
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

// Firn has one schema, public. Types, functions and operators are built in, and may
// also be said to be in pg_catalog.
const (
	publicSchema  = "public"
	catalogSchema = "pg_catalog"
)

// objectName reads the name of a relation, with or without public before it.
func (p *parser) objectName() Name {
	name := p.name()
	if p.accept(".") {
		p.checkSchema(name)
		name.Text = p.label()
		p.refuseIf("a database's name before a schema's", ".")
	}
	return name
}

// tableName is objectName where ONLY may come first. No table has descendants.
func (p *parser) tableName() Name {
	p.accept("only")
	return p.objectName()
}

// builtinName reads the name of a type or an operator class.
func (p *parser) builtinName() Name {
	p.accept(catalogSchema, ".")
	return p.objectName()
}

func (p *parser) checkSchema(schema Name) {
	if schema.Text != publicSchema {
		p.failAt(schema.Pos, dberr.Unsupported("a schema other than public ("+QuoteIdent(schema.Text)+")"))
	}
}

// qualified reads the rest of first.second, if that is a function or a table in a schema.
func (p *parser) qualified(first Name, second string) Expr {
	if p.tok.is("(") {
		if first.Text != catalogSchema {
			p.checkSchema(first)
		}
		return p.call(Name{first.Pos, second})
	}
	p.checkSchema(first)
	if p.expect("."); p.accept("*") {
		return &Star{first.Pos, second}
	}
	return &ColumnRef{first.Pos, second, p.label()}
}

// catalogFunction reads an item of FROM that is in pg_catalog.
func (p *parser) catalogFunction() Source {
	pos := p.tok.pos
	name := p.builtinName()
	if !p.tok.is("(") {
		p.failAt(pos, dberr.Unsupported("a table of pg_catalog"))
	}
	return &TableFunc{p.call(name), p.sourceAlias()}
}

// operator reads an infix operator, which may be written OPERATOR(schema.op).
func (p *parser) operator() token {
	if !p.accept("operator", "(") {
		return p.next()
	}
	if !p.accept(catalogSchema, ".") && p.tok.isName() {
		p.checkSchema(p.name())
		p.expect(".")
	}
	if p.tok.kind != tokenOperator {
		p.unexpected()
	}
	op := p.next()
	p.expect(")")
	return op
}

// ParseRelation reads a relation's name from a string, as a cast to regclass does.
func ParseRelation(text string) (string, error) {
	p := newParser(text)
	name := p.label()
	if p.accept(".") {
		p.checkSchema(Name{Text: name})
		name = p.label()
	}
	switch err := p.finish(); {
	case err == nil:
		return name, nil
	case dberr.CodeOf(err) == dberr.FeatureNotSupported:
		return "", dberr.Unsupported("a schema other than public")
	case text != "" && !strings.ContainsAny(text, "\". \t\r\n"):
		return ClipName(foldCase(text), MaxNameLength), nil // Such as my-name, which needs no quotes here.
	default:
		return "", dberr.New(dberr.InvalidName, "invalid name syntax: %.80q", text)
	}
}

// QuoteRelation returns the string constant that names a relation.
func QuoteRelation(name string) string {
	return "'" + strings.ReplaceAll(QuoteIdent(name), "'", "''") + "'"
}

// ReplaceToken returns text with another token in place of the one at an offset.
func ReplaceToken(text string, offset int, token string) string {
	_, start, end := scan(text, offset)
	return text[:start] + token + text[end:]
}
