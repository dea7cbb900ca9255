package parser

import (
	"errors"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// missingTypes are the types of PostgreSQL and pgvector that Firn lacks.
var missingTypes = wordSet(`bigserial bit box bpchar char character cidr circle daterange halfvec inet
	int4range int8range json jsonb jsonpath line lseg macaddr macaddr8 money name nchar
	national numrange oid path pg_lsn point polygon regclass regproc regtype serial serial2 serial4
	serial8 smallserial sparsevec time timetz tsquery tsrange tstzrange tsvector uuid varbit xml`)

func (p *parser) typeName() types.Type {
	pos := p.tok.pos
	name, modifiers := p.typeSyntax()
	p.refuseIf("an array type", "[", "array")
	return p.resolveType(pos, name, modifiers)
}

// typedLiteral reads a constant such as DATE '2024-01-31'. If something else
// comes next, it reads nothing and returns nil.
func (p *parser) typedLiteral() Expr {
	word := p.tok.text
	if types.KindNamed(word) == types.Unknown && !missingTypes[word] && word != "double" {
		return nil
	}
	start := *p
	name, modifiers := p.typeSyntax()
	if p.tok.kind != tokenString {
		*p = start
		return nil
	}
	t := p.next()
	p.refuseIntervalFields(name)
	return &Cast{start.tok.pos, &Literal{t.pos, String, t.text}, p.resolveType(start.tok.pos, name, modifiers)}
}

func (p *parser) typeSyntax() (name string, modifiers []int32) {
	name = p.objectName().Text
	switch {
	case name == "double" && p.accept("precision"):
		name = "float8"
	case (name == "character" || name == "char") && p.accept("varying"):
		name = "varchar"
	}
	if p.tok.is("(") {
		modifiers = parenthesized(p, p.typeModifier)
	}
	p.refuseIntervalFields(name)
	if name == "timestamp" || name == "time" {
		if p.accept("with", "time", "zone") {
			name += "tz"
		} else {
			p.accept("without", "time", "zone")
		}
	}
	return name, modifiers
}

func (p *parser) refuseIntervalFields(typeName string) {
	if typeName == "interval" {
		p.refuseIf("an interval's unit outside its quotes", "year", "month", "day", "hour", "minute", "second")
	}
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
	const float4Bits, float8Bits, microsecondDigits = 24, 53, 6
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
	case kind == types.Timestamp || kind == types.TimestampTZ:
		if modifiers[0] != microsecondDigits {
			p.failAt(pos, dberr.Unsupported("a timestamp precision other than 6"))
		}
		modifiers = nil
	}
	t, err := kind.WithModifiers(modifiers...)
	if e, ok := errors.AsType[*dberr.Error](err); ok {
		p.failAt(pos, e)
	}
	return t
}
