package expr

import (
	"strings"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

func (t table) addTemplates() {
	for _, k := range []types.Kind{timestamp, timestampTZ, interval} {
		t.add("to_char", appending(timeToChar), text, k, text)
	}
	for _, k := range []types.Kind{integer, bigint, numeric, float4, float8} {
		t.add("to_char", appending(numberToChar), text, k, text)
	}
	t.add("to_date", rowwise(timeFromChar), date, text, text)
	t.add("to_timestamp", rowwise(timeFromChar), timestampTZ, text, text)
}

// piece is a part of a template of to_char: a pattern, or text to copy.
type piece struct {
	pattern string // In upper case. It is empty for text.
	written string
	fill    bool // FM came before it.
}

// dialect is the patterns of one kind of template. Of two that start alike, the longer is first.
type dialect struct{ patterns, refused []string }

// templateCache holds a call's latest template, which is usually its only one.
type templateCache struct {
	text   string
	pieces []piece
}

func (c *call) pieces(template []byte, d *dialect) ([]piece, error) {
	cache := &c.work().template
	if cache.text != string(template) {
		pieces, err := d.split(string(template))
		if err != nil {
			return nil, err
		}
		*cache = templateCache{string(template), pieces}
	}
	return cache.pieces, nil
}

// patternAt returns the pattern that s starts with. It may be in upper case, in
// lower case or, if it is a name, capitalized.
func patternAt(s string, patterns []string) string {
	for _, p := range patterns {
		if len(s) < len(p) {
			continue
		}
		isName := p == "MONTH" || p == "MON" || p == "DAY" || p == "DY"
		if head := s[:len(p)]; head == p || head == strings.ToLower(p) || isName && head == p[:1]+strings.ToLower(p[1:]) {
			return p
		}
	}
	return ""
}

func (d *dialect) split(s string) (pieces []piece, _ error) {
	for fill, quoted := false, false; s != ""; {
		pattern := ""
		if !quoted {
			pattern = patternAt(s, d.patterns)
			if refused := patternAt(s, d.refused); len(refused) > len(pattern) {
				return nil, dberr.Unsupported("the template pattern " + refused)
			}
		}
		size := len(pattern)
		switch {
		case pattern == "FM":
			fill = true
		case pattern != "":
			pieces, fill = append(pieces, piece{pattern, s[:size], fill}), false
		case s[0] == '"':
			size, quoted = 1, !quoted
		default:
			if s[0] == '\\' && len(s) > 1 && (quoted || s[1] == '"') {
				s = s[1:]
			}
			_, size = utf8.DecodeRuneInString(s)
			pieces = append(pieces, piece{written: s[:size]})
		}
		s = s[size:]
	}
	return pieces, nil
}
