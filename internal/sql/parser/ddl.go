package parser

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
)

func (p *parser) createTable() Statement {
	s := &CreateTable{IfNotExists: p.accept("if", "not", "exists"), Name: p.objectName()}
	if p.atCreateTableAs() {
		return p.createTableAs(s.Name, s.IfNotExists)
	}
	p.refuseWords("CREATE TABLE ... ", "of", "partition")
	p.expect("(")
	p.refuseIf("a table without columns", ")")
	for more := true; more; more = p.accept(",") {
		p.refuseWords("CREATE TABLE ... ", "like")
		p.element(&s.Elements)
	}
	p.expect(")")
	if p.accept("with") {
		s.Options = parenthesized(p, p.tableOption)
	}
	p.refuseWords("CREATE TABLE ... ", "inherits", "partition", "using", "without", "on", "tablespace")
	return s
}

func (p *parser) tableOption() Option {
	o := Option{Name: p.parameterName()}
	if o.HasValue = p.accept("="); o.HasValue {
		o.Value = p.settingValue()
	}
	return o
}

// element reads a column or a table's constraint.
func (p *parser) element(s *Elements) {
	if p.tok.isAny("constraint", "primary", "unique", "check", "foreign") ||
		p.tok.is("exclude") && p.peek().isAny("using", "(") {
		p.tableConstraint(s)
	} else {
		p.columnDef(s)
	}
}

func (p *parser) columnDef(s *Elements) {
	c := ColumnDef{Name: p.name()}
	p.columnType(&c)
	for nullable := false; ; {
		switch key := p.constraintName(); {
		case p.accept("not", "null"):
			c.NotNull = true
		case p.accept("null"):
			nullable = true
		case p.accept("default"):
			p.columnDefault(&c)
		case p.accept("generated"):
			p.columnIdentity(&c)
		case p.accept("collate"):
			p.collationOf(c.Type)
		case p.keyKind(&key):
			key.Columns = []Name{c.Name}
			s.Keys = append(s.Keys, key)
			p.refuseKeyOptions()
		case p.tok.is("check"):
			s.Checks = append(s.Checks, p.check(key))
		case p.tok.is("references"):
			s.ForeignKeys = append(s.ForeignKeys, p.references(key, []Name{c.Name}))
		default:
			p.refuseWords("", "compression")
			if key.Name != "" {
				p.unexpected()
			} else if nullable && c.NotNull {
				p.failAt(c.Name.Pos, dberr.New(dberr.SyntaxError, "conflicting NULL/NOT NULL declarations for column %q", c.Name.Text))
			}
			s.Columns = append(s.Columns, c)
			return
		}
	}
}

func (p *parser) columnDefault(c *ColumnDef) {
	start := p.tok.pos
	if c.Default != nil || c.Generator != nil {
		p.failAt(start, errTwoDefaults(c))
	}
	if c.Default = p.exprAbove(precNot); p.err == nil {
		c.DefaultText = p.text[start:p.lastEnd]
	}
}

func (p *parser) tableConstraint(s *Elements) {
	key := p.constraintName()
	p.refuseWords("", "exclude")
	if p.tok.is("check") {
		s.Checks = append(s.Checks, p.check(key))
		return
	}
	if p.accept("foreign") {
		p.expect("key")
		s.ForeignKeys = append(s.ForeignKeys, p.references(key, parenthesized(p, p.name)))
		return
	}
	if !p.keyKind(&key) {
		p.unexpected()
	}
	p.refuseWords("a key with ", "using")
	key.Columns = parenthesized(p, p.name)
	s.Keys = append(s.Keys, key)
	p.refuseKeyOptions()
}

// references reads the rest of a foreign key, whose place and name are in start.
func (p *parser) references(start Key, columns []Name) ForeignKey {
	p.expect("references")
	key := ForeignKey{Pos: start.Pos, Name: start.Name, Columns: columns, Parent: p.objectName()}
	if p.tok.is("(") {
		key.ParentColumns = parenthesized(p, p.name)
	}
	if p.accept("match") {
		p.refuseWords("MATCH ", "full", "partial")
		p.expect("simple")
	}
	for onDelete, onUpdate := false, false; p.accept("on"); {
		switch {
		case !onDelete && p.accept("delete"):
			key.OnDelete, onDelete = p.referentialAction(), true
		case !onUpdate && p.accept("update"):
			key.OnUpdate, onUpdate = p.referentialAction(), true
		default:
			p.unexpected()
		}
	}
	p.refuseKeyOptions()
	if p.tok.is("not") && p.peek().is("valid") {
		p.refuse("NOT VALID")
	}
	return key
}

