package parser

// CreateTableAs is CREATE TABLE ... AS.
type CreateTableAs struct {
	Name        Name
	IfNotExists bool
	Columns     []Name
	Options     []Option
	Query       *Select
	NoData      bool
}

func (*CreateTableAs) statement() {}

// atCreateTableAs reports whether what follows the name of a new table declares no columns.
func (p *parser) atCreateTableAs() bool {
	ahead := *p
	return p.tok.isAny("as", "with") || ahead.accept("(") && ahead.next().isName() && ahead.tok.isAny(",", ")")
}

func (p *parser) createTableAs(name Name, ifNotExists bool) Statement {
	s := &CreateTableAs{Name: name, IfNotExists: ifNotExists}
	if p.tok.is("(") {
		s.Columns = parenthesized(p, p.name)
	}
	if p.accept("with") {
		s.Options = parenthesized(p, p.tableOption)
	}
	p.expect("as")
	p.refuseWords("CREATE TABLE ... AS ", "execute")
	if s.Query = p.query(); p.accept("with") {
		s.NoData = p.accept("no")
		p.expect("data")
	}
	return s
}
