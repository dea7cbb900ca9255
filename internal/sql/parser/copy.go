package parser

import (
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

// CopyTo is COPY ... TO.
type CopyTo struct {
	Query   Statement // A query or a write. For a table, the query of its columns.
	Table   *Name     // Nil if a query was written.
	Path    string    // Empty for STDOUT.
	Options []CopyOption
}

func (*CopyTo) statement() {}

// CopyOption is an option of COPY, whose value may also be columns.
type CopyOption struct {
	Option
	Columns []Name
	All     bool // The value is *.
}

func (p *parser) copy() Statement {
	if p.accept("(") {
		query := p.queryOrWrite()
		p.expect(")", "to")
		return &CopyTo{Query: query, Path: p.copyPath("TO", "stdout"), Options: p.copyOptions()}
	}
	p.refuseWords("COPY ", "binary")
	table := p.objectName()
	var columns []Name
	if p.tok.is("(") {
		columns = parenthesized(p, p.name)
	}
	if p.accept("to") {
		return &CopyTo{Query: p.selectColumns(table, columns), Table: &table, Path: p.copyPath("TO", "stdout"), Options: p.copyOptions()}
	}
	p.expect("from")
	s := &Copy{Table: table, Columns: columns, Path: p.copyPath("FROM", "stdin"), Options: p.copyOptions()}
	p.refuseWords("COPY ... ", "where")
	return s
}

// selectColumns makes the query that COPY of a table stands for.
func (p *parser) selectColumns(table Name, columns []Name) *Select {
	s := selectAll(table.Pos, &Table{Name: table})
	if columns != nil {
		s.Targets = nil
	}
	for i, c := range columns {
		if slices.ContainsFunc(columns[:i], func(other Name) bool { return other.Text == c.Text }) {
			p.failAt(c.Pos, dberr.New(dberr.DuplicateColumn, "column %q specified more than once", c.Text))
		}
		s.Targets = append(s.Targets, Target{Expr: &ColumnRef{Pos: c.Pos, Column: c.Text}})
	}
	return s
}

// copyPath reads a file's name, or the word for a standard stream.
func (p *parser) copyPath(direction, stream string) (path string) {
	p.refuseWords("COPY "+direction+" ", "program")
	if pos := p.tok.pos; !p.accept(stream) {
		if path = p.quotedText(); path == "" {
			p.failAt(pos, dberr.New(dberr.UndefinedFile, "the file's name is empty"))
		}
	}
	return path
}

func (p *parser) copyOptions() []CopyOption {
	if p.accept("with"); p.tok.is("(") {
		return parenthesized(p, p.copyOption)
	}
	return p.oldCopyOptions()
}

func (p *parser) quotedText() string {
	if p.tok.kind != tokenString {
		p.unexpected()
	}
	return p.next().text
}

func (p *parser) copyOption() (o CopyOption) {
	p.refuseWords("the COPY option ", "freeze")
	o.Name.Pos = p.tok.pos
	switch o.Name.Text = p.label(); {
	case p.accept("*"):
		o.All = true
	case p.tok.is("("):
		o.Columns = parenthesized(p, p.name)
	case !p.tok.isAny(",", ")"):
		o.Value, o.HasValue = p.settingValue(), true
	}
	return o
}

// oldCopyOptions reads the form without parentheses, as in CSV HEADER NULL AS 'NA'.
func (p *parser) oldCopyOptions() (options []CopyOption) {
	for {
		o := CopyOption{Option: Option{Name: Name{p.tok.pos, p.tok.text}}}
		switch {
		case p.acceptAny("csv", "binary"):
			o.Name.Text, o.Value, o.HasValue = "format", o.Name.Text, true
		case p.accept("header"):
		case p.acceptAny("delimiter", "null", "quote", "escape", "encoding"):
			p.accept("as")
			o.Value, o.HasValue = p.quotedText(), true
		case p.accept("force", "quote", "*"):
			o.Name.Text, o.All = "force_quote", true
		case p.accept("force", "quote"):
			o.Name.Text, o.Columns = "force_quote", list(p, p.name)
		case p.accept("force", "null"):
			o.Name.Text, o.Columns = "force_null", list(p, p.name)
		case p.accept("force", "not", "null"):
			o.Name.Text, o.Columns = "force_not_null", list(p, p.name)
		default:
			p.refuseWords("the COPY option ", "freeze")
			return options
		}
		options = append(options, o)
	}
}

// CopiesFromStdin reports whether a script has data after this statement. It goes
// by words alone, since the data of a malformed COPY must not be taken for SQL either.
func CopiesFromStdin(text string) bool {
	if _, start, end := scan(text, 0); !strings.EqualFold(text[start:end], "copy") {
		return false
	}
	at := CopyEndpoint(text)
	if at < 0 {
		return false
	}
	_, start, end := scan(text, at)
	return strings.EqualFold(text[start:end], "stdin") && !strings.EqualFold(text[at-len("to"):at], "to")
}

// CopyEndpoint returns the offset just after the FROM or TO of a COPY, or -1. It reads no
// further, since what follows in the shell's \copy is not SQL.
func CopyEndpoint(text string) int {
	for end, depth := 0, 0; ; {
		kind, start, next := scan(text, end)
		switch word := strings.ToLower(text[start:next]); {
		case kind == tokenEnd:
			return -1
		case word == "(":
			depth++
		case word == ")":
			depth--
		case depth == 0 && (word == "from" || word == "to"):
			return next
		}
		end = next
	}
}
