package parser

import "strings"

// Kind is a kind of relation, by its word in SQL.
type Kind string

// The kinds.
const (
	TableKind    Kind = "table"
	IndexKind    Kind = "index"
	ViewKind     Kind = "view"
	SequenceKind Kind = "sequence"
)

// Command returns the tag of a statement about such a relation, such as "DROP VIEW".
func (k Kind) Command(verb string) string { return verb + " " + strings.ToUpper(string(k)) }

// Drop drops relations of one kind.
type Drop struct {
	Kind              Kind
	IfExists, Cascade bool
	Names             []Name
}

// Rename is ALTER ... RENAME TO.
type Rename struct {
	Kind     Kind
	IfExists bool
	From, To Name
}

// RenameConstraint is RENAME CONSTRAINT.
type RenameConstraint struct{ From, To Name }

func (*Drop) statement()              {}
func (*Rename) statement()            {}
func (*RenameConstraint) alteration() {}

// missingObjects are what Firn has no object for, by the word after CREATE, ALTER, DROP or COMMENT ON.
var missingObjects = map[string]string{
	"access": "ACCESS METHOD", "aggregate": "", "cast": "", "collation": "", "constraint": "CONSTRAINT TRIGGER",
	"conversion": "", "database": "", "default": "CONVERSION", "domain": "", "event": "EVENT TRIGGER", "extension": "",
	"foreign": "", "function": "", "global": "TEMPORARY", "group": "", "language": "", "large": "LARGE OBJECT",
	"local": "TEMPORARY", "materialized": "MATERIALIZED VIEW", "operator": "", "owned": "", "policy": "",
	"procedural": "LANGUAGE", "procedure": "", "publication": "", "recursive": "RECURSIVE VIEW", "role": "",
	"routine": "", "rule": "", "schema": "", "server": "", "statistics": "", "subscription": "", "system": "",
	"tablespace": "", "temp": "TEMPORARY", "temporary": "", "text": "TEXT SEARCH", "transform": "", "trigger": "",
	"trusted": "LANGUAGE", "type": "", "unlogged": "", "user": "",
}

func (p *parser) refuseObjects(verb string) {
	if name, missing := missingObjects[p.tok.text]; missing && p.tok.kind == tokenWord {
		if name == "" {
			name = strings.ToUpper(p.tok.text)
		}
		p.refuse(verb + " " + name)
	}
}

func (p *parser) kind(verb string) Kind {
	if p.refuseObjects(verb); !p.tok.isAny("table", "index", "view", "sequence") {
		p.unexpected()
	}
	return Kind(p.next().text)
}

func (p *parser) create() Statement {
	switch {
	case p.accept("table"):
		return p.createTable()
	case p.accept("sequence"):
		return p.createSequence()
	case p.accept("view"):
		return p.createView(false)
	case p.accept("or", "replace"):
		p.refuseObjects("CREATE")
		p.expect("view")
		return p.createView(true)
	case p.accept("extension"):
		return p.createExtension()
	}
	p.refuseObjects("CREATE")
	unique := p.accept("unique")
	p.expect("index")
	return p.createIndex(unique)
}

func (p *parser) drop() Statement {
	if p.accept("extension") {
		return p.dropExtension()
	}
	s := &Drop{Kind: p.kind("DROP")}
	p.refuseWords("DROP INDEX ", "concurrently")
	s.IfExists = p.accept("if", "exists")
	s.Names = list(p, p.objectName)
	s.Cascade = p.cascade()
	return s
}

func (p *parser) alter() Statement {
	if s := p.alterPrivileges(); s != nil {
		return s
	}
	kind := p.kind("ALTER")
	p.refuseWords(kind.Command("ALTER")+" ", "all")
	ifExists := p.accept("if", "exists")
	switch name := p.tableName(); {
	case p.accept("rename", "to"):
		return &Rename{kind, ifExists, name, p.name()}
	case p.accept("owner", "to"):
		p.label()
		return &NoOp{Command: kind.Command("ALTER"), Relation: name, IfExists: ifExists}
	case kind == TableKind:
		return p.alterTable(&AlterTable{Name: name, IfExists: ifExists})
	case kind == SequenceKind && !p.tok.is("set"):
		s := &AlterSequence{Name: name, IfExists: ifExists}
		if !p.sequenceOption(&s.Options) {
			p.unexpected()
		}
		for p.sequenceOption(&s.Options) {
		}
		return s
	}
	p.refuseWords(kind.Command("ALTER")+" ... ", "alter", "attach", "depends", "no", "rename", "reset", "set")
	p.unexpected()
	return nil
}
