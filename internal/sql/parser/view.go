package parser

// CreateView is a CREATE [OR REPLACE] VIEW.
type CreateView struct {
	Name      Name
	Replace   bool
	Columns   []Name
	Query     *Select
	QueryText string // Query as it was written.
}

func (*CreateView) statement() {}

func (p *parser) createView(replace bool) Statement {
	s := &CreateView{Name: p.objectName(), Replace: replace}
	if p.tok.is("(") {
		s.Columns = parenthesized(p, p.name)
	}
	p.refuseIf("WITH (view options)", "with")
	p.expect("as")
	start := p.tok.pos
	if s.Query = p.viewQuery(); p.err == nil {
		s.QueryText = p.text[start:p.lastEnd]
	}
	p.refuseIf("WITH CHECK OPTION", "with")
	return s
}

// ParseQuery reads a query, such as a view's.
func ParseQuery(text string) (*Select, error) {
	p := newParser(text)
	s := p.viewQuery()
	return s, p.finish()
}

func (p *parser) viewQuery() *Select {
	s := p.query()
	s.Levels = p.deepest + p.stacked
	return s
}
