package parser

import "github.com/firndb/firn/internal/dberr"

// NoOp is a statement about what means nothing here: owners, privileges, comments,
// gathered statistics, and the extension that is built in.
type NoOp struct {
	Command  string
	Relation Name // Has to exist, if there is one.
	IfExists bool
}

func (*NoOp) statement() {}

// noOp reads such a statement, or returns nil.
func (p *parser) noOp() Statement {
	switch {
	case p.accept("comment", "on"):
		return p.comment()
	case p.accept("grant"):
		return p.privileges("GRANT")
	case p.accept("revoke"):
		return p.privileges("REVOKE")
	case p.acceptAny("analyze", "analyse"):
		s := &NoOp{Command: "ANALYZE"}
		p.refuseIf("a list of ANALYZE options", "(")
		p.accept("verbose")
		for more := p.tok.isName(); more; more = p.accept(",") {
			if s.Relation = p.objectName(); p.tok.is("(") {
				parenthesized(p, p.name)
			}
		}
		return s
	default:
		return nil
	}
}

func (p *parser) comment() Statement {
	s := &NoOp{Command: "COMMENT"}
	switch {
	case p.accept("column"):
		s.Relation, _ = p.tableColumn()
	case p.accept("constraint"):
		p.name()
		p.expect("on")
		s.Relation = p.objectName()
	case p.accept("extension"):
		p.extensionName()
	case p.accept("schema"):
		p.checkSchema(p.name())
	case p.accept("index"): // It may be a primary key's, which is no relation here.
		p.objectName()
	default:
		p.kind("COMMENT ON")
		s.Relation = p.objectName()
	}
	if p.expect("is"); !p.accept("null") {
		p.quotedText()
	}
	return s
}

// privileges skips the rest of a statement about privileges on something.
func (p *parser) privileges(command string) Statement {
	start, onSomething := p.tok.pos, false
	for p.tok.kind != tokenEnd && !p.tok.is(";") {
		onSomething = p.next().is("on") || onSomething
	}
	if !onSomething {
		p.failAt(start, dberr.Unsupported(command+" of a role"))
	}
	return &NoOp{Command: command}
}

// alterPrivileges reads what follows ALTER if that is about no relation, or returns nil.
func (p *parser) alterPrivileges() Statement {
	switch {
	case p.accept("default", "privileges"):
		return p.privileges("ALTER DEFAULT PRIVILEGES")
	case p.accept("schema", publicSchema, "owner", "to"):
		p.label()
		return &NoOp{Command: "ALTER SCHEMA"}
	default:
		return nil
	}
}

func (p *parser) extensionName() {
	if name := p.name(); name.Text != "vector" {
		p.failAt(name.Pos, dberr.Unsupported("an extension other than vector"))
	}
}

func (p *parser) createExtension() Statement {
	p.accept("if", "not", "exists")
	p.extensionName()
	if p.accept("with"); p.accept("schema") {
		p.checkSchema(p.name())
	}
	p.refuseWords("CREATE EXTENSION ... ", "version", "cascade")
	return &NoOp{Command: "CREATE EXTENSION"}
}

func (p *parser) dropExtension() Statement {
	p.accept("if", "exists")
	p.extensionName()
	p.refuseWords("DROP EXTENSION ... ", "cascade")
	p.accept("restrict")
	return &NoOp{Command: "DROP EXTENSION"}
}
