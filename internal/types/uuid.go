package types

import (
	"bytes"
	"encoding/hex"
)

// UUIDSize is the length of a stored uuid.
const UUIDSize = 16

// parseUUID reads 32 hexadecimal digits, perhaps in braces, with a hyphen
// allowed after any group of four but the last.
func parseUUID(k Kind, text []byte) (Value, error) {
	rest, out := text, make([]byte, UUIDSize)
	if n := len(text) - 1; n > 0 && text[0] == '{' && text[n] == '}' {
		rest = text[1:n]
	}
	for i := 0; i < UUIDSize; i += 2 {
		if i > 0 {
			rest = bytes.TrimPrefix(rest, []byte("-"))
		}
		if n, _ := hex.Decode(out[i:], rest[:min(4, len(rest))]); n != 2 {
			return Value{}, syntaxError(k, text)
		}
		rest = rest[4:]
	}
	if len(rest) > 0 {
		return Value{}, syntaxError(k, text)
	}
	return BytesValue(out), nil
}

func formatUUID(dst []byte, _ Kind, v Value) []byte {
	for i := range v.Bytes {
		if i == 4 || i == 6 || i == 8 || i == 10 {
			dst = append(dst, '-')
		}
		dst = hex.AppendEncode(dst, v.Bytes[i:i+1])
	}
	return dst
}
