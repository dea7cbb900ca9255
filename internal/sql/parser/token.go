package parser

import (
	"errors"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// decodeToken turns the current token's text, as written, into what it means.
func (p *parser) decodeToken() {
	t, following := &p.tok, byteAt(p.text, p.tok.end)
	switch t.kind {
	case tokenWord:
		t.text = foldCase(t.text)
		switch {
		case following == '\'' && t.isAny("b", "x"):
			p.refuse("a bit string")
		case t.is("u") && following == '&' && strings.IndexByte(`'"`, byteAt(p.text, t.end+1)) >= 0:
			p.refuse("U& quoting")
		}
		t.text = ClipName(t.text, MaxNameLength)
	case tokenQuotedName:
		if t.text = ClipName(unquote(t.text), MaxNameLength); t.text == "" {
			p.failNear("zero-length delimited identifier")
		}
	case tokenString:
		p.decodeString()
	case tokenNumber, tokenParam:
		if isLetter(following) && t.text != "?" {
			t.end++
			p.failNear("trailing junk after numeric literal")
		}
	case tokenUnclosed:
		p.failNear("unterminated quote or comment")
	}
}

// foldCase lowers only ASCII letters, as PostgreSQL does in UTF-8.
func foldCase(word string) string {
	return strings.Map(func(r rune) rune {
		if r >= 'A' && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, word)
}

// ClipName cuts a name to at most size bytes, between two characters.
func ClipName(name string, size int) string {
	if len(name) <= size {
		return name
	}
	for size > 0 && !utf8.RuneStart(name[size]) {
		size--
	}
	return name[:size]
}

func unquote(quoted string) string {
	quote, body := quoted[:1], quoted[1:len(quoted)-1]
	if !strings.Contains(body, quote) {
		return body
	}
	return strings.ReplaceAll(body, quote+quote, quote)
}

func (p *parser) decodeString() {
	switch s := p.tok.text; s[0] {
	case '\'':
		p.tok.text = unquote(s)
	case '$':
		n := len(dollarTag(s))
		p.tok.text = s[n : len(s)-n]
	default:
		text, err := unescape(s[2 : len(s)-1])
		p.tok.text = string(text)
		if err != nil {
			p.failNear("invalid Unicode escape")
		} else if i := types.InvalidTextAt(text); i >= 0 {
			p.failAt(p.tok.pos, dberr.New(dberr.InvalidEncoding, `invalid byte sequence for encoding "UTF8": 0x%02x`, text[i]))
		}
	}
}

var errEscape = errors.New("invalid escape")

// unescape decodes the body of an E'...' string.
func unescape(s string) (out []byte, err error) {
	for s != "" && err == nil {
		switch s[0] {
		case '\\':
			out, s, err = appendEscape(out, s[1:])
		case '\'':
			out, s = append(out, '\''), s[2:]
		default:
			out, s = append(out, s[0]), s[1:]
		}
	}
	return out, err
}

// appendEscape decodes what follows a backslash.
func appendEscape(out []byte, s string) (_ []byte, rest string, err error) {
	if i := strings.IndexByte("bfnrt", s[0]); i >= 0 {
		return append(out, "\b\f\n\r\t"[i]), s[1:], nil
	}
	if n, rest := cutNumber(s, 8, 3); rest != s {
		return append(out, byte(n)), rest, nil
	}
	if n, rest := cutNumber(s[1:], 16, 2); s[0] == 'x' && rest != s[1:] {
		return append(out, byte(n)), rest, nil
	}
	if s[0]|0x20 != 'u' {
		return append(out, s[0]), s[1:], nil
	}
	r, rest := cutCodePoint(s)
	if second, ok := strings.CutPrefix(rest, `\`); ok && utf16.IsSurrogate(r) {
		var low rune
		low, rest = cutCodePoint(second)
		if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
			r = pair
		}
	}
	if r == 0 || !utf8.ValidRune(r) {
		return nil, "", errEscape
	}
	return utf8.AppendRune(out, r), rest, nil
}

// cutCodePoint reads uXXXX or UXXXXXXXX. It returns zero for anything else.
func cutCodePoint(s string) (r rune, rest string) {
	digits := 4
	if s[0] == 'U' {
		digits = 8
	}
	n, rest := cutNumber(s[1:], 16, digits)
	if s[0]|0x20 != 'u' || len(s)-len(rest) != 1+digits {
		return 0, rest
	}
	return rune(n), rest
}

// cutNumber reads as many digits as there are, up to most.
func cutNumber(s string, base, most int) (n uint64, rest string) {
	for size := min(most, len(s)); size > 0; size-- {
		if n, err := strconv.ParseUint(s[:size], base, 32); err == nil {
			return n, s[size:]
		}
	}
	return 0, s
}
