package parser

// Check is a CHECK constraint.
type Check struct {
	Pos
	Name      string
	Condition Expr
	Text      string // Condition as it was written,
	Start     int    // from this offset in the statement.
}

// check reads a CHECK constraint, whose place and name are in start.
func (p *parser) check(start Key) Check {
	p.expect("check", "(")
	c := Check{Pos: start.Pos, Name: start.Name, Start: int(p.tok.pos)}
	if c.Condition = p.expr(); p.err == nil {
		c.Text = p.text[c.Start:p.lastEnd]
	}
	p.expect(")")
	p.accept("no", "inherit") // No table has descendants.
	if p.tok.is("not") && p.peek().is("valid") {
		p.refuse("NOT VALID")
	}
	return c
}

// NameEnd returns where the name that starts at an offset ends, with all of its parts.
func NameEnd(text string, start int) int {
	for {
		_, _, end := scan(text, start)
		_, from, to := scan(text, end)
		if text[from:to] != "." {
			return end
		}
		start = to
	}
}
