// Package help holds what \h says about each SQL statement.
package help

import (
	_ "embed" // For the topics.
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// source has the topics. Each starts with "== TITLE, OTHER TITLE: summary", which the
// syntax follows, and after a line of "--" an example that runs on an empty database.
//
//go:embed statements.txt
var source string

type topic struct {
	titles                   []string
	summary, syntax, example string
}

var topics = sync.OnceValue(func() (all []topic) {
	for _, text := range strings.Split(source, "== ")[1:] {
		heading, body, _ := strings.Cut(text, "\n")
		titles, summary, _ := strings.Cut(heading, ": ")
		syntax, example, _ := strings.Cut(body, "\n--\n")
		all = append(all, topic{strings.Split(titles, ", "), summary, syntax + "\n", strings.TrimSpace(example) + "\n"})
	}
	return all
})

// Titles returns the words that each statement starts with, such as "CREATE TABLE".
func Titles() (titles []string) {
	for _, t := range topics() {
		titles = append(titles, t.titles...)
	}
	return titles
}

// Keywords returns the keywords in the syntax of all statements.
func Keywords() (words []string) {
	keyword := regexp.MustCompile(`\b[A-Z][A-Z_]+\b`)
	for _, t := range topics() {
		words = append(words, keyword.FindAllString(t.syntax, -1)...)
	}
	slices.Sort(words)
	return slices.Compact(words)
}

// Index lists the statements.
func Index() string {
	var b strings.Builder
	for _, t := range topics() {
		fmt.Fprintf(&b, "  %-17s %s\n", t.titles[0], t.summary)
	}
	return b.String() + "\n\\h STATEMENT shows the syntax and an example, as in \\h create table.\n"
}

// Describe explains the statements that start with the given words, or with as
// many of them as any does. It returns nothing if there is none. "*" is all of them.
func Describe(words []string) string {
	for ; len(words) > 0; words = words[:len(words)-1] {
		asked := strings.ToUpper(strings.Join(words, " "))
		var pages []string
		for _, t := range topics() {
			if asked == "*" || slices.ContainsFunc(t.titles, func(title string) bool { return strings.HasPrefix(title, asked) }) {
				pages = append(pages, fmt.Sprintf("%s: %s\n\nSyntax:\n%s\nExample:\n%s", t.titles[0], t.summary, indented(t.syntax), indented(t.example)))
			}
		}
		if pages != nil {
			return strings.Join(pages, "\n")
		}
	}
	return ""
}

func indented(text string) string {
	var b strings.Builder
	for line := range strings.Lines(text) {
		if line != "\n" {
			b.WriteString("  ")
		}
		b.WriteString(line)
	}
	return b.String()
}
