package expr

import (
	"bytes"
	"math"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// formatter reads the specifiers of format: %[position$][-][width | *[position$]](s | I | L).
type formatter struct {
	*call
	rest   []byte
	values []types.Value
	last   int // The argument that was used last.
}

func format(c *call, dst []byte, args []types.Value) (_ []byte, err error) {
	f, start := formatter{call: c, rest: args[0].Bytes, values: args}, len(dst)
	for err == nil {
		plain, rest, found := bytes.Cut(f.rest, []byte("%"))
		switch dst, f.rest = append(dst, plain...), rest; {
		case len(dst)-start > types.MaxValueSize:
			return nil, types.ErrValueSize
		case !found:
			return dst, nil
		case f.accept('%'):
			dst = append(dst, '%')
		default:
			dst, err = f.specifier(dst)
		}
	}
	return nil, err
}

func (f *formatter) accept(c byte) bool {
	found := len(f.rest) > 0 && f.rest[0] == c
	if found {
		f.rest = f.rest[1:]
	}
	return found
}

func (f *formatter) number() (n int64) {
	for ; len(f.rest) > 0 && isDigit(f.rest[0]); f.rest = f.rest[1:] {
		n = min(n*10+int64(f.rest[0]-'0'), math.MaxInt32)
	}
	return n
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

// position returns -1 if none is given.
func (f *formatter) position() int {
	start := f.rest
	if n := f.number(); f.accept('$') {
		return int(n)
	}
	f.rest = start
	return -1
}

// argument returns the text of the argument at a position, or of the next one.
func (f *formatter) argument(position int) (types.Value, error) {
	if f.last++; position >= 0 {
		f.last = position
	}
	if f.last < 1 || f.last >= len(f.values) {
		return types.Value{}, dberr.New(dberr.InvalidParameterValue, "format() has no argument %d: they are numbered from 1 to %d", f.last, len(f.values)-1)
	}
	s, v := &f.work().bytes[0], f.values[f.last]
	*s = f.argType(f.last).AppendText((*s)[:0], v)
	return types.Value{Valid: v.Valid, Bytes: *s}, nil
}

// width is negative for text that goes on the left.
func (f *formatter) width() (int64, error) {
	left := f.accept('-')
	v := types.IntValue(f.number())
	if f.accept('*') {
		var err error
		if v, err = f.argument(f.position()); v.Valid {
			v, err = types.Type{Kind: integer}.Parse(v.Bytes)
		}
		if err != nil {
			return 0, err
		}
	}
	if left {
		return min(v.Int, -v.Int), nil
	}
	return v.Int, nil
}

func (f *formatter) specifier(dst []byte) ([]byte, error) {
	position := f.position()
	width, err := f.width()
	if err != nil {
		return nil, err
	}
	v, err := f.argument(position)
	switch s := v.Bytes; {
	case err != nil:
		return nil, err
	case f.accept('s'):
	case f.accept('L'):
		if v.Bytes = appendLiteral(nil, s); !v.Valid {
			v.Bytes = []byte("NULL")
		}
	case !f.accept('I'):
		return nil, dberr.New(dberr.InvalidParameterValue, "a specifier of format() must end in s, I or L: for a single %%, write %%%%")
	case !v.Valid:
		return nil, dberr.New(dberr.NullValueNotAllowed, "null values cannot be formatted as an SQL identifier")
	default:
		v.Bytes = []byte(parser.QuoteIdent(string(s)))
	}
	missing := max(max(width, -width)-int64(utf8.RuneCount(v.Bytes)), 0)
	if width < 0 {
		return appendRepeated(append(dst, v.Bytes...), space, missing)
	}
	dst, err = appendRepeated(dst, space, missing)
	return append(dst, v.Bytes...), err
}
