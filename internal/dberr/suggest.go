package dberr

import (
	"fmt"
	"iter"
	"strings"
)

// Suggest returns a copy of e that offers the known name nearest to a wrong one,
// or e itself if none is near: a third of the letters may be wrong, but at most
// three, and case is free. Of equally near names the least wins, so the order in
// which they come does not matter.
func (e *Error) Suggest(wrong string, known iter.Seq[string]) *Error {
	const mostEdits = 3
	typed := []rune(strings.ToLower(wrong))
	nearest, least := "", min(len(typed)/3, mostEdits)
	for name := range known {
		if name == wrong {
			return e // The name is right, and something else is wrong.
		}
		if d := edits(typed, []rune(strings.ToLower(name))); d < least || d == least && (nearest == "" || name < nearest) {
			nearest, least = name, d
		}
	}
	if nearest == "" {
		return e
	}
	helpful := *e
	helpful.Message, helpful.suggestion = fmt.Sprintf("%s; did you mean %q?", e.Message, nearest), nearest
	return &helpful
}

// Suggestion returns the name that was probably meant, or "".
func (e *Error) Suggestion() string { return e.suggestion }

// edits counts the insertions, deletions, replacements and swaps of neighbours that
// turn a into b. It keeps three rows of the usual table.
func edits(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			switch row[j+1] = 1 + min(old[j], old[j+1], row[j]); {
			case a[i] == b[j]:
				row[j+1] = old[j]
			case i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j]:
				row[j+1] = min(row[j+1], 1+older[j-1])
			}
		}
	}
	return row[len(b)]
}
