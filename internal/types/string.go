package types

import (
	"bytes"
	"encoding/hex"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
)

const maxVarcharLength = 10 << 20

func parseText(_ Kind, text []byte) (Value, error) {
	if len(text) > MaxValueSize {
		return Value{}, ErrValueSize
	}
	if i := InvalidTextAt(text); i >= 0 {
		return Value{}, dberr.New(dberr.InvalidEncoding, `invalid byte sequence for encoding "UTF8": 0x%02x`, text[i])
	}
	return BytesValue(text), nil
}

// InvalidTextAt returns the offset of the first byte that text cannot hold, or
// -1. Text is UTF-8 without NUL.
func InvalidTextAt(text []byte) int {
	if utf8.Valid(text) {
		return bytes.IndexByte(text, 0)
	}
	for i := 0; ; {
		r, size := utf8.DecodeRune(text[i:])
		if r == 0 || r == utf8.RuneError && size == 1 {
			return i
		}
		i += size
	}
}

func formatText(dst []byte, _ Kind, v Value) []byte { return append(dst, v.Bytes...) }

// CutChars splits text after n characters, or at its end.
func CutChars(text []byte, n int64) (head, tail []byte) {
	if n >= int64(len(text)) {
		return text, nil
	}
	i := 0
	for ; n > 0 && i < len(text); n-- {
		for i++; i < len(text) && !utf8.RuneStart(text[i]); {
			i++
		}
	}
	return text[:i], text[i:]
}

// fitVarchar drops excess spaces, as the standard asks, and refuses other excess.
func fitVarchar(t Type, v Value) (Value, error) {
	head, tail := CutChars(v.Bytes, int64(t.Length))
	if len(bytes.TrimLeft(tail, " ")) > 0 {
		return Value{}, dberr.New(dberr.StringTooLong, "value too long for type %s", t)
	}
	return BytesValue(head), nil
}

func fitChar(t Type, v Value) (Value, error) {
	v, err := fitVarchar(t, v)
	if missing := int(t.Length) - utf8.RuneCount(v.Bytes); err == nil && missing > 0 {
		padded := bytes.Repeat([]byte{' '}, len(v.Bytes)+missing)
		copy(padded, v.Bytes)
		return BytesValue(padded), nil
	}
	return v, err
}

func parseBytea(k Kind, text []byte) (v Value, err error) {
	if digits, ok := bytes.CutPrefix(text, []byte(`\x`)); ok {
		v, err = parseHex(digits)
	} else {
		v, err = parseEscaped(k, text)
	}
	if len(v.Bytes) > MaxValueSize {
		return Value{}, ErrValueSize
	}
	return v, err
}

func parseHex(digits []byte) (Value, error) {
	out := make([]byte, 0, len(digits)/2)
	for pairs := range bytes.FieldsSeq(digits) {
		var err error
		if out, err = hex.AppendDecode(out, pairs); err != nil {
			return Value{}, dberr.New(dberr.InvalidParameterValue, "invalid hexadecimal data: %s is not pairs of digits", excerpt(pairs))
		}
	}
	return BytesValue(out), nil
}

// parseEscaped reads the older input form, in which \\ is a backslash and \ooo
// a byte in octal.
func parseEscaped(k Kind, text []byte) (Value, error) {
	var out []byte
	for rest := text; ; {
		plain, escape, found := bytes.Cut(rest, []byte{'\\'})
		switch {
		case !found && out == nil:
			return BytesValue(text), nil
		case !found:
			return BytesValue(append(out, plain...)), nil
		case len(escape) >= 1 && escape[0] == '\\':
			out, rest = append(append(out, plain...), '\\'), escape[1:]
		case len(escape) >= 3 && escape[0]-'0' < 4 && escape[1]-'0' < 8 && escape[2]-'0' < 8:
			out, rest = append(append(out, plain...), escape[0]&3<<6|escape[1]&7<<3|escape[2]&7), escape[3:]
		default:
			return Value{}, syntaxError(k, text)
		}
	}
}

func formatBytea(dst []byte, _ Kind, v Value) []byte {
	return hex.AppendEncode(append(dst, `\x`...), v.Bytes)
}
