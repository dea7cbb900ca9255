package copydata

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// The longest rows. The limit of CSV keeps a quote that is never closed from pulling the
// rest of a large file into memory. That of text has room for the largest value in hex.
const (
	maxCSVRow  = 64 << 20
	maxTextRow = 2*types.MaxValueSize + maxCSVRow
)

// Reader splits data into rows.
type Reader struct {
	format    Format
	input     *bufio.Reader
	maxFields int
	maxBytes  int
	lineEnd   byte      // LF, which a CR may precede, or CR.
	special   [256]bool // The bytes that end a stretch of plain text.

	lines, line int
	rest        []byte // What is left of the current line, with its line end.
	long        []byte // Holds a line that is longer than the input's buffer.
	text        []byte // The row's fields, decoded, one after the other.
	ends        []fieldEnd
	fields      []types.Value
}

type fieldEnd struct {
	offset int
	null   bool
}

// NewReader returns a reader of rows that have at most maxFields fields.
func NewReader(input io.Reader, f Format, maxFields int) *Reader {
	r := &Reader{format: f, input: bufio.NewReaderSize(input, 64<<10), maxFields: maxFields}
	r.special[f.Delimiter], r.special['\n'], r.special['\r'] = true, true, true
	if f.CSV {
		r.special[f.Quote], r.maxBytes = true, maxCSVRow
	} else {
		r.special['\\'], r.maxBytes = true, maxTextRow
	}
	return r
}

// Line returns the line on which the latest row starts.
func (r *Reader) Line() int { return r.line }

// Read returns the text of the next row's fields, which lasts until the next
// call, or io.EOF. Of a row with too many fields it returns one too many.
func (r *Reader) Read() ([]types.Value, error) {
	r.line, r.text, r.ends = r.lines+1, r.text[:0], r.ends[:0]
	if r.lineEnd == 0 {
		if _, err := r.input.Peek(1); err != nil {
			return nil, err
		}
		r.lineEnd = r.firstLineEnd()
	}
	if err := r.nextLine(); err != nil {
		return nil, err
	}
	if !r.format.CSV && IsEnd(r.rest) {
		return nil, io.EOF
	}
	for more := true; more; {
		null, err := r.field(len(r.ends))
		if err == nil {
			more, err = r.separator()
		}
		if err != nil {
			return nil, err
		}
		if len(r.ends) <= r.maxFields {
			r.ends = append(r.ends, fieldEnd{len(r.text), null})
		}
	}
	r.fields = r.fields[:0]
	start := 0
	for _, end := range r.ends {
		r.fields = append(r.fields, types.Value{Valid: !end.null, Bytes: r.text[start:end.offset:end.offset]})
		start = end.offset
	}
	return r.fields, nil
}

// IsEnd reports whether a line is the end-of-data marker.
func IsEnd(line []byte) bool { return len(line) <= 4 && string(bytes.TrimRight(line, "\r\n")) == `\.` }

// firstLineEnd returns how the first row ends, and so all must. It looks only at what one
// read gives, since the rows may come from a person.
func (r *Reader) firstLineEnd() byte {
	data, _ := r.input.Peek(r.input.Buffered())
	f, quoted := &r.format, false
	for i := 0; i+1 < len(data); i++ {
		switch c := data[i]; {
		case !f.CSV && c == '\\', quoted && c == f.Escape && (data[i+1] == f.Quote || data[i+1] == f.Escape):
			i++
		case f.CSV && c == f.Quote:
			quoted = !quoted
		case quoted:
		case c == '\r' && data[i+1] != '\n':
			return '\r'
		case c == '\n':
			return '\n'
		}
	}
	return '\n'
}

func (r *Reader) nextLine() error {
	line, err := r.input.ReadSlice(r.lineEnd)
	for r.long = r.long[:0]; errors.Is(err, bufio.ErrBufferFull) && len(r.long) <= r.maxBytes; {
		r.long = append(r.long, line...)
		line, err = r.input.ReadSlice(r.lineEnd)
	}
	if len(r.long) > 0 {
		r.long = append(r.long, line...)
		line = r.long
	}
	switch {
	case len(r.text)+len(line) > r.maxBytes:
		return dberr.New(dberr.ProgramLimitExceeded, "the row is longer than %d MiB", r.maxBytes>>20)
	case err != nil && (len(line) == 0 || !errors.Is(err, io.EOF)):
		return err
	}
	r.rest = line
	r.lines++
	return nil
}

