package parser

import "strings"

// Split finds the end of the first statement: the offset just past the first
// semicolon outside quotes and comments. Without one it returns the length of
// text and false.
func Split(text string) (end int, complete bool) {
	for {
		kind, start, next := scan(text, end)
		if end = next; kind == tokenEnd {
			return end, false
		}
		if kind == tokenPunctuation && text[start] == ';' {
			return end, true
		}
	}
}

// IsBlank reports whether text holds only spaces, whole comments and semicolons.
func IsBlank(text string) bool {
	for end := 0; ; {
		kind, start, next := scan(text, end)
		if end = next; kind != tokenPunctuation || text[start] != ';' {
			return kind == tokenEnd
		}
	}
}

// QuoteIdent returns name as it must be written in a statement.
func QuoteIdent(name string) string {
	plain := span(name, func(c byte) bool { return c >= 'a' && c <= 'z' || c == '_' || isDigit(c) })
	if name != "" && plain == len(name) && !isDigit(name[0]) && !reserved[name] && !syntaxWords[name] {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}
