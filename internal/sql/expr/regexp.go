package expr

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

func (t table) addRegexps() {
	for _, k := range []types.Kind{text, char} { // Patterns see a char's padding.
		t.add("~", matching(""), boolean, k, text)
		t.add("~*", matching("i"), boolean, k, text)
	}
	t.add("regexp_like", matching(""), boolean, text, text)
	t.add("regexp_like", matching(""), boolean, text, text, text)
	t.add("regexp_count", rowwise(regexpCount), integer, text, text)
	t.add("regexp_substr", firstMatch(0), text, text, text)
	t.add("substring", firstMatch(1), text, text, text)
	t.add("regexp_replace", appending(regexpReplace), text, text, text, text)
	t.add("regexp_replace", appending(regexpReplace), text, text, text, text, text)
	t.add("similar_to_escape", appending(similarToRegexp), text, text)
	t.add("similar_to_escape", appending(similarToRegexp), text, text, text)
}

// regexpCache holds a call's latest pattern, which is usually its only one.
type regexpCache struct {
	pattern, flags string
	compiled       *regexp.Regexp
}

func (c *call) compiled(pattern, flags []byte) (*regexp.Regexp, error) {
	cache := &c.work().regexp
	if cache.compiled == nil || cache.pattern != string(pattern) || cache.flags != string(flags) {
		re, err := compileRegexp(string(pattern), string(flags))
		if err != nil {
			return nil, err
		}
		*cache = regexpCache{string(pattern), string(flags), re}
	}
	return cache.compiled, nil
}

// Go spells some escapes differently, and means another thing by \b and \B.
var regexpSpellings = strings.NewReplacer(`\\`, `\\`, `\y`, `\b`, `\Y`, `\B`, `\Z`, `\z`, `\b`, `\x08`, `\B`, `\\`)

// unsupportedRegexp finds what PostgreSQL has and Go lacks, in the part that Go refused.
var unsupportedRegexp = regexp.MustCompile(`^(\\[1-9mMuUec]|\(\?[=!<#])`)

func compileRegexp(pattern, flags string) (*regexp.Regexp, error) {
	folding, lines := "", "(?s)"
	for _, flag := range flags {
		switch flag {
		case 'i':
			folding = "(?i)"
		case 'c':
			folding = ""
		case 'n', 'm':
			lines = "(?m)"
		case 's':
			lines = "(?s)"
		case 'g':
		case 'b', 'e', 'p', 'q', 't', 'w', 'x':
			return nil, dberr.Unsupported(fmt.Sprintf("the regular expression option %q", flag))
		default:
			return nil, dberr.New(dberr.InvalidParameterValue, "invalid regular expression option: %q", flag)
		}
	}
	pattern = folding + lines + regexpSpellings.Replace(pattern)
	tree, err := syntax.Parse(pattern, syntax.Perl)
	if e, ok := errors.AsType[*syntax.Error](err); ok {
		if construct := unsupportedRegexp.FindString(e.Expr); construct != "" {
			return nil, dberr.Unsupported(construct + " in a regular expression")
		}
		return nil, dberr.New(dberr.InvalidRegularExpression, "invalid regular expression: %s", e.Code)
	}
	re, err := regexp.Compile(pattern)
	if err == nil && !hasLazy(tree) { // PostgreSQL takes the longest of the first matches.
		re.Longest()
	}
	return re, err
}

func hasLazy(re *syntax.Regexp) bool {
	return re.Flags&syntax.NonGreedy != 0 || slices.ContainsFunc(re.Sub, hasLazy)
}

func matching(flags string) kernel {
	fixed := []byte(flags)
	return rowwise(func(c *call, args []types.Value) (types.Value, error) {
		flags := fixed
		if len(args) > 2 {
			if flags = args[2].Bytes; bytes.IndexByte(flags, 'g') >= 0 {
				return types.Value{}, dberr.New(dberr.InvalidParameterValue, `regexp_like() does not support the "global" option`)
			}
		}
		re, err := c.compiled(args[1].Bytes, flags)
		return types.BoolValue(err == nil && re.Match(args[0].Bytes)), err
	})
}

