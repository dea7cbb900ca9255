package importer

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// dialect is how a delimited file is spelled.
type dialect struct {
	separator byte
	quotes    bool // A field that starts with a quote runs to the closing one.
	padded    bool // Spaces around bare fields are layout, not data.
}

// csvReader splits text into records, after RFC 4180. Unlike encoding/csv it
// tells a bare empty field from a quoted one, keeps the line ends inside quotes
// as they are, and copies nothing. LF, CRLF and CR all end a record.
type csvReader struct {
	dialect
	fields []field // The current record, valid until the next read.
	line   int     // Where the current record starts.

	window
	nextLine int
	stops    [256]bool // The bytes that end a bare field.
}

// errNeedMore says that the buffer ends inside the record.
var errNeedMore = errors.New("incomplete record")

func newCSVReader(r io.Reader, d dialect) *csvReader {
	c := &csvReader{dialect: d, window: newWindow(r), nextLine: 1}
	c.stops[d.separator], c.stops['\n'], c.stops['\r'] = true, true, true
	return c
}

// read advances to the next record, or returns io.EOF.
func (c *csvReader) read() error {
	c.line = c.nextLine
	for {
		if len(c.unread) == 0 && c.eof {
			return io.EOF
		}
		if err := c.parse(); !errors.Is(err, errNeedMore) {
			return err
		}
		if err := c.fill(c.line); err != nil {
			return err
		}
	}
}

// skip passes over n lines, whatever quotes they hold.
func (c *csvReader) skip(n int) error {
	defer func(quotes bool) { c.quotes = quotes }(c.quotes)
	c.quotes = false
	for range n {
		if err := c.read(); err != nil {
			return err
		}
	}
	return nil
}

// parse takes one record from the unread bytes. It changes them only once it
// knows that the record is whole, so it can be run again after errNeedMore.
func (c *csvReader) parse() error {
	b, fields := c.unread, c.fields[:0]
	i, anyQuoted := 0, false
	for {
		start := i
		for c.quotes && i < len(b) && b[i] == ' ' && !c.stops[' '] {
			i++
		}
		if c.quotes && i < len(b) && b[i] == '"' {
			f, end, err := c.parseQuoted(i, len(fields))
			if err != nil {
				return err
			}
			fields, i, anyQuoted = append(fields, f), end, true
		} else {
			for i < len(b) && !c.stops[b[i]] {
				i++
			}
			fields = append(fields, field{text: b[start:i]})
		}
		if i == len(b) || b[i] != c.separator {
			break
		}
		if i++; len(fields) > maxFields {
			return dberr.New(dberr.TooManyColumns, "line %d has more than %d fields", c.line, maxFields)
		}
	}
	c.fields = fields
	if !c.eof && (i == len(b) || i+1 == len(b) && b[i] == '\r') {
		return errNeedMore
	}
	return c.finish(i, anyQuoted)
}

// maxFields is far more than a table has columns. It bounds the field list.
const maxFields = 1 << 16

// parseQuoted reads the field whose quote is at open, and returns where it ends.
func (c *csvReader) parseQuoted(open, column int) (f field, end int, err error) {
	b := c.unread
	f.quoted = true
	for end = open + 1; ; end++ {
		n := bytes.IndexByte(b[end:], '"')
		if n < 0 && c.eof {
			return f, 0, badFormat("%s: the quote is never closed; if quotes are ordinary text here, add quotes=off", c.placeOf(open, column))
		} else if n < 0 {
			return f, 0, errNeedMore
		}
		if end += n + 1; end == len(b) || b[end] != '"' {
			break
		}
		f.doubled = true
	}
	f.text = b[open+1 : end-1]
	for ; end < len(b) && !c.stops[b[end]]; end++ {
		if b[end] != ' ' {
			return f, 0, badFormat(`%s: text follows the closing quote; write a quote inside quotes as "", or add quotes=off`, c.placeOf(open, column))
		}
	}
	return f, end, nil
}

// finish consumes the record that ends at end, and its line end.
func (c *csvReader) finish(end int, anyQuoted bool) error {
	record, rest := c.unread[:end], c.unread[end:]
	if types.InvalidTextAt(record) >= 0 {
		return c.encodingError()
	}
	if len(rest) > 1 && rest[0] == '\r' && rest[1] == '\n' {
		rest = rest[1:]
	}
	c.unread = rest[min(1, len(rest)):]
	c.nextLine++
	if anyQuoted {
		c.nextLine += countLineEnds(record)
	} else if !c.padded {
		return nil
	}
	for i := range c.fields {
		if f := &c.fields[i]; f.doubled {
			f.text, f.doubled = undouble(f.text), false
		} else if c.padded && !f.quoted {
			f.text = trimSpaces(f.text)
		}
	}
	return nil
}

func (c *csvReader) encodingError() error {
	for column, f := range c.fields {
		if types.InvalidTextAt(f.text) >= 0 {
			return encodingError(c.placeOf(0, column), f.text)
		}
	}
	return dberr.New(dberr.InvalidEncoding, "line %d is not text", c.line)
}

func encodingError(place string, text []byte) error {
	if text[types.InvalidTextAt(text)] == 0 {
		return dberr.New(dberr.InvalidEncoding, "%s: text cannot hold a NUL byte", place)
	}
	return dberr.New(dberr.InvalidEncoding, "%s: %s is not UTF-8, and the file is in a mix of encodings or in one that cannot be detected; "+
		"name it, as in encoding=windows-1251 or encoding=shift_jis", place, excerpt(text))
}

// placeOf names a field that lies at offset in the unread bytes.
func (c *csvReader) placeOf(offset, column int) string {
	return fmt.Sprintf("line %d, column %d", c.line+countLineEnds(c.unread[:offset]), column+1)
}

// isEmpty reports whether the current record has nothing but separators and spaces.
func (c *csvReader) isEmpty() bool {
	for _, f := range c.fields {
		if f.quoted || len(trimSpaces(f.text)) > 0 {
			return false
		}
	}
	return true
}

func countLineEnds(b []byte) int {
	return bytes.Count(b, []byte("\n")) + bytes.Count(b, []byte("\r")) - bytes.Count(b, []byte("\r\n"))
}

// undouble turns each pair of quotes into one, in place.
func undouble(text []byte) []byte {
	out := text[:0]
	for i := 0; i < len(text); i++ {
		out = append(out, text[i])
		if text[i] == '"' {
			i++
		}
	}
	return out
}

func trimSpaces(text []byte) []byte {
	for len(text) > 0 && text[0] == ' ' {
		text = text[1:]
	}
	for len(text) > 0 && text[len(text)-1] == ' ' {
		text = text[:len(text)-1]
	}
	return text
}

const excerptRunes = 40

// excerpt quotes the start of a value for a message.
func excerpt(text []byte) string {
	if utf8.RuneCount(text) > excerptRunes {
		return fmt.Sprintf("%.*q...", excerptRunes, text)
	}
	return fmt.Sprintf("%q", text)
}
