package expr

import (
	"bytes"
	"crypto/md5"
	"encoding/hex"
	"math"
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Some of these functions serve both text, whose unit is the character, and
// bytea, whose unit is the byte. The first argument decides.

// ErrNegativeLength refuses a substring, or an overlay, that ends before it starts.
var ErrNegativeLength = dberr.New(dberr.SubstringError, "negative substring length not allowed")

func (c *call) units(s []byte) int64 {
	if c.argType(0).Kind == types.Bytea {
		return int64(len(s))
	}
	return int64(utf8.RuneCount(s))
}

// cut splits s after n units, or at the nearer end.
func (c *call) cut(s []byte, n int64) (head, tail []byte) {
	if c.argType(0).Kind == types.Bytea {
		n = max(0, min(n, int64(len(s))))
		return s[:n], s[n:]
	}
	return types.CutChars(s, n)
}

// reserve makes room for a result, unless it would be too large.
func reserve(dst []byte, size int64) ([]byte, error) {
	if size > types.MaxValueSize {
		return nil, types.ErrValueSize
	}
	return slices.Grow(dst, int(size)), nil
}

func appendAll(dst []byte, parts ...[]byte) ([]byte, error) {
	size := int64(0)
	for _, part := range parts {
		size += int64(len(part))
	}
	dst, err := reserve(dst, size)
	if err != nil {
		return nil, err
	}
	for _, part := range parts {
		dst = append(dst, part...)
	}
	return dst, nil
}

func concatenate(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	size := int64(0)
	for _, v := range args {
		size += int64(len(v.Bytes))
	}
	dst, err := reserve(dst, size)
	for i := 0; i < len(args) && err == nil; i++ {
		dst = append(dst, args[i].Bytes...)
	}
	return dst, err
}

func (e *Expr) isConcatenation() bool { return e.Op == OpCall && e.Func.concatenates }

// appendConcatenated lists the operands of a chain of ||. They are joined in one step,
// since a step for each would copy and keep ever longer results.
func (e *Expr) appendConcatenated(operands []*Expr) []*Expr {
	for _, arg := range e.Args {
		if arg.isConcatenation() {
			operands = arg.appendConcatenated(operands)
		} else {
			operands = append(operands, arg)
		}
	}
	return operands
}

func concatAny(c *call, dst []byte, args []types.Value) ([]byte, error) {
	start := len(dst)
	for i, v := range args {
		if len(dst)-start+len(v.Bytes) > types.MaxValueSize {
			return nil, types.ErrValueSize
		}
		dst = c.argType(i).AppendText(dst, v)
	}
	return dst, nil
}

func octetLength(_ *call, args []types.Value) (types.Value, error) {
	return types.IntValue(int64(len(args[0].Bytes))), nil
}

func length(c *call, args []types.Value) (types.Value, error) {
	return types.IntValue(c.units(args[0].Bytes)), nil
}

func position(c *call, args []types.Value) (types.Value, error) {
	before, _, found := bytes.Cut(args[0].Bytes, args[1].Bytes)
	if !found {
		return types.IntValue(0), nil
	}
	return types.IntValue(c.units(before) + 1), nil
}

func startsWith(_ *call, args []types.Value) (types.Value, error) {
	return types.BoolValue(bytes.HasPrefix(args[0].Bytes, args[1].Bytes)), nil
}

func substring(c *call, dst []byte, args []types.Value) ([]byte, error) {
	s, skip := args[0].Bytes, args[1].Int-1
	if len(args) > 2 {
		if args[2].Int < 0 {
			return nil, ErrNegativeLength
		}
		s, _ = c.cut(s, skip+args[2].Int)
	}
	_, s = c.cut(s, skip)
	return append(dst, s...), nil
}

func overlay(c *call, dst []byte, args []types.Value) ([]byte, error) {
	s, patch, offset := args[0].Bytes, args[1].Bytes, args[2].Int-1
	count := c.units(patch)
	if len(args) > 3 {
		count = args[3].Int
	}
	if err := CheckOverlay(offset, count); err != nil {
		return nil, err
	}
	head, _ := c.cut(s, offset)
	_, tail := c.cut(s, offset+count)
	return appendAll(dst, head, patch, tail)
}

// CheckOverlay checks the 0-based offset and the count of an overlay.
func CheckOverlay(offset, count int64) error {
	switch {
	case offset < 0:
		return ErrNegativeLength
	case offset+count >= math.MaxInt32:
		return errOutOfRange(types.Int4)
	}
	return nil
}

func left(c *call, dst []byte, args []types.Value) ([]byte, error) {
	s, n := args[0].Bytes, args[1].Int
	if n < 0 {
		n += c.units(s)
	}
	head, _ := c.cut(s, n)
	return append(dst, head...), nil
}

func right(c *call, dst []byte, args []types.Value) ([]byte, error) {
	s, skip := args[0].Bytes, -args[1].Int
	if skip <= 0 {
		skip += c.units(s)
	}
	_, tail := c.cut(s, skip)
	return append(dst, tail...), nil
}

func lower(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	return appendMapped(dst, args[0].Bytes, unicode.ToLower), nil
}

func upper(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	return appendMapped(dst, args[0].Bytes, unicode.ToUpper), nil
}

func appendMapped(dst, s []byte, f func(rune) rune) []byte {
	for len(s) > 0 {
		r, size := utf8.DecodeRune(s)
		dst, s = utf8.AppendRune(dst, f(r)), s[size:]
	}
	return dst
}

func repeat(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	return appendRepeated(dst, args[0].Bytes, max(args[1].Int, 0))
}

func appendRepeated(dst, s []byte, times int64) ([]byte, error) {
	size := int64(len(s)) * times
	dst, err := reserve(dst, size)
	if err != nil {
		return nil, err
	}
	out := dst[len(dst) : len(dst)+int(size)]
	for done := copy(out, s); done < len(out); {
		done += copy(out[done:], out[:done])
	}
	return dst[:len(dst)+len(out)], nil
}

func replace(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	s, from, to := args[0].Bytes, args[1].Bytes, args[2].Bytes
	if len(from) == 0 {
		return append(dst, s...), nil
	}
	dst, err := reserve(dst, int64(len(s))+int64(bytes.Count(s, from))*int64(len(to)-len(from)))
	if err != nil {
		return nil, err
	}
	for {
		before, after, found := bytes.Cut(s, from)
		if dst = append(dst, before...); !found {
			return dst, nil
		}
		dst, s = append(dst, to...), after
	}
}

func splitPart(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	s, separator, n := args[0].Bytes, args[1].Bytes, args[2].Int
	switch {
	case n == 0:
		return nil, dberr.New(dberr.InvalidParameterValue, "field position must not be zero")
	case len(separator) == 0 && n*n == 1:
		return append(dst, s...), nil
	case len(separator) == 0:
		return dst, nil
	case n < 0:
		n += int64(bytes.Count(s, separator)) + 2
	}
	for part := range bytes.SplitSeq(s, separator) {
		if n--; n == 0 {
			return append(dst, part...), nil
		}
	}
	return dst, nil
}

// orSpace returns an optional argument of characters to trim or pad with.
func orSpace(args []types.Value, i int) []byte {
	if i < len(args) {
		return args[i].Bytes
	}
	return space
}

var space = []byte{' '}

func trimming(trim func([]byte, string) []byte) appender {
	return func(_ *call, dst []byte, args []types.Value) ([]byte, error) {
		return append(dst, trim(args[0].Bytes, string(orSpace(args, 1)))...), nil
	}
}

func padding(before bool) appender {
	return func(c *call, dst []byte, args []types.Value) ([]byte, error) {
		s, _ := c.cut(args[0].Bytes, args[1].Int)
		fill, missing := orSpace(args, 2), args[1].Int-c.units(s)
		if missing <= 0 || len(fill) == 0 {
			return append(dst, s...), nil
		}
		if !before {
			dst, s = append(dst, s...), nil
		}
		dst, err := appendRepeated(dst, fill, missing/c.units(fill))
		if err != nil {
			return nil, err
		}
		rest, _ := c.cut(fill, missing%c.units(fill))
		return appendAll(dst, rest, s)
	}
}

func md5Hex(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	sum := md5.Sum(args[0].Bytes)
	return hex.AppendEncode(dst, sum[:]), nil
}
