package parser

import "github.com/firndb/firn/internal/dberr"

// missingObjects are the words after CREATE or DROP that Firn has no object for.
var missingObjects = []string{
	"access", "aggregate", "cast", "collation", "constraint", "conversion", "database", "domain",
	"event", "extension", "foreign", "function", "global", "group", "language", "local",
	"materialized", "operator", "owned", "policy", "procedure", "publication", "recursive", "role",
	"routine", "rule", "schema", "sequence", "server", "statistics", "subscription", "tablespace",
	"temp", "temporary", "text", "transform", "trigger", "type", "unlogged", "user", "view",
}

func (p *parser) create() Statement {
	if p.accept("table") {
		return p.createTable()
	}
	p.refuseIf("CREATE OR REPLACE", "or")
	p.refuseWords("CREATE ", missingObjects...)
	unique := p.accept("unique")
	p.expect("index")
	return p.createIndex(unique)
}

func (p *parser) createTable() Statement {
	s := &CreateTable{IfNotExists: p.accept("if", "not", "exists"), Name: p.objectName()}
	p.refuseWords("CREATE TABLE ... ", "as", "of", "partition")
	p.expect("(")
	p.refuseIf("a table without columns", ")")
	for more := true; more; more = p.accept(",") {
		p.refuseWords("CREATE TABLE ... ", "like")
		if p.tok.isAny("constraint", "primary", "unique", "check", "foreign") ||
			p.tok.is("exclude") && p.peek().isAny("using", "(") {
			p.tableConstraint(s)
		} else {
			p.columnDef(s)
		}
	}
	p.expect(")")
	p.refuseIf("WITH (table options such as history and tier)", "with")
	p.refuseWords("CREATE TABLE ... ", "inherits", "partition", "using", "without", "on", "tablespace")
	return s
}

func (p *parser) columnDef(s *CreateTable) {
	c := ColumnDef{Name: p.name(), Type: p.typeName()}
	for nullable := false; ; {
		switch key := p.constraintName(); {
		case p.accept("not", "null"):
			c.NotNull = true
		case p.accept("null"):
			nullable = true
		case p.accept("default"):
			p.columnDefault(&c)
		case p.keyKind(&key):
			key.Columns = []Name{c.Name}
			s.Keys = append(s.Keys, key)
			p.refuseKeyOptions()
		default:
			p.refuseWords("", "check", "references", "generated", "collate", "compression")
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
	if c.Default != nil {
		p.failAt(start, dberr.New(dberr.SyntaxError, "multiple default values specified for column %q", c.Name.Text))
	}
	if c.Default = p.exprAbove(precNot); p.err == nil {
		c.DefaultText = p.text[start:p.lastEnd]
	}
}

func (p *parser) tableConstraint(s *CreateTable) {
	key := p.constraintName()
	p.refuseWords("", "check", "exclude")
	p.refuseIf("FOREIGN KEY", "foreign")
	if !p.keyKind(&key) {
		p.unexpected()
	}
	key.Columns = parenthesized(p, p.name)
	s.Keys = append(s.Keys, key)
	p.refuseKeyOptions()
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
	p.refuseWords("a key with ", "deferrable", "initially", "include", "with", "using")
}

func (p *parser) createIndex(unique bool) Statement {
	p.refuseWords("CREATE INDEX ", "concurrently")
	s := &CreateIndex{Unique: unique, IfNotExists: p.accept("if", "not", "exists")}
	if s.IfNotExists || !p.tok.is("on") {
		s.Name = p.name()
	}
	p.expect("on")
	p.refuseWords("", "only")
	s.Table = p.objectName()
	if p.accept("using") && !p.acceptAny("btree", "bitmap") {
		p.refuseWords("an index USING ", "hnsw", "ivfflat", "hash", "gin", "gist", "spgist", "brin")
		method := p.name()
		p.failAt(method.Pos, dberr.New(dberr.UndefinedObject, "access method %q does not exist", method.Text))
	}
	s.Columns = parenthesized(p, p.indexColumn)
	p.nullsDistinct()
	p.refuseWords("an index with ", "include", "tablespace")
	p.refuseIf("WITH (index options)", "with")
	p.refuseIf("a partial index", "where")
	return s
}

func (p *parser) indexColumn() IndexColumn {
	if p.tok.is("(") || p.peek().is("(") {
		p.refuse("an index on an expression")
	}
	name := p.name()
	p.refuseWords("", "collate")
	if p.tok.isName() && !p.tok.is("nulls") {
		p.refuse("an operator class")
	}
	pos := p.tok.pos
	descending, nullsFirst := p.direction()
	if nullsFirst != descending {
		p.failAt(pos, dberr.Unsupported("choosing the place of NULLS in an index"))
	}
	return IndexColumn{name, descending}
}

func (p *parser) drop() Statement {
	p.refuseWords("DROP ", missingObjects...)
	s := &Drop{Index: p.accept("index")}
	if !s.Index {
		p.expect("table")
	}
	p.refuseWords("DROP INDEX ", "concurrently")
	s.IfExists = p.accept("if", "exists")
	s.Names = list(p, p.objectName)
	p.acceptAny("cascade", "restrict") // Only indexes depend on a table, and they go with it either way.
	return s
}
