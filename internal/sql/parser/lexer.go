package parser

import "strings"

type tokenKind uint8

const (
	tokenEnd         tokenKind = iota
	tokenWord                  // A keyword or a bare name.
	tokenQuotedName            // "name"
	tokenString                // 'text', E'text' or $tag$text$tag$
	tokenNumber                // 1, 1.5, .5e3
	tokenParam                 // $1 or ?
	tokenOperator              // A run of operator characters.
	tokenPunctuation           // "::", or any other single byte.
	tokenUnclosed              // A quote or comment that runs to the end of the text.
)

// MaxNameLength is PostgreSQL's limit on the bytes in a name or an operator.
const MaxNameLength = 63

// scan finds the first token at or after text[from]. It only finds its bounds,
// so it cannot fail, and it does not allocate.
func scan(text string, from int) (kind tokenKind, start, end int) {
	start, closed := skipBlank(text, from)
	if !closed {
		return tokenUnclosed, start, len(text)
	}
	if start == len(text) {
		return tokenEnd, start, start
	}
	kind, size := scanToken(text[start:])
	if size < 0 {
		return tokenUnclosed, start, len(text)
	}
	return kind, start, start + size
}

// skipBlank passes spaces and comments. It stops in front of an unclosed comment.
func skipBlank(text string, i int) (next int, closed bool) {
	for i < len(text) {
		switch rest := text[i:]; {
		case rest[0] == ' ' || rest[0] >= '\t' && rest[0] <= '\r':
			i++
		case strings.HasPrefix(rest, "--"):
			i += span(rest, func(c byte) bool { return c != '\n' && c != '\r' })
		case strings.HasPrefix(rest, "/*"):
			size, _ := commentSize(rest, 0)
			if size < 0 {
				return i, false
			}
			i += size
		default:
			return i, true
		}
	}
	return i, true
}

// scanToken measures the token that s starts with. Like the functions below, it
// returns a size of -1 for one that is not closed.
func scanToken(s string) (kind tokenKind, size int) {
	c, next := s[0], byteAt(s, 1)
	switch {
	case c == '\'':
		return tokenString, quotedSize(s, 0, false)
	case c|0x20 == 'e' && next == '\'':
		return tokenString, quotedSize(s, 1, true)
	case c == '"':
		return tokenQuotedName, quotedSize(s, 0, false)
	case isLetter(c):
		return tokenWord, span(s, func(c byte) bool { return isLetter(c) || isDigit(c) || c == '$' })
	case isDigit(c) || c == '.' && isDigit(next):
		return tokenNumber, numberSize(s)
	case c == '?':
		return tokenParam, 1
	case c == '$' && isDigit(next):
		return tokenParam, 1 + span(s[1:], isDigit)
	case c == '$' && dollarTag(s) != "":
		return tokenString, dollarQuotedSize(s)
	case c == ':' && next == ':':
		return tokenPunctuation, 2
	case isOperatorChar(c):
		return tokenOperator, operatorSize(s)
	default:
		return tokenPunctuation, 1
	}
}

// commentSize measures a block comment, of which depth levels are open before s.
// They nest. It also returns how many are left open.
func commentSize(s string, depth int) (size, open int) {
	for i := 0; i+1 < len(s); i++ {
		switch s[i : i+2] {
		case "/*":
			depth, i = depth+1, i+1
		case "*/":
			if depth, i = depth-1, i+1; depth == 0 {
				return i + 1, 0
			}
		}
	}
	return -1, depth
}

// quotedSize finds the end of the quote that opens at s[open].
func quotedSize(s string, open int, backslashes bool) int {
	quote := s[open]
	for i := open + 1; i < len(s); i++ {
		switch {
		case s[i] == '\\' && backslashes, s[i] == quote && byteAt(s, i+1) == quote:
			i++
		case s[i] == quote:
			return i + 1
		}
	}
	return -1
}

// dollarTag returns the $tag$ that s starts with, if it does.
func dollarTag(s string) string {
	n := 1 + span(s[1:], func(c byte) bool { return isLetter(c) || isDigit(c) })
	if byteAt(s, n) != '$' {
		return ""
	}
	return s[:n+1]
}

func dollarQuotedSize(s string) int {
	tag := dollarTag(s)
	body := strings.Index(s[len(tag):], tag)
	if body < 0 {
		return -1
	}
	return body + 2*len(tag)
}

func numberSize(s string) int {
	n := span(s, isDigit)
	if byteAt(s, n) == '.' {
		n += 1 + span(s[n+1:], isDigit)
	}
	if byteAt(s, n)|0x20 == 'e' {
		digits := n + 1
		if c := byteAt(s, digits); c == '+' || c == '-' {
			digits++
		}
		if isDigit(byteAt(s, digits)) {
			n = digits + span(s[digits:], isDigit)
		}
	}
	return n
}

// operatorSize follows PostgreSQL: an operator stops at a comment, and one made
// of the standard's characters does not end in a sign, so that a<-1 is a < -1.
func operatorSize(s string) int {
	n := 1
	for n < MaxNameLength && isOperatorChar(byteAt(s, n)) &&
		!strings.HasPrefix(s[n:], "--") && !strings.HasPrefix(s[n:], "/*") {
		n++
	}
	if n > 1 && !strings.ContainsAny(s[:n], "~!@#%^&|`") {
		n = max(1, len(strings.TrimRight(s[:n], "+-")))
	}
	return n
}

func span(s string, in func(byte) bool) int {
	n := 0
	for n < len(s) && in(s[n]) {
		n++
	}
	return n
}

func byteAt(s string, i int) byte {
	if i < len(s) {
		return s[i]
	}
	return 0
}

func isLetter(c byte) bool { return c|0x20 >= 'a' && c|0x20 <= 'z' || c == '_' || c >= 0x80 }

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

func isOperatorChar(c byte) bool { return strings.IndexByte("+-*/<>=~!@#%^&|`", c) >= 0 }
