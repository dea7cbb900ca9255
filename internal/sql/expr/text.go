package expr

import (
	"bytes"
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

func (t table) addText() {
	t.add("initcap", appending(initcap), text, text)
	t.add("reverse", appending(reverse), text, text)
	t.add("ascii", rowwise(ascii), integer, text)
	t.add("chr", appending(chr), text, integer)
	t.add("translate", appending(translate), text, text, text, text)
	t.add("bit_length", rowwise(bitLength), integer, text)
	t.add("bit_length", rowwise(bitLength), integer, bytea)
	t.add("concat_ws", optional(concatSeparated), text, text, anyKind).takesAll()
	t.add("format", optional(format), text, text).seesNulls = true
	t.add("format", optional(format), text, text, anyKind).takesAll()
	t.add("quote_ident", appending(quoteIdent), text, text)
	t.add("quote_literal", appending(quoteLiteral), text, anyKind)
	t.add("quote_nullable", appending(quoteLiteral), text, anyKind).seesNulls = true
}

// optional is [appending] for a function that sees NULLs, but is NULL if its first argument is.
func optional(f appender) kernel {
	compute := appending(f)
	return func(c *call) error {
		addNulls(&c.out, c.args[0].Nulls, c.n)
		return compute(c)
	}
}

func initcap(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	inWord := false
	return appendMapped(dst, args[0].Bytes, func(r rune) rune {
		first := !inWord
		if inWord = unicode.IsLetter(r) || unicode.IsDigit(r); first {
			return unicode.ToUpper(r)
		}
		return unicode.ToLower(r)
	}), nil
}

func reverse(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	for s := args[0].Bytes; len(s) > 0; {
		_, size := utf8.DecodeLastRune(s)
		dst, s = append(dst, s[len(s)-size:]...), s[:len(s)-size]
	}
	return dst, nil
}

func ascii(_ *call, args []types.Value) (types.Value, error) {
	r, size := utf8.DecodeRune(args[0].Bytes)
	return types.IntValue(int64(r) * bit(size > 0)), nil
}

func chr(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	switch r := rune(args[0].Int); {
	case r < 0:
		return nil, dberr.New(dberr.InvalidParameterValue, "character number must be positive")
	case r == 0 || !utf8.ValidRune(r):
		return nil, dberr.New(dberr.ProgramLimitExceeded, "requested character not valid for encoding: %d", r)
	default:
		return utf8.AppendRune(dst, r), nil
	}
}

func translate(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	from, to := args[1].Bytes, args[2].Bytes
	for s := args[0].Bytes; len(s) > 0; {
		var char []byte
		char, s = types.CutChars(s, 1)
		if before, _, found := bytes.Cut(from, char); found {
			_, char = types.CutChars(to, int64(utf8.RuneCount(before)))
			char, _ = types.CutChars(char, 1)
		}
		dst = append(dst, char...)
	}
	return dst, nil
}

func bitLength(_ *call, args []types.Value) (types.Value, error) {
	bits := 8 * int64(len(args[0].Bytes))
	if bits > integer.MaxInt() {
		return types.Value{}, errOutOfRange(integer)
	}
	return types.IntValue(bits), nil
}

func concatSeparated(c *call, dst []byte, args []types.Value) ([]byte, error) {
	start, separator := len(dst), []byte(nil)
	for i, v := range args {
		if len(dst)-start > types.MaxValueSize {
			return nil, types.ErrValueSize
		} else if i > 0 && v.Valid {
			dst, separator = c.argType(i).AppendText(append(dst, separator...), v), args[0].Bytes
		}
	}
	return dst, nil
}

func quoteIdent(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	return append(dst, parser.QuoteIdent(string(args[0].Bytes))...), nil
}

func quoteLiteral(c *call, dst []byte, args []types.Value) (_ []byte, err error) {
	if !args[0].Valid {
		return append(dst, "NULL"...), nil
	}
	s := &c.work().bytes[0]
	if *s, err = toText(c, (*s)[:0], args); c.argType(0).Kind == char {
		*s = c.argType(0).SortKey(*s)
	}
	return appendLiteral(dst, *s), err
}

func appendLiteral(dst, s []byte) []byte {
	if slices.Contains(s, '\\') {
		dst = append(dst, 'E')
	}
	dst = append(dst, '\'')
	for _, b := range s {
		if dst = append(dst, b); b == '\'' || b == '\\' {
			dst = append(dst, b)
		}
	}
	return append(dst, '\'')
}
