package parser

func (p *parser) alterTable(s *AlterTable) Statement {
	if p.accept("rename") {
		s.Actions = []Alteration{p.renamePart()}
	} else {
		s.Actions = list(p, p.alteration)
	}
	return s
}

func (p *parser) renamePart() Alteration {
	constraint := !p.accept("column") && p.accept("constraint")
	from := p.name()
	if p.expect("to"); constraint {
		return &RenameConstraint{from, p.name()}
	}
	return &RenameColumn{from, p.name()}
}

func (p *parser) alteration() Alteration {
	switch {
	case p.accept("add"):
		return p.add()
	case p.accept("drop"):
		a := &DropPart{Constraint: !p.accept("column") && p.accept("constraint")}
		a.IfExists, a.Name, a.Cascade = p.accept("if", "exists"), p.name(), p.cascade()
		return a
	case p.accept("alter"):
		return p.alterColumn()
	case p.accept("set"):
		p.refuseWords("ALTER TABLE ... SET ", "schema", "tablespace", "logged", "unlogged", "without", "access")
		return &SetOptions{Options: parenthesized(p, p.tableOption)}
	case p.accept("reset"):
		return &SetOptions{Options: parenthesized(p, p.tableOption), Reset: true}
	}
	p.refuseWords("ALTER TABLE ... ", "attach", "cluster", "detach", "disable", "enable", "force",
		"inherit", "no", "not", "of", "owner", "replica", "validate")
	p.unexpected()
	return nil
}

func (p *parser) add() Alteration {
	isColumn := p.accept("column")
	a := &Add{IfNotExists: p.accept("if", "not", "exists")}
	if isColumn || a.IfNotExists {
		p.columnDef(&a.Elements)
	} else {
		p.element(&a.Elements)
	}
	return a
}

func (p *parser) alterColumn() Alteration {
	p.refuseWords("ALTER TABLE ... ALTER ", "constraint")
	p.accept("column")
	c := ColumnDef{Name: p.name()}
	if a := p.alterIdentity(c.Name); a != nil {
		return a
	}
	switch {
	case p.accept("set", "default"):
		p.columnDefault(&c)
		return &SetDefault{c}
	case p.accept("drop", "default"):
		return &SetDefault{c}
	case p.accept("set", "not", "null"):
		return &SetNotNull{c.Name, true}
	case p.accept("drop", "not", "null"):
		return &SetNotNull{c.Name, false}
	case p.accept("type"), p.accept("set", "data", "type"):
		return p.setType(c.Name)
	}
	p.refuseWords("ALTER COLUMN ... ", "reset")
	if p.accept("set") {
		p.refuseWords("ALTER COLUMN ... SET ", "statistics", "storage", "compression")
		p.refuseIf("an option of a column", "(")
	} else if p.accept("drop") {
		p.refuseWords("ALTER COLUMN ... DROP ", "expression")
	}
	p.unexpected()
	return nil
}
