package types

import (
	"bytes"
	"encoding/json"
	"errors"
	"iter"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
)

// Shape is what a [Document] is at its top. The order is that of jsonb, and the
// numbers are stored.
type Shape uint8

// The shapes.
const (
	ShapeNull Shape = iota
	ShapeString
	ShapeNumber
	ShapeFalse
	ShapeTrue
	ShapeArray
	ShapeObject
)

// String returns the name that json_typeof gives.
func (s Shape) String() string {
	return [...]string{"null", "string", "number", "boolean", "boolean", "array", "object"}[s]
}

// Document is a view of a json or jsonb value, or of a part of one. Reading it
// builds no tree.
type Document struct {
	body   []byte // The text of a json, or the sort key of a jsonb.
	scales []byte // Of a jsonb's numbers.
	binary bool
}

// Document returns a view of a value of kind JSON or JSONB.
func (k Kind) Document(stored []byte) Document {
	if k == JSON {
		return Document{body: trimSpace(stored)}
	}
	body, scales := splitJSONB(stored)
	return Document{body, scales, true}
}

// Shape returns what d is.
func (d Document) Shape() Shape {
	switch {
	case len(d.body) == 0:
		return ShapeNull
	case d.binary:
		return min(Shape(d.body[0]), ShapeObject)
	}
	if i := strings.IndexByte(`n"0ft[{`, d.body[0]); i >= 0 {
		return Shape(i)
	}
	return ShapeNumber
}

// Items yields the members of an object with their keys, or the elements of an
// array. A json object may repeat a key.
func (d Document) Items() iter.Seq2[[]byte, Document] {
	return func(yield func([]byte, Document) bool) {
		switch {
		case d.Shape() < ShapeArray:
		case d.binary:
			d.binaryItems(yield)
		default:
			d.textItems(yield)
		}
	}
}

// Len returns the number of items.
func (d Document) Len() (n int) {
	if d.binary {
		return itemCount(d.body)
	}
	for range d.Items() {
		n++
	}
	return n
}

// AppendStored appends d as a value of its own kind.
func (d Document) AppendStored(dst []byte) []byte {
	if dst = append(dst, d.body...); d.binary {
		return appendScales(dst, d.scales)
	}
	return dst
}

// AppendText appends d as JSON.
func (d Document) AppendText(dst []byte) []byte {
	if d.binary {
		return d.cutText(dst)
	}
	return append(dst, d.body...)
}

// AppendUnquoted is [Document.AppendText], except that a string loses its quotes and escapes.
func (d Document) AppendUnquoted(dst []byte) ([]byte, error) {
	switch {
	case d.Shape() != ShapeString:
		return d.AppendText(dst), nil
	case d.binary:
		s, _ := cutTerminated(d.body[1:])
		return append(dst, s...), nil
	default:
		return appendUnescaped(dst, d.body)
	}
}

func (d Document) textItems(yield func([]byte, Document) bool) {
	rest := skipSeparators(d.body[1:])
	for len(rest) > 1 {
		var key, item []byte
		if item, rest = cutJSON(rest); d.body[0] == '{' {
			if key = item[1:max(1, len(item)-1)]; bytes.IndexByte(key, '\\') >= 0 {
				if plain, err := appendUnescaped(nil, item); err == nil {
					key = plain
				}
			}
			item, rest = cutJSON(rest)
		}
		if !yield(key, Document{body: item}) {
			return
		}
	}
}

func skipSeparators(text []byte) []byte {
	for len(text) > 0 && (text[0] <= ' ' || text[0] == ',' || text[0] == ':') {
		text = text[1:]
	}
	return text
}

// cutJSON splits valid JSON after the value that it starts with, and passes the separators there.
func cutJSON(text []byte) (value, rest []byte) {
	i := 0
	for depth := 0; i < len(text); {
		c := text[i]
		switch i++; c {
		case '"':
			for ; i < len(text) && text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
			i = min(i+1, len(text))
		case '[', '{':
			depth++
		case ']', '}':
			depth--
		default:
			for depth == 0 && i < len(text) && text[i] > ' ' && text[i] != ',' && text[i] != ']' && text[i] != '}' {
				i++
			}
		}
		if depth <= 0 {
			break
		}
	}
	return text[:i], skipSeparators(text[i:])
}

var (
	errZeroEscape = dberr.New(dberr.UntranslatableCharacter, `unsupported Unicode escape sequence: \u0000 cannot be converted to text`)
	errSurrogate  = dberr.New(dberr.InvalidTextRepresentation, "invalid input syntax for type json: a Unicode surrogate lacks its other half")
)

// appendUnescaped appends what a quoted JSON string stands for.
func appendUnescaped(dst, quoted []byte) ([]byte, error) {
	for rest := quoted[1:max(1, len(quoted)-1)]; ; {
		plain, escape, _ := bytes.Cut(rest, []byte{'\\'})
		if dst = append(dst, plain...); len(escape) == 0 {
			return dst, nil
		}
		r := rune(escape[0])
		if rest = escape[1:]; r == 'u' {
			r, rest = cutCodeUnit(rest)
		} else if i := strings.IndexByte(escapeLetters, escape[0]); i >= 0 {
			r = rune(escapedBytes[i])
		}
		if utf16.IsSurrogate(r) {
			second, paired := bytes.CutPrefix(rest, []byte(`\u`))
			low, after := cutCodeUnit(second)
			if r, rest = utf16.DecodeRune(r, low), after; !paired || r == utf8.RuneError {
				return nil, errSurrogate
			}
		} else if r == 0 {
			return nil, errZeroEscape
		}
		dst = utf8.AppendRune(dst, r)
	}
}

func cutCodeUnit(text []byte) (r rune, rest []byte) {
	n := min(4, len(text))
	unit, _ := strconv.ParseUint(string(text[:n]), 16, 16)
	return rune(unit), text[n:]
}

const escapeLetters, escapedBytes = `"\bfnrt`, "\"\\\b\f\n\r\t"

// AppendJSONString appends text in quotes, with PostgreSQL's choice of escapes.
func AppendJSONString(dst, text []byte) []byte {
	dst = append(dst, '"')
	for _, c := range text {
		if c >= ' ' && c != '"' && c != '\\' {
			dst = append(dst, c)
		} else if i := strings.IndexByte(escapedBytes, c); i >= 0 {
			dst = append(dst, '\\', escapeLetters[i])
		} else {
			dst = append(dst, '\\', 'u', '0', '0', '0'+c>>4, "0123456789abcdef"[c&15])
		}
	}
	return append(dst, '"')
}

// parseJSON keeps the text as it is. The standard library allows 10,000 levels
// of nesting, which bounds every recursion over a document.
func parseJSON(k Kind, text []byte) (Value, error) {
	v, err := parseText(k, text)
	if err != nil || json.Valid(text) {
		return v, err
	}
	cause, _ := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage)))
	return Value{}, dberr.New(dberr.InvalidTextRepresentation, "invalid input syntax for type %s: %s: %v", k, excerpt(text), cause)
}
