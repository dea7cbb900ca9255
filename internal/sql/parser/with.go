package parser

// With is a WITH clause.
type With struct {
	Pos
	Recursive bool
	Tables    []*CommonTable
}

// CommonTable is a query that WITH gives a name.
type CommonTable struct {
	Name
	Columns                       []Name
	Query                         *Select
	Materialized, NotMaterialized bool
	MentionsItself                bool

	mentions *int // Of its name in the whole statement.
	unseen   int  // Those among them that cannot be uses.
}

// Uses returns how often the rest of the statement names t. Another table of the
// same name may make it too high.
func (t *CommonTable) Uses() int { return *t.mentions - t.unseen }

// with reads a WITH clause, if one comes next.
func (p *parser) with() *With {
	w := &With{Pos: p.tok.pos}
	if !p.accept("with") {
		return nil
	}
	w.Recursive = p.tok.is("recursive") && p.peek().isName() && p.accept("recursive")
	w.Tables = list(p, func() *CommonTable { return p.commonTable(w.Recursive) })
	return w
}

func (p *parser) commonTable(recursive bool) *CommonTable {
	t := &CommonTable{Name: p.name()}
	if p.tok.is("(") {
		t.Columns = parenthesized(p, p.name)
	}
	p.expect("as")
	t.Materialized = p.accept("materialized")
	t.NotMaterialized = !t.Materialized && p.accept("not", "materialized")
	if p.tok.is("(") && p.peek().isAny("insert", "update", "delete") {
		p.next()
		p.refuse("INSERT, UPDATE or DELETE inside WITH")
	}
	t.mentions = p.mentionsOf(t.Text)
	before, outer := *t.mentions, p.descend(0)
	t.Query = p.subquery()
	p.stack(t.Pos, p.deepest-p.depth)
	p.ascend(0, outer)
	if t.unseen = *t.mentions; recursive { // Those before it can see it too.
		t.unseen -= before
		t.MentionsItself = t.unseen > 0
	}
	p.refuseWords("WITH ... ", "search", "cycle")
	return t
}

// mention counts a table that is read.
func (p *parser) mention(t *Table) *Table {
	*p.mentionsOf(t.Text)++
	return t
}

func (p *parser) mentionsOf(name string) *int {
	if p.mentions == nil {
		p.mentions = map[string]*int{}
	}
	if p.mentions[name] == nil {
		p.mentions[name] = new(int)
	}
	return p.mentions[name]
}
