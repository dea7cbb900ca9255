package parser

import (
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// CreateSequence is a CREATE SEQUENCE.
type CreateSequence struct {
	Name        Name
	IfNotExists bool
	Options     SequenceOptions
}

// AlterSequence is an ALTER SEQUENCE that changes options.
type AlterSequence struct {
	Name     Name
	IfExists bool
	Options  SequenceOptions
}

// SequenceOptions are the options of a sequence. One that is not given is nil.
type SequenceOptions struct {
	Kind                    *types.Kind
	Increment, Start, Cache *int64
	Min, Max, Restart       *SequenceValue
	Cycle                   *bool
	OwnedBy                 *Owner
	Name                    *Name // SEQUENCE NAME, which only an identity takes.
}

// SequenceValue is a number, or asks for the default.
type SequenceValue struct {
	Value   int64
	Default bool
}

// Owner is the column of OWNED BY. It is empty for NONE.
type Owner struct{ Table, Column Name }

// Generator says that a column gets a sequence of its own: it is a serial or an identity.
type Generator struct {
	Identity schema.Identity
	Options  SequenceOptions
}

// AlterIdentity is ALTER COLUMN with ADD GENERATED, DROP IDENTITY, or changes to an identity.
type AlterIdentity struct {
	Column Name
	Generator
	Add, Drop, IfExists bool
}

func (*CreateSequence) statement() {}
func (*AlterSequence) statement()  {}
func (*AlterIdentity) alteration() {}

var serialKinds = map[string]types.Kind{
	"smallserial": types.Int2, "serial2": types.Int2, "serial": types.Int4, "serial4": types.Int4,
	"bigserial": types.Int8, "serial8": types.Int8,
}

func (p *parser) createSequence() Statement {
	s := &CreateSequence{IfNotExists: p.accept("if", "not", "exists"), Name: p.objectName()}
	for p.sequenceOption(&s.Options) {
	}
	return s
}

// sequenceOption reads an option, if one comes next.
func (p *parser) sequenceOption(o *SequenceOptions) bool {
	switch {
	case p.accept("as"):
		setOnce(p, &o.Kind, p.typeName().Kind)
	case p.accept("increment", "by"), p.accept("increment"):
		setOnce(p, &o.Increment, p.bigint())
	case p.accept("start", "with"), p.accept("start"):
		setOnce(p, &o.Start, p.bigint())
	case p.accept("cache"):
		setOnce(p, &o.Cache, p.bigint())
	case p.accept("minvalue"):
		setOnce(p, &o.Min, SequenceValue{Value: p.bigint()})
	case p.accept("maxvalue"):
		setOnce(p, &o.Max, SequenceValue{Value: p.bigint()})
	case p.accept("no", "minvalue"):
		setOnce(p, &o.Min, SequenceValue{Default: true})
	case p.accept("no", "maxvalue"):
		setOnce(p, &o.Max, SequenceValue{Default: true})
	case p.accept("restart"):
		if p.accept("with") || p.tok.kind == tokenNumber || p.tok.isAny("-", "+") {
			setOnce(p, &o.Restart, SequenceValue{Value: p.bigint()})
		} else {
			setOnce(p, &o.Restart, SequenceValue{Default: true})
		}
	case p.accept("cycle"):
		setOnce(p, &o.Cycle, true)
	case p.accept("no", "cycle"):
		setOnce(p, &o.Cycle, false)
	case p.accept("owned", "by"):
		setOnce(p, &o.OwnedBy, p.owner())
	case p.accept("sequence", "name"):
		setOnce(p, &o.Name, p.objectName())
	default:
		return false
	}
	return true
}

func setOnce[T any](p *parser, option **T, value T) {
	if *option != nil {
		p.failAt(p.tok.pos, dberr.New(dberr.SyntaxError, "conflicting or redundant options"))
	}
	*option = &value
}

func (p *parser) bigint() int64 {
	pos, sign := p.tok.pos, ""
	if p.tok.isAny("-", "+") {
		sign = p.next().text
	}
	if p.tok.kind != tokenNumber {
		p.unexpected()
	}
	text := sign + p.next().text
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil && n != 0 {
		p.failAt(pos, dberr.New(dberr.NumericOutOfRange, "value %.40q is out of range for type bigint", text))
	} else if err != nil {
		p.failAt(pos, dberr.New(dberr.InvalidTextRepresentation, "invalid input syntax for type bigint: %.40q", text))
	}
	return n
}

func (p *parser) owner() (o Owner) {
	if !p.accept("none") {
		o.Table, o.Column = p.tableColumn()
	}
	return o
}

// tableColumn reads [public.]table.column.
func (p *parser) tableColumn() (table, column Name) {
	table = p.name()
	p.expect(".")
	if column = p.labelAsName(); p.accept(".") {
		p.checkSchema(table)
		table.Text, column = column.Text, p.labelAsName()
	}
	return table, column
}

// columnType reads the type of a new column, which may be a serial.
func (p *parser) columnType(c *ColumnDef) {
	kind, isSerial := serialKinds[p.tok.text]
	if !isSerial || !p.tok.isName() {
		c.Type = p.typeName()
		return
	}
	p.next()
	p.refuseIf("an array type", "[", "array")
	c.Type, c.NotNull, c.Generator = types.Type{Kind: kind}, true, new(Generator)
}

// columnIdentity reads what follows GENERATED in the definition of a column.
func (p *parser) columnIdentity(c *ColumnDef) {
	if c.Generator != nil || c.Default != nil {
		p.failAt(c.Name.Pos, errTwoDefaults(c))
	}
	c.Generator, c.NotNull = p.identity(), true
}

func errTwoDefaults(c *ColumnDef) *dberr.Error {
	return dberr.New(dberr.SyntaxError, "multiple default values specified for column %q", c.Name.Text)
}

func (p *parser) identity() *Generator {
	g := &Generator{Identity: p.identityKind()}
	p.expect("as")
	p.refuseIf("a generated column", "(")
	if p.expect("identity"); p.accept("(") {
		if !p.sequenceOption(&g.Options) {
			p.unexpected()
		}
		for p.sequenceOption(&g.Options) {
		}
		p.expect(")")
	}
	if g.Options.Kind != nil || g.Options.OwnedBy != nil {
		p.failAt(p.tok.pos, dberr.New(dberr.SyntaxError, "conflicting or redundant options"))
	}
	return g
}

func (p *parser) identityKind() schema.Identity {
	if p.accept("always") {
		return schema.Always
	}
	p.expect("by", "default")
	return schema.ByDefault
}

// alterIdentity reads the rest of an ALTER COLUMN, or returns nil if that is not about an identity.
func (p *parser) alterIdentity(column Name) Alteration {
	a := &AlterIdentity{Column: column}
	switch {
	case p.accept("add", "generated"):
		a.Add, a.Generator = true, *p.identity()
	case p.accept("drop", "identity"):
		a.Drop, a.IfExists = true, p.accept("if", "exists")
	case p.identityChange(a):
		for p.identityChange(a) {
		}
	default:
		return nil
	}
	return a
}

func (p *parser) identityChange(a *AlterIdentity) bool {
	switch {
	case p.accept("set", "generated"):
		a.Identity = p.identityKind()
		return true
	case p.tok.is("set") && p.peek().isAny("increment", "start", "cache", "minvalue", "maxvalue", "no", "cycle"):
		p.next()
		return p.sequenceOption(&a.Options)
	default:
		return p.tok.is("restart") && p.sequenceOption(&a.Options)
	}
}

// Overriding says whose values an INSERT takes for identity columns.
type Overriding uint8

// The forms of OVERRIDING.
const (
	NoOverriding Overriding = iota
	SystemValue             // The statement's, even for GENERATED ALWAYS.
	UserValue               // The sequences'.
)

func (p *parser) overriding() Overriding {
	switch {
	case p.accept("overriding", "system", "value"):
		return SystemValue
	case p.accept("overriding", "user", "value"):
		return UserValue
	default:
		return NoOverriding
	}
}

// Regclass is the function that a cast to regclass becomes.
const Regclass = "regclass"

func (p *parser) labelAsName() Name {
	pos := p.tok.pos
	return Name{pos, p.label()}
}