// field decodes up to the next delimiter or line end that is not quoted or escaped.
func (r *Reader) field(i int) (null bool, err error) {
	if rest, ok := bytes.CutPrefix(r.rest, []byte(r.format.Null)); ok && r.endsField(rest) && !forced(r.format.ForceNotNull, i) {
		r.rest = rest
		return true, nil
	}
	start, size := len(r.text), len(r.rest)
	for err == nil {
		n := 0
		for n < len(r.rest) && !r.special[r.rest[n]] {
			n++
		}
		r.text, r.rest = append(r.text, r.rest[:n]...), r.rest[n:]
		if r.endsField(r.rest) {
			break
		}
		if r.rest = r.rest[1:]; r.format.CSV {
			err = r.quoted()
		} else {
			err = r.escaped()
		}
	}
	if text := r.text[start:]; forced(r.format.ForceNull, i) && string(text) == r.format.Null {
		return size-len(r.rest) > len(text), err // It was in quotes.
	}
	return false, err
}

func (r *Reader) endsField(rest []byte) bool {
	return len(rest) == 0 || rest[0] == r.format.Delimiter || rest[0] == '\n' || rest[0] == '\r'
}

// separator reads what follows a field, and reports whether another field does.
func (r *Reader) separator() (more bool, err error) {
	switch {
	case len(r.rest) > 0 && r.rest[0] == r.format.Delimiter:
		r.rest = r.rest[1:]
		return true, nil
	case len(r.rest) == 0 || r.rest[0] == r.lineEnd || string(r.rest) == "\r\n" || r.line == 1 && string(r.rest) == "\r":
		return false, nil
	}
	how, what := "literal", "carriage return"
	if r.format.CSV {
		how = "unquoted"
	}
	if r.rest[0] == '\n' {
		what = "newline"
	}
	return false, dberr.New(dberr.BadCopyFormat, "%s %s found in data", how, what)
}

// quoted decodes from after an opening quote to after the closing one.
func (r *Reader) quoted() error {
	quote, escape := r.format.Quote, r.format.Escape
	for {
		for i := 0; i < len(r.rest); i++ {
			switch c := r.rest[i]; {
			case c == escape && i+1 < len(r.rest) && (r.rest[i+1] == quote || r.rest[i+1] == escape):
				i++
			case c == quote:
				r.rest = r.rest[i+1:]
				return nil
			}
			r.text = append(r.text, r.rest[i])
		}
		if err := r.nextLine(); errors.Is(err, io.EOF) {
			return dberr.New(dberr.BadCopyFormat, "unterminated CSV quoted field")
		} else if err != nil {
			return err
		}
	}
}

var controls = [256]byte{'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t', 'v': '\v'}

// escaped decodes what follows a backslash.
func (r *Reader) escaped() error {
	if len(r.rest) == 0 {
		return nil
	}
	c, size := r.rest[0], 1
	if octal, n := number(r.rest, 8, 3); n > 0 {
		c, size = octal, n
	} else if hex, n := number(r.rest[1:], 16, 2); c == 'x' && n > 0 {
		c, size = hex, 1+n
	} else if controls[c] != 0 {
		c = controls[c]
	} else if c == '.' {
		return dberr.New(dberr.BadCopyFormat, "end-of-copy marker is not alone on its line")
	}
	continued := r.rest[0] == r.lineEnd
	if r.text, r.rest = append(r.text, c), r.rest[size:]; continued {
		if err := r.nextLine(); !errors.Is(err, io.EOF) {
			return err
		}
	}
	return nil
}

// number reads at most limit digits from the front of text, and counts them.
func number(text []byte, base byte, limit int) (value byte, n int) {
	for ; n < min(limit, len(text)); n++ {
		digit := base
		if c := text[n]; c >= '0' && c <= '9' {
			digit = c - '0'
		} else if c |= 0x20; c >= 'a' && c <= 'f' {
			digit = c - 'a' + 10
		}
		if digit >= base {
			break
		}
		value = value*base + digit
	}
	return value, n
}
