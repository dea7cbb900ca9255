package parser

import "strings"

func (p *parser) statement() Statement {
	switch {
	case p.tok.isAny(queryStarts...), p.tok.isAny("insert", "update", "delete"):
		return p.queryOrWrite()
	case p.accept("create"):
		return p.create()
	case p.accept("drop"):
		return p.drop()
	case p.accept("alter"):
		return p.alter()
	case p.accept("truncate"):
		return p.truncate()
	case p.accept("purge"):
		p.expect("table")
		return &Purge{IfExists: p.accept("if", "exists"), Names: list(p, p.objectName)}
	case p.accept("copy"):
		return p.copy()
	case p.accept("explain"):
		return p.explain()
	case p.accept("vacuum"):
		return p.vacuum()
	case p.accept("check"):
		p.expect("database")
		return &CheckDatabase{}
	case p.accept("backup"):
		return p.backup()
	}
	if s := p.noOp(); s != nil {
		return s
	}
	p.refuseWords("", "call", "checkpoint", "close",
		"cluster", "deallocate", "declare", "discard", "do", "execute",
		"fetch", "import", "listen", "load", "lock", "merge", "move", "notify", "prepare",
		"reassign", "refresh", "reindex", "security", "unlisten")
	return p.sessionStatement()
}

func (p *parser) vacuum() Statement {
	p.refuseIf("a list of VACUUM options", "(")
	p.refuseWords("VACUUM ", "full")
	v := &Vacuum{Freeze: p.accept("freeze")}
	p.refuseWords("VACUUM ", "verbose")
	p.acceptAny("analyze", "analyse")
	if p.tok.isName() {
		v.Tables = list(p, p.objectName)
	}
	return v
}

func (p *parser) backup() Statement {
	p.expect("to")
	if p.tok.kind != tokenString && p.tok.kind != tokenParam {
		p.unexpected()
	}
	return &Backup{Dir: p.primary()}
}

func (p *parser) sessionStatement() Statement {
	switch {
	case p.accept("begin"):
		p.acceptAny("work", "transaction")
		return &Begin{Modes: p.transactionModes()}
	case p.accept("start"):
		p.expect("transaction")
		return &Begin{Start: true, Modes: p.transactionModes()}
	case p.acceptAny("commit", "end"):
		p.transactionEnd()
		return &Commit{}
	case p.acceptAny("rollback", "abort"):
		if p.transactionEnd(); p.accept("to") {
			return &RollbackTo{p.savepointName()}
		}
		return &Rollback{}
	case p.accept("savepoint"):
		return &Savepoint{p.name()}
	case p.accept("release"):
		return &Release{p.savepointName()}
	case p.accept("set"):
		return p.set()
	case p.accept("reset", "all"):
		return &Reset{}
	case p.accept("reset"):
		return &Reset{p.parameterName()}
	case p.accept("show"):
		p.refuseWords("SHOW ", "all")
		return &Show{p.parameterName()}
	}
	p.unexpected()
	return nil
}

func (p *parser) transactionEnd() {
	p.refuseIf("two-phase commit", "prepared")
	p.acceptAny("work", "transaction")
	p.accept("and", "no", "chain")
	p.refuseIf("AND CHAIN", "and")
}

func (p *parser) savepointName() Name {
	if p.tok.is("savepoint") && p.peek().isName() {
		p.next()
	}
	return p.name()
}

func (p *parser) transactionModes() (modes []Setting) {
	for comma := false; ; comma = p.accept(",") {
		switch pos := p.tok.pos; {
		case p.accept("isolation"):
			p.expect("level")
			modes = append(modes, Setting{Name: Name{pos, TransactionIsolation}, Value: p.isolationLevel()})
		case p.accept("read", "only"):
			modes = append(modes, Setting{Name: Name{pos, TransactionReadOnly}, Value: "on"})
		case p.accept("read", "write"):
			modes = append(modes, Setting{Name: Name{pos, TransactionReadOnly}, Value: "off"})
		case p.accept("not", "deferrable"):
		default:
			if p.refuseWords("", "deferrable"); comma {
				p.unexpected()
			}
			return modes
		}
	}
}

func (p *parser) isolationLevel() string {
	for _, level := range []string{"serializable", "repeatable read", "read committed", "read uncommitted"} {
		if p.accept(strings.Fields(level)...) {
			return level
		}
	}
	p.unexpected()
	return ""
}

func (p *parser) set() Statement {
	s := &Set{Local: !p.accept("session") && p.accept("local")}
	p.refuseWords("SET ", "authorization", "characteristics", "constraints", "role", "schema", "names")
	if p.accept("transaction") {
		p.refuseWords("SET TRANSACTION ", "snapshot")
		if s.Settings = p.transactionModes(); s.Settings == nil {
			p.unexpected()
		}
		return s
	}
	isZone := p.tok.is("time")
	setting := Setting{Name: p.parameterName()}
	if !isZone && !p.acceptAny("=", "to") {
		p.unexpected()
	}
	if setting.Default = p.accept("default"); !setting.Default {
		setting.Value = strings.Join(list(p, p.settingValue), ", ")
	}
	s.Settings = []Setting{setting}
	return s
}

func (p *parser) parameterName() Name {
	pos := p.tok.pos
	switch {
	case p.accept("transaction", "isolation", "level"):
		return Name{pos, TransactionIsolation}
	case p.accept("time", "zone"):
		return Name{pos, "timezone"}
	}
	name := p.name().Text
	if p.accept(".") {
		name += "." + p.label()
	}
	return Name{pos, foldCase(name)}
}

func (p *parser) settingValue() string {
	sign := ""
	if p.tok.isAny("-", "+") {
		sign = p.next().text
	}
	if p.tok.kind == tokenNumber || p.tok.kind == tokenString {
		return sign + p.next().text
	}
	return sign + p.label()
}
