package expr

import (
	"bytes"
	"crypto"
	_ "crypto/sha256" // For crypto.Hash.New.
	_ "crypto/sha512" // For crypto.Hash.New.
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

func (t table) addEncodings() {
	t.add("encode", appending(encode), text, bytea, text)
	t.add("decode", rowwise(decode), bytea, text, text)
	t.add("convert_to", rowwise(convertUTF8), bytea, text, text)
	t.add("convert_from", rowwise(convertUTF8), text, bytea, text)
	t.add("to_hex", appending(toHex), text, integer)
	t.add("to_hex", appending(toHex), text, bigint)
	t.add("get_byte", rowwise(getByte), integer, bytea, integer)
	t.add("set_byte", appending(setByte), bytea, bytea, integer, integer)
	for name, h := range map[string]crypto.Hash{"sha224": crypto.SHA224, "sha256": crypto.SHA256, "sha384": crypto.SHA384, "sha512": crypto.SHA512} {
		t.add(name, appending(hashing(h)), bytea, bytea)
	}
}

func hashing(h crypto.Hash) appender {
	return func(_ *call, dst []byte, args []types.Value) ([]byte, error) {
		digest := h.New()
		_, err := digest.Write(args[0].Bytes)
		return digest.Sum(dst), err
	}
}

func isWord(s []byte, word string) bool { return bytes.EqualFold(s, []byte(word)) }

func errEncoding(name []byte) error {
	return dberr.New(dberr.InvalidParameterValue, "unrecognized encoding %.40q: it must be base64, escape or hex", name)
}

func encode(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	const bytesPerLine = 57
	switch data, name := args[0].Bytes, args[1].Bytes; {
	case isWord(name, "hex"):
		return hex.AppendEncode(dst, data), nil
	case isWord(name, "base64"):
		for line := range slices.Chunk(data, bytesPerLine) {
			if dst = base64.StdEncoding.AppendEncode(dst, line); len(line) == bytesPerLine {
				dst = append(dst, '\n')
			}
		}
	case isWord(name, "escape"):
		for _, b := range data {
			if b == 0 || b >= 0x80 {
				dst = fmt.Appendf(dst, `\%03o`, b)
			} else if dst = append(dst, b); b == '\\' {
				dst = append(dst, b)
			}
		}
	default:
		return nil, errEncoding(name)
	}
	return dst, nil
}

func decode(c *call, args []types.Value) (_ types.Value, err error) {
	buffer := &c.work().bytes[0]
	switch s, name := args[0].Bytes, args[1].Bytes; {
	case isWord(name, "hex"):
		*buffer = append(append((*buffer)[:0], `\x`...), s...)
		return c.expr.Type.Parse(*buffer)
	case isWord(name, "base64"):
		if *buffer, err = base64.StdEncoding.AppendDecode((*buffer)[:0], bytes.Join(bytes.Fields(s), nil)); err != nil {
			return types.Value{}, dberr.New(dberr.InvalidParameterValue, "%v", err)
		}
		return types.BytesValue(*buffer), nil
	case !isWord(name, "escape"):
		return types.Value{}, errEncoding(name)
	case bytes.HasPrefix(s, []byte(`\x`)):
		return types.Value{}, dberr.New(dberr.InvalidTextRepresentation, `invalid input syntax for type bytea: \x is not an escape`)
	default:
		return c.expr.Type.Parse(s)
	}
}

func convertUTF8(_ *call, args []types.Value) (types.Value, error) {
	if name := args[1].Bytes; !isWord(name, "utf8") && !isWord(name, "utf-8") {
		return types.Value{}, dberr.Unsupported(fmt.Sprintf("encoding %.40q", name))
	}
	return textType.Parse(args[0].Bytes)
}

func toHex(c *call, dst []byte, args []types.Value) ([]byte, error) {
	mask := uint64(c.argType(0).Kind.MaxInt())<<1 | 1
	return strconv.AppendUint(dst, uint64(args[0].Int)&mask, 16), nil
}

func getByte(_ *call, args []types.Value) (types.Value, error) {
	data, i := args[0].Bytes, args[1].Int
	if i < 0 || i >= int64(len(data)) {
		return types.Value{}, dberr.New(dberr.SubscriptError, "index %d out of valid range, 0..%d", i, len(data)-1)
	}
	return types.IntValue(int64(data[i])), nil
}

func setByte(c *call, dst []byte, args []types.Value) ([]byte, error) {
	if _, err := getByte(c, args); err != nil {
		return nil, err
	}
	data, i := args[0].Bytes, args[1].Int
	return append(append(append(dst, data[:i]...), byte(args[2].Int)), data[i+1:]...), nil
}