func (p *parser) referentialAction() schema.Action {
	action := schema.SetDefault
	switch {
	case p.accept("no", "action"):
		return schema.NoAction
	case p.accept("restrict"):
		return schema.Restrict
	case p.accept("cascade"):
		return schema.Cascade
	case p.accept("set", "null"):
		action = schema.SetNull
	default:
		p.expect("set", "default")
	}
	p.refuseIf("a list of columns after SET NULL or SET DEFAULT", "(")
	return action
}

func (p *parser) constraintName() Key {
	key := Key{Pos: p.tok.pos}
	if p.accept("constraint") {
		key.Name = p.name().Text
	}
	return key
}

// keyKind reads PRIMARY KEY or UNIQUE, if one comes next.
func (p *parser) keyKind(key *Key) bool {
	if key.Primary = p.accept("primary"); key.Primary {
		p.expect("key")
		return true
	}
	found := p.accept("unique")
	p.nullsDistinct()
	return found
}

func (p *parser) nullsDistinct() {
	p.accept("nulls", "distinct")
	p.refuseIf("NULLS NOT DISTINCT", "nulls")
}

func (p *parser) refuseKeyOptions() {
	p.accept("not", "deferrable")
	p.accept("initially", "immediate")
	p.refuseWords("a key with ", "deferrable", "initially", "include", "with", "using")
}

func (p *parser) createIndex(unique bool) Statement {
	p.refuseWords("CREATE INDEX ", "concurrently")
	s := &CreateIndex{Unique: unique, IfNotExists: p.accept("if", "not", "exists")}
	if s.IfNotExists || !p.tok.is("on") {
		s.Name = p.name()
	}
	p.expect("on")
	s.Table = p.tableName()
	if s.HNSW = p.accept("using", "hnsw"); !s.HNSW && p.accept("using") && !p.acceptAny("btree", "bitmap") {
		p.refuseWords("an index USING ", "ivfflat", "hash", "gin", "gist", "spgist", "brin")
		method := p.name()
		p.failAt(method.Pos, dberr.New(dberr.UndefinedObject, "access method %q does not exist", method.Text))
	}
	s.Columns = parenthesized(p, func() IndexColumn { return p.indexColumn(s.HNSW) })
	p.nullsDistinct()
	p.refuseWords("an index with ", "include", "tablespace")
	if s.HNSW && p.accept("with") {
		s.Options = parenthesized(p, p.tableOption)
	}
	p.refuseIf("WITH (index options)", "with")
	p.refuseIf("a partial index", "where")
	return s
}

func (p *parser) indexColumn(hasClass bool) IndexColumn {
	if p.tok.is("(") || p.peek().isAny("(", ".") {
		p.refuse("an index on an expression")
	}
	name, class := p.name(), Name{}
	if p.accept("collate") {
		p.collation()
	}
	if p.tok.isName() && !p.tok.is("nulls") {
		if !hasClass {
			p.refuse("an operator class")
		}
		class = p.builtinName()
	}
	pos := p.tok.pos
	descending, nullsFirst := p.direction()
	if nullsFirst != descending {
		p.failAt(pos, dberr.Unsupported("choosing the place of NULLS in an index"))
	}
	return IndexColumn{name, class, descending}
}

// cascade reads CASCADE, RESTRICT or neither.
func (p *parser) cascade() bool { return !p.accept("restrict") && p.accept("cascade") }

func (p *parser) truncate() Statement {
	p.accept("table")
	s := &Truncate{Names: list(p, p.tableName)}
	s.Restart = !p.accept("continue", "identity") && p.accept("restart", "identity")
	s.Cascade = p.cascade()
	return s
}
