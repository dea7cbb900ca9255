package expr

import (
	"bytes"
	"unicode"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

var (
	errEscapeLength   = dberr.New(dberr.InvalidEscapeSequence, "the escape string must be empty or one character")
	errTrailingEscape = dberr.New(dberr.InvalidEscapeSequence, "LIKE pattern must not end with escape character")
)

func like(foldCase bool) kernel {
	return func(c *call) error {
		for i := range c.n {
			if c.out.Ints[i] = 0; c.out.IsNull(i) {
				continue
			}
			s, pattern := c.args[0].BytesAt(i), c.args[1].BytesAt(i)
			if foldCase {
				folded := &c.work().bytes
				folded[0] = appendMapped(folded[0][:0], s, unicode.ToLower)
				folded[1] = appendMapped(folded[1][:0], pattern, unicode.ToLower)
				s, pattern = folded[0], folded[1]
			}
			matched, err := matchLike(s, pattern, c.env.Budget)
			if err != nil {
				return err
			}
			c.out.Ints[i] = bit(matched)
		}
		return nil
	}
}

// matchLike needs no recursion: after a mismatch, only the latest % has to take more.
// That can take the product of both lengths, so it looks now and then whether to stop.
func matchLike(s, pattern []byte, budget *Budget) (bool, error) {
	const patience = 1 << 20
	i, p, wasted := 0, 0, 0
	retryI, retryP := 0, -1
	for i < len(s) {
		literal := -1
		if p < len(pattern) {
			literal = int(pattern[p])
		}
		switch literal {
		case '%':
			if p++; p == len(pattern) {
				return true, nil
			}
			retryI, retryP = i, p
			continue
		case '_':
			_, size := utf8.DecodeRune(s[i:])
			i, p = i+size, p+1
			continue
		case '\\':
			if p++; p == len(pattern) {
				return false, errTrailingEscape
			}
			literal = int(pattern[p])
		}
		switch {
		case literal == int(s[i]):
			i, p = i+1, p+1
		case retryP < 0:
			return false, nil
		default:
			if wasted += p - retryP; wasted > patience {
				if err := budget.canceled(); err != nil {
					return false, err
				}
				wasted = 0
			}
			retryI = nextStart(s, retryI, pattern[retryP])
			i, p = retryI, retryP
		}
	}
	return len(bytes.TrimLeft(pattern[p:], "%")) == 0, nil
}

// nextStart returns the next place after from where a pattern that starts with
// first could match.
func nextStart(s []byte, from int, first byte) int {
	_, size := utf8.DecodeRune(s[from:])
	if from += size; first == '_' || first == '\\' {
		return from
	}
	if i := bytes.IndexByte(s[from:], first); i >= 0 {
		return from + i
	}
	return len(s)
}

// likeEscape rewrites a pattern with its own ESCAPE character to use the backslash.
func likeEscape(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	pattern, escape := args[0].Bytes, args[1].Bytes
	if utf8.RuneCount(escape) > 1 {
		return nil, errEscapeLength
	}
	for escaped := false; len(pattern) > 0; {
		_, size := utf8.DecodeRune(pattern)
		char := pattern[:size]
		switch pattern = pattern[size:]; {
		case escaped:
			dst, escaped = append(dst, char...), false
		case bytes.Equal(char, escape):
			dst, escaped = append(dst, '\\'), true
		case char[0] == '\\':
			dst = append(dst, `\\`...)
		default:
			dst = append(dst, char...)
		}
	}
	return dst, nil
}
