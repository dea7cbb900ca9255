package parser

import (
	"iter"
	"strings"
)

// Splitter is [Split] for text that comes in pieces. It scans each piece once and
// keeps none. Every piece but the last ends in a line end or a semicolon, so only a
// quote or a comment can span two.
type Splitter struct {
	begun  bool   // The statement has a token.
	opener string // Of the quote or -- comment that the last piece ended in.
	depth  int    // Of the block comments that it ended in.
}

// Scan finds the part of piece that belongs to the current statement, which starts
// at its first token. If that completes it, piece[end:] is to be scanned next.
func (s *Splitter) Scan(piece string) (start, end int, complete bool) {
	if !s.begun {
		start = len(piece)
	}
	text, shift := s.opener+piece, len(s.opener)
	if s.opener = ""; s.depth > 0 {
		if end, s.depth = commentSize(text, s.depth); s.depth > 0 {
			return start, len(piece), false
		}
	}
	for {
		kind, from, to := scan(text, end)
		switch rest := text[from:]; {
		case kind == tokenEnd:
			if end < len(text) && strings.HasSuffix(text, ";") {
				s.opener = "--"
			}
			return start, len(piece), false
		case kind == tokenUnclosed && rest[0] == '/':
			_, s.depth = commentSize(rest, 0)
			return start, len(piece), false
		case kind == tokenUnclosed && rest[0] == '$':
			s.opener = dollarTag(rest)
		case kind == tokenUnclosed:
			s.opener = rest[:strings.IndexAny(rest, `'"`)+1]
		}
		if end = to; !s.begun {
			s.begun, start = true, from-shift
		}
		if kind == tokenPunctuation && text[from] == ';' {
			s.begun = false
			return start, end - shift, true
		}
	}
}

// InQuotes reports whether the last piece ended inside a quote or a comment.
func (s *Splitter) InQuotes() bool { return s.opener != "" || s.depth > 0 }

// Tokens yields the offset and the text of each token, for what has to make sense
// of half a statement. A quote or comment that is not closed is the last.
func Tokens(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for kind, start, end := scan(text, 0); kind != tokenEnd && yield(start, text[start:end]); {
			kind, start, end = scan(text, end)
		}
	}
}
