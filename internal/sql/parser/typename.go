package parser

import (
	"errors"
	"slices"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// missingTypes are the types of PostgreSQL and pgvector that Firn lacks.
var missingTypes = wordSet(`bigserial bit box cidr circle citext daterange halfvec hstore inet
	int4range int8range jsonpath line lseg macaddr macaddr8 money name nchar
	national numrange oid path pg_lsn point polygon regclass regproc regtype serial serial2 serial4
	serial8 smallserial sparsevec time timetz tsquery tsrange tstzrange tsvector varbit xml`)

var intervalFields = []string{"year", "month", "day", "hour", "minute", "second"}

func (p *parser) typeName() types.Type {
	t := p.elementType()
	p.refuseIf("an array type", "[", "array")
	return t
}

// elementType reads a type, up to the brackets that would make an array of it.
func (p *parser) elementType() types.Type {
	pos := p.tok.pos
	p.accept("pg_catalog", ".")
	name, modifiers := p.typeSyntax()
	if name == "interval" {
		p.refuseIf("an interval type that is limited to some fields", intervalFields...)
	} else if modifiers == nil && (name == "char" || name == "character") {
		modifiers = []int32{1}
	}
	return p.resolveType(pos, name, modifiers)
}

// typedLiteral reads a constant such as DATE '2024-01-31' or N'text'. If something
// else comes next, it reads nothing and returns nil.
func (p *parser) typedLiteral() Expr {
	word := p.tok.text
	national := word == "n" && byteAt(p.text, p.tok.end) == '\''
	if types.KindNamed(word) == types.Unknown && !missingTypes[word] && word != "double" && !national {
		return nil
	}
	start := *p
	name, modifiers := p.typeSyntax()
	if p.tok.kind != tokenString {
		*p = start
		return nil
	}
	t := p.next()
	if national {
		name = "bpchar"
	} else if name == "interval" && p.tok.isAny(intervalFields...) {
		t.text = p.qualifiedInterval(t)
	}
	return &Cast{start.tok.pos, &Literal{t.pos, String, t.text}, p.resolveType(start.tok.pos, name, modifiers)}
}

// qualifiedInterval reads the fields after a literal, as in INTERVAL '1' DAY, and
// returns a literal that needs none.
func (p *parser) qualifiedInterval(literal token) string {
	first := p.next().text
	fields := types.IntervalFields{First: first, Last: first}
	if p.accept("to") {
		if !p.tok.isAny(intervalFields[slices.Index(intervalFields, first)+1:]...) || first == "month" || first == "year" && !p.tok.is("month") {
			p.unexpected()
		}
		fields.Last = p.next().text
	}
	p.refuseIf("a precision for an interval", "(")
	v, err := fields.Parse([]byte(literal.text))
	if e, ok := errors.AsType[*dberr.Error](err); ok {
		p.failAt(literal.pos, e)
	}
	return string(types.Type{Kind: types.Interval}.AppendText(nil, v))
}

func (p *parser) typeSyntax() (name string, modifiers []int32) {
	name = p.builtinName().Text
	switch {
	case name == "double" && p.accept("precision"):
		name = "float8"
	case (name == "character" || name == "char") && p.accept("varying"):
		name = "varchar"
	}
	if p.tok.is("(") {
		modifiers = parenthesized(p, p.typeModifier)
	}
	if name == "timestamp" || name == "time" {
		if p.accept("with", "time", "zone") {
			name += "tz"
		} else {
			p.accept("without", "time", "zone")
		}
	}
	return name, modifiers
}

func (p *parser) typeModifier() int32 {
	negative := p.accept("-")
	n, err := strconv.ParseInt(p.tok.text, 10, 32)
	if p.tok.kind != tokenNumber || err != nil {
		p.unexpected()
	}
	if p.next(); negative {
		n = -n
	}
	return int32(n)
}

func (p *parser) resolveType(pos Pos, name string, modifiers []int32) types.Type {
	const float4Bits, float8Bits = 24, 53
	kind := types.KindNamed(name)
	switch {
	case missingTypes[name]:
		p.failAt(pos, dberr.Unsupported("type "+name))
	case kind == types.Unknown:
		p.failAt(pos, dberr.New(dberr.UndefinedObject, "type %q does not exist", name).Suggest(name, types.Names))
	case len(modifiers) != 1:
	case kind == types.Interval:
		p.failAt(pos, dberr.Unsupported("a precision for an interval"))
	case name == "float":
		if modifiers[0] < 1 || modifiers[0] > float8Bits {
			p.failAt(pos, dberr.New(dberr.InvalidParameterValue, "precision for type float must be between 1 and %d bits", float8Bits))
		} else if modifiers[0] <= float4Bits {
			kind = types.Float4
		}
		modifiers = nil
	}
	t, err := kind.WithModifiers(modifiers...)
	if e, ok := errors.AsType[*dberr.Error](err); ok {
		p.failAt(pos, e)
	}
	return t
}
