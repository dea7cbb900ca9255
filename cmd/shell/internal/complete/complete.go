// Package complete says what can stand at the cursor in half a statement or command.
//
// It goes by the words around the cursor, since the parser accepts only whole
// statements. Each context has kinds of candidates in order of likelihood, and the
// first kind that has a match is offered: after SELECT, "na" is a column and not NATURAL.
package complete

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/firndb/firn/cmd/shell/internal/lineedit"
	"github.com/firndb/firn/internal/sql/parser"
)

// Relation is a table, view, index or sequence.
type Relation struct {
	Name    string
	Kind    parser.Kind
	Columns []string
	System  bool // It is offered only if none of the user's fits.
}

// Completer knows the names that are in use.
type Completer struct {
	// Commands maps each backslash command to its arguments as the help shows them.
	// Those named FILE, TABLE, NAME, PATTERN and STATEMENT, and a|b, are completed.
	Commands  map[string]string
	Relations []Relation
	Formers   []string // The names of dropped and rewritten tables.
}

// literalTab is the answer where Tab indents or is data.
var literalTab = lineedit.Completion{Text: "\t"}

// Complete is given the earlier lines of the statement, and the line around the cursor.
func (c *Completer) Complete(earlier, before, after string) lineedit.Completion {
	if strings.TrimSpace(before) == "" {
		return literalTab
	}
	text, start := earlier+before, 0
	for at, token := range parser.Tokens(text) {
		switch token {
		case `\`:
			return c.command(text[at:])
		case ";":
			start = at + 1
		}
	}
	result := c.statement(text[start:], after)
	if result.Erase > len(before) { // A quoted name that began on an earlier line.
		return literalTab
	}
	return result
}

// candidate is one way to finish a word.
type candidate struct {
	label string // In the list of choices.
	text  string // The whole word, as it must be written.
	end   string // What follows it if it is the only one.
}

// offer completes a word with the first of the kinds that has any candidates.
func offer(typed string, kinds ...[]candidate) lineedit.Completion {
	result := lineedit.Completion{Erase: len(typed), Text: typed}
	i := slices.IndexFunc(kinds, func(kind []candidate) bool { return len(kind) > 0 })
	if i < 0 {
		return result
	}
	all := slices.Compact(slices.SortedFunc(slices.Values(kinds[i]), func(a, b candidate) int {
		return strings.Compare(a.label, b.label)
	}))
	if len(all) == 1 {
		result.Text = all[0].text + all[0].end
		return result
	}
	shared := all[0].text
	for _, c := range all {
		result.Choices = append(result.Choices, c.label)
		for !strings.HasPrefix(c.text, shared) {
			_, size := utf8.DecodeLastRuneInString(shared)
			shared = shared[:len(shared)-size]
		}
	}
	// An opening quote alone is no progress, and it would make the case matter.
	if len(strings.Trim(shared, `'"`)) > len(strings.Trim(typed, `'"`)) {
		result.Text = shared
	}
	return result
}

func hasPrefixFold(s, prefix string) bool {
	return strings.HasPrefix(strings.ToLower(s), strings.ToLower(prefix))
}

// keywords come in lower case if like is, and else in upper case.
func keywords(typed, like string, all []string) (found []candidate) {
	if typed != "" {
		like = typed
	}
	for _, word := range all {
		if word = strings.ToUpper(word); like != strings.ToUpper(like) && like == strings.ToLower(like) {
			word = strings.ToLower(word)
		}
		if hasPrefixFold(word, typed) {
			found = append(found, candidate{word, word, " "})
		}
	}
	return found
}

// names match in any case, unless a quote has been opened. They are quoted if they must be.
func names(typed, end string, all []string) (found []candidate) {
	for _, name := range all {
		quoted := `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
		if strings.HasPrefix(typed, `"`) && strings.HasPrefix(quoted, typed) {
			found = append(found, candidate{quoted, quoted, end})
		} else if hasPrefixFold(name, typed) {
			found = append(found, candidate{parser.QuoteIdent(name), parser.QuoteIdent(name), end})
		}
	}
	return found
}

// relations returns the user's relations of the given kinds, and then the system's.
func (c *Completer) relations(typed string, kinds ...parser.Kind) [][]candidate {
	bySystem := map[bool][]string{}
	for _, r := range c.Relations {
		if slices.Contains(kinds, r.Kind) {
			bySystem[r.System] = append(bySystem[r.System], r.Name)
		}
	}
	return [][]candidate{names(typed, " ", bySystem[false]), names(typed, " ", bySystem[true])}
}
