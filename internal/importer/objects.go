package importer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// objects reads JSON objects as records: one after another, as in JSON Lines, or
// inside one array. Each key gets a field, in the order in which they first appear.
type objects struct {
	skip  int
	keys  []string
	index map[string]int

	// The state of one pass.
	window
	fields           []field
	unescaped        []byte // What the fields of strings point into.
	count            int    // Of the objects so far.
	first, next      int    // The lines on which the current object and the unread bytes start.
	inArray, isArray bool
}

func (o *objects) start(text io.Reader) error {
	o.window, o.count, o.next, o.inArray, o.isArray = newWindow(text), 0, 1, false, false
	return nil
}

func (o *objects) read() ([]field, error) {
	if err := o.seek(); err != nil {
		return nil, err
	}
	o.first = o.next
	o.count++
	end := objectEnd(o.unread)
	for ; end < 0 && !o.eof; end = objectEnd(o.unread) {
		if err := o.fill(o.first); err != nil {
			return nil, err
		}
	}
	if end < 0 {
		end = len(o.unread)
	}
	text := o.unread[:end]
	if err := o.check(text); err != nil {
		return nil, err
	}
	o.unread, o.next = o.unread[end:], o.next+countLineEnds(text)
	return o.split(text)
}

// seek passes what stands before the next object, or returns io.EOF.
func (o *objects) seek() error {
	for {
		if len(o.unread) < 2 && !o.eof { // Two, to see a CRLF whole.
			if err := o.fill(o.next); err != nil {
				return err
			}
		}
		switch {
		case len(o.unread) > 0:
		case o.inArray:
			return badFormat("line %d: the file ends before the array does", o.next)
		default:
			return io.EOF
		}
		switch c := o.unread[0]; {
		case c == '\n', c == '\r' && !bytes.HasPrefix(o.unread, []byte("\r\n")):
			o.next++
		case o.next <= o.skip, c == ' ', c == '\t', c == '\r', c == ',' && o.count > 0:
		case c == '{':
			return nil
		case c == '[' && o.count == 0 && !o.isArray:
			o.inArray, o.isArray = true, true
		case c == ']' && o.inArray:
			o.inArray = false
		default:
			return o.strayError()
		}
		o.unread = o.unread[1:]
	}
}

func (o *objects) strayError() error {
	text := o.unread
	if end := bytes.IndexAny(text, "\r\n"); end >= 0 {
		text = text[:end]
	}
	hint := ""
	if o.count == 0 && !o.isArray {
		hint = "; if lines stand above the data, add skip=N"
	}
	return badFormat("line %d: a row must be a JSON object, but %s is not%s", o.next, excerpt(text), hint)
}

// objectEnd returns the length of the object that text starts with, or -1 if it goes
// on. It only counts brackets; a line end in a string, which is a fault, ends it too.
func objectEnd(text []byte) int {
	depth, inString := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			i++
		case inString && c == '\n':
			return i + 1
		case inString:
		case c == '{' && depth == 1 && text[i-1] == '\n' && !bytes.HasSuffix(bytes.TrimSpace(text[:i]), []byte(":")):
			return i + 1 // The next row: this one was never closed.
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return -1
}

func (o *objects) check(text []byte) error {
	if at := types.InvalidTextAt(text); at >= 0 {
		value, _, _ := bytes.Cut(text[bytes.LastIndexByte(text[:at], '"')+1:], []byte(`"`))
		return encodingError(fmt.Sprintf("line %d", o.first+countLineEnds(text[:at])), value)
	}
	if json.Valid(text) {
		return nil
	}
	err := json.Unmarshal(text, new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		text = text[:syntax.Offset]
	}
	return badFormat("%s is not valid JSON: %w, at the end of %s", o.where(), err, excerpt(text[max(0, len(text)-excerptRunes):]))
}

func (o *objects) split(text []byte) (_ []field, err error) {
	clear(o.fields)
	o.unescaped = o.unescaped[:0]
	for key, value := range types.JSON.Document(text).Items() {
		i, known := o.index[string(key)]
		if !known {
			if i = len(o.keys); i == schema.MaxColumns {
				return nil, dberr.New(dberr.TooManyColumns, "%s has key number %d, but a table has at most %d columns", o.where(), i+1, i)
			}
			o.index[string(key)], o.keys, o.fields = i, append(o.keys, strings.TrimSpace(string(key))), append(o.fields, field{})
		}
		f, start := &o.fields[i], len(o.unescaped)
		if f.origin != fromCell {
			return nil, badFormat("%s has the key %q twice", o.where(), key)
		}
		if o.unescaped, err = value.AppendUnquoted(o.unescaped); err != nil {
			return nil, within(o.place(i), err)
		}
		switch *f = (field{text: o.unescaped[start:], quoted: true, origin: fromLiteral}); value.Shape() {
		case types.ShapeNull:
			f.text, f.quoted = nil, false
		case types.ShapeString:
			f.origin = fromString
		case types.ShapeArray, types.ShapeObject:
			f.origin = fromNested
		}
	}
	return o.fields, nil
}

func (o *objects) names() []string { return o.keys }

func (o *objects) line() int { return o.first }

func (o *objects) where() string {
	if o.isArray { // It may well be all on one line.
		return fmt.Sprintf("line %d, object %d", o.first, o.count)
	}
	return fmt.Sprintf("line %d", o.first)
}

func (o *objects) place(field int) string { return fmt.Sprintf("%s, key %q", o.where(), o.keys[field]) }

func (o *objects) explain(report *Report) {
	if o.isArray {
		report.Format += ", a JSON array"
	} else {
		report.Format += ", JSON Lines"
	}
}
