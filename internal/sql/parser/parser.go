// Package parser turns the text of a statement into a syntax tree.
//
// It is a recursive descent over PostgreSQL's grammar, with precedence climbing
// for expressions. Where it recognises syntax that Firn lacks, it says so by name
// (0A000) instead of reporting a syntax error.
//
// No tree is deeper than maxDepth, so its users may recurse over it freely.
package parser

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Limits on one statement. They bound the size of the tree.
const (
	maxLength = 256 << 20
	maxTokens = 1 << 23
	maxParams = 1<<16 - 1
)

// Parse reads exactly one statement, and counts the parameters that it takes.
func Parse(text string) (s Statement, params int, err error) {
	p := newParser(text)
	p.skipSemicolons()
	s = p.statement()
	if p.skipSemicolons() && p.tok.kind != tokenEnd {
		p.failAt(p.tok.pos, dberr.New(dberr.SyntaxError, "cannot insert multiple commands into a prepared statement"))
	}
	if err := p.finish(); err != nil {
		return nil, 0, err
	}
	return s, p.params, nil
}

// ParseExpr reads an expression, such as a stored default.
func ParseExpr(text string) (Expr, error) {
	p := newParser(text)
	e := p.expr()
	return e, p.finish()
}

// ParseType parses the name of a type, with its modifiers.
func ParseType(text string) (types.Type, error) {
	p := newParser(text)
	t := p.typeName()
	return t, p.finish()
}

type token struct {
	kind tokenKind
	pos  Pos
	end  int
	text string // A word in lower case, a name or string without its quotes, else as written.
}

// parser keeps the first error and then sees only the end of the text, so that
// every loop stops and no rule has to check for failure. It is copied to look ahead.
type parser struct {
	text    string
	tok     token
	lastEnd int // Where the token before tok ends.
	tokens  int
	err     *dberr.Error

	params      int
	placeholder byte // '$' or '?', once one has been seen.

	sources int // In the FROM clause being read.
	depth   int // Of the part being read.
	deepest int // Of any node in it so far.
	stacked int // See MaxStacked.

	plainUntil Pos             // No parenthesis from tok up to here opens a query.
	mentions   map[string]*int // How often each table name has been read from.
}

func newParser(text string) *parser {
	p := &parser{text: text}
	switch {
	case len(text) > maxLength:
		p.err = dberr.New(dberr.ProgramLimitExceeded, "a statement may be at most %d MiB long; pass large values as parameters", maxLength>>20)
	case !utf8.ValidString(text) || strings.IndexByte(text, 0) >= 0:
		i := types.InvalidTextAt([]byte(text))
		p.failAt(Pos(i), dberr.New(dberr.InvalidEncoding, `invalid byte sequence for encoding "UTF8": 0x%02x`, text[i]))
	}
	p.next()
	return p
}

func (p *parser) finish() error {
	if p.tok.kind != tokenEnd {
		p.unexpected()
	}
	if p.err != nil {
		return p.err
	}
	return nil
}

// next consumes the current token and returns it.
func (p *parser) next() token {
	current := p.tok
	if p.err != nil {
		return current
	}
	kind, start, end := scan(p.text, current.end)
	p.lastEnd, p.tok = current.end, token{kind, Pos(start), end, p.text[start:end]}
	if p.tokens++; p.tokens > maxTokens {
		p.failAt(p.tok.pos, dberr.New(dberr.StatementTooComplex, "a statement may have at most %d tokens", maxTokens))
	}
	p.decodeToken()
	return current
}

func (p *parser) peek() token {
	ahead := *p
	ahead.next()
	return ahead.tok
}

// is reports whether t is the given keyword, operator or punctuation.
func (t token) is(text string) bool {
	return t.text == text && t.kind != tokenEnd && t.kind != tokenString && t.kind != tokenQuotedName
}

func (t token) isAny(texts ...string) bool { return slices.ContainsFunc(texts, t.is) }

func (t token) isName() bool {
	return t.kind == tokenQuotedName || t.kind == tokenWord && !reserved[t.text]
}

// accept consumes the given tokens if all of them come next.
func (p *parser) accept(texts ...string) bool {
	if !p.tok.is(texts[0]) {
		return false
	}
	start := *p
	for _, text := range texts {
		if !p.next().is(text) {
			*p = start
			return false
		}
	}
	return true
}

// acceptAny consumes one of the given tokens.
func (p *parser) acceptAny(texts ...string) bool {
	found := p.tok.isAny(texts...)
	if found {
		p.next()
	}
	return found
}

func (p *parser) expect(texts ...string) {
	for _, text := range texts {
		if !p.accept(text) {
			p.unexpected()
		}
	}
}

func (p *parser) skipSemicolons() (skipped bool) {
	for p.accept(";") {
		skipped = true
	}
	return skipped
}

func (p *parser) failAt(pos Pos, err *dberr.Error) {
	if p.err == nil {
		p.err, p.tok = err.At(int(pos)), token{pos: pos}
	}
}

func (p *parser) unexpected() {
	if p.tok.kind == tokenEnd {
		p.failAt(p.tok.pos, dberr.New(dberr.SyntaxError, "syntax error at end of input"))
		return
	}
	p.failNear("syntax error")
}

func (p *parser) failNear(problem string) {
	near, _, _ := strings.Cut(p.text[p.tok.pos:p.tok.end], "\n")
	p.failAt(p.tok.pos, dberr.New(dberr.SyntaxError, `%s at or near "%.60s"`, problem, near))
}

// refuse fails, at the current token, with the name of a missing feature.
func (p *parser) refuse(feature string) { p.failAt(p.tok.pos, dberr.Unsupported(feature)) }

// refuseIf refuses a feature if one of the tokens that start it comes next.
func (p *parser) refuseIf(feature string, starts ...string) {
	if p.tok.isAny(starts...) {
		p.refuse(feature)
	}
}

// refuseWords refuses any of the given keywords, and names it after the prefix.
func (p *parser) refuseWords(prefix string, words ...string) {
	if p.tok.isAny(words...) {
		p.refuse(prefix + strings.ToUpper(p.tok.text))
	}
}

func (p *parser) name() Name {
	if !p.tok.isName() {
		p.unexpected()
	}
	t := p.next()
	return Name{t.pos, t.text}
}

// label reads a name where even a reserved word is one.
func (p *parser) label() string {
	if p.tok.kind == tokenWord {
		return p.next().text
	}
	return p.name().Text
}

// list reads one or more items with commas between them.
func list[T any](p *parser, item func() T) []T {
	items := []T{item()}
	for p.accept(",") {
		items = append(items, item())
	}
	return items
}

func parenthesized[T any](p *parser, item func() T) []T {
	p.expect("(")
	items := list(p, item)
	p.expect(")")
	return items
}