func regexpCount(c *call, args []types.Value) (types.Value, error) {
	re, err := c.compiled(args[1].Bytes, nil)
	if err != nil {
		return types.Value{}, err
	}
	return types.IntValue(int64(len(re.FindAllIndex(args[0].Bytes, -1)))), nil
}

// firstMatch returns a group of the first match, or all of it if the pattern has none.
func firstMatch(group int) kernel {
	return rowwise(func(c *call, args []types.Value) (types.Value, error) {
		re, err := c.compiled(args[1].Bytes, nil)
		if err != nil {
			return types.Value{}, err
		}
		at, i := re.FindSubmatchIndex(args[0].Bytes), 2*min(group, re.NumSubexp())
		if at == nil || at[i] < 0 {
			return types.Value{}, nil
		}
		return types.BytesValue(args[0].Bytes[at[i]:at[i+1]]), nil
	})
}

func regexpReplace(c *call, dst []byte, args []types.Value) ([]byte, error) {
	s, flags, matches := args[0].Bytes, []byte(nil), 1
	if len(args) > 3 {
		if flags = args[3].Bytes; bytes.IndexByte(flags, 'g') >= 0 {
			matches = -1
		}
	}
	re, err := c.compiled(args[1].Bytes, flags)
	if err != nil {
		return nil, err
	}
	done, limit := 0, len(dst)+types.MaxValueSize
	for _, at := range re.FindAllSubmatchIndex(s, matches) {
		dst, done = append(dst, s[done:at[0]]...), at[1]
		for rest := args[2].Bytes; len(rest) > 0; {
			var part []byte
			if part, rest = cutReplacement(rest, s, at); len(dst)+len(part) > limit {
				return nil, types.ErrValueSize
			}
			dst = append(dst, part...)
		}
	}
	return append(dst, s[done:]...), nil
}

// cutReplacement returns what the start of a replacement stands for: \1 to \9 are
// the groups of a match in s, and \& is all of it.
func cutReplacement(replacement, s []byte, at []int) (part, rest []byte) {
	if len(replacement) < 2 || replacement[0] != '\\' {
		return replacement[:1], replacement[1:]
	}
	switch c, rest := replacement[1], replacement[2:]; {
	case c == '\\':
		return replacement[:1], rest
	case c == '&':
		return s[at[0]:at[1]], rest
	case c < '1' || c > '9':
		return replacement[:2], rest
	default:
		if i := 2 * int(c-'0'); i < len(at) && at[i] >= 0 {
			part = s[at[i]:at[i+1]]
		}
		return part, rest
	}
}

// similarToRegexp translates the pattern of SIMILAR TO.
func similarToRegexp(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	escape := []byte{'\\'}
	if len(args) > 1 {
		escape = args[1].Bytes
	}
	if _, rest := types.CutChars(escape, 1); len(rest) > 0 {
		return nil, errEscapeLength
	}
	dst = append(dst, "^(?:"...)
	for pattern, inClass := args[0].Bytes, false; len(pattern) > 0; {
		var char []byte
		switch char, pattern = types.CutChars(pattern, 1); {
		case bytes.Equal(char, escape):
			if char, pattern = types.CutChars(pattern, 1); len(char) == 1 {
				dst = append(dst, '\\')
			}
		case char[0] == '\\', !inClass && strings.IndexByte(".^$", char[0]) >= 0:
			dst = append(dst, '\\')
		case inClass || char[0] == '[':
			inClass = char[0] != ']'
		case char[0] == '%':
			char = []byte(".*")
		case char[0] == '_':
			char = []byte(".")
		case char[0] == '(':
			char = []byte("(?:")
		}
		dst = append(dst, char...)
	}
	return append(dst, ")$"...), nil
}
