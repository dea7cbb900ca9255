package parser

import (
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

func (p *parser) copyFrom() Statement {
	p.refuseIf("COPY TO", "(")
	p.refuseWords("COPY ", "binary")
	s := &Copy{Table: p.objectName()}
	if p.tok.is("(") {
		s.Columns = parenthesized(p, p.name)
	}
	p.refuseWords("COPY ", "to")
	p.expect("from")
	p.refuseWords("COPY FROM ", "program")
	if pos := p.tok.pos; !p.accept("stdin") {
		if s.Path = p.quotedText(); s.Path == "" {
			p.failAt(pos, dberr.New(dberr.UndefinedFile, "the file's name is empty"))
		}
	}
	if p.accept("with"); p.tok.is("(") {
		s.Options = parenthesized(p, p.copyOption)
	} else {
		s.Options = p.oldCopyOptions()
	}
	p.refuseWords("COPY ... ", "where")
	return s
}

func (p *parser) quotedText() string {
	if p.tok.kind != tokenString {
		p.unexpected()
	}
	return p.next().text
}

func (p *parser) copyOption() Option {
	p.refuseWords("the COPY option ", "freeze", "force_quote", "force_null", "force_not_null")
	o := Option{Name: Name{p.tok.pos, ""}}
	o.Name.Text = p.label()
	if o.HasValue = !p.tok.isAny(",", ")"); o.HasValue {
		o.Value = p.settingValue()
	}
	return o
}

// oldCopyOptions reads the form without parentheses, as in CSV HEADER NULL AS 'NA'.
func (p *parser) oldCopyOptions() (options []Option) {
	for {
		switch name := (Name{p.tok.pos, p.tok.text}); {
		case p.acceptAny("csv", "binary"):
			options = append(options, Option{Name{name.Pos, "format"}, name.Text, true})
		case p.accept("header"):
			options = append(options, Option{Name: name})
		case p.acceptAny("delimiter", "null", "quote", "escape", "encoding"):
			p.accept("as")
			options = append(options, Option{name, p.quotedText(), true})
		default:
			p.refuseWords("the COPY option ", "freeze", "force")
			return options
		}
	}
}

// CopiesFromStdin reports whether a script has data after this statement. It goes
// by words alone, since the data of a malformed COPY must not be taken for SQL either.
func CopiesFromStdin(text string) bool {
	_, start, end := scan(text, 0)
	if !strings.EqualFold(text[start:end], "copy") {
		return false
	}
	for afterFrom := false; ; {
		kind, start, next := scan(text, end)
		word := text[start:next]
		if kind == tokenEnd || afterFrom {
			return strings.EqualFold(word, "stdin")
		}
		end, afterFrom = next, strings.EqualFold(word, "from")
	}
}
