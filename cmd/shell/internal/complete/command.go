package complete

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/firndb/firn/cmd/shell/internal/lineedit"
	"github.com/firndb/firn/internal/sql/parser"
)

// commandWord matches an argument, whose last quote may still be open.
var commandWord = regexp.MustCompile(`(?:'[^']*'?|"[^"]*"?|[^\s'"])+`)

var inspectWords = strings.Fields("at block chunk column dead index key level limit offset page record run save tree version")

// command completes a line that starts with a backslash.
func (c *Completer) command(line string) lineedit.Completion {
	// The letter makes the last word the one at the cursor, even an empty one.
	words := commandWord.FindAllString(line+"x", -1)
	typed := strings.TrimSuffix(last(words, 1), "x")
	if words = words[:len(words)-1]; len(words) == 0 {
		return offer(typed, choices(typed, slices.Collect(maps.Keys(c.Commands))))
	}
	arguments := strings.Fields(c.Commands[strings.TrimSuffix(words[0], "+")])
	switch {
	case words[0] == `\copy` && isAny(strings.ToLower(last(words, 1)), "from", "to") && strings.Count(line, "(") == strings.Count(line, ")"):
		return offer(typed, paths(typed, true), keywords(typed, "", nextInCopy(folded(words))))
	case words[0] == `\import` && len(words) > 2:
		return offer(typed, importOptions(typed))
	case words[0] == `\inspect` && len(words) > 1:
		return offer(typed, choices(typed, inspectWords))
	case words[0] == `\dump`:
		return offer(typed, c.relations(typed, parser.TableKind, parser.ViewKind, parser.SequenceKind)[0])
	case words[0] == `\copy`:
		return c.statement(line[1:], "")
	case slices.Equal(arguments, []string{"[STATEMENT]"}):
		return offer(typed, keywords(typed, "", nextInPhrase(folded(words[1:]))))
	case len(words) > len(arguments):
		return offer(typed)
	}
	switch argument := strings.Trim(arguments[len(words)-1], "[]"); {
	case strings.HasPrefix(argument, "FILE"):
		return offer(typed, paths(typed, true))
	case strings.HasPrefix(argument, "TABLE"):
		return offer(typed, c.relations(typed, parser.TableKind)...)
	case argument == "NAME", argument == "PATTERN":
		return offer(typed, c.relations(typed, parser.TableKind, parser.ViewKind, parser.IndexKind, parser.SequenceKind)[0])
	case strings.Contains(argument, "|"):
		return offer(typed, choices(typed, strings.Split(argument, "|")))
	default:
		return offer(typed)
	}
}

func choices(typed string, all []string) (found []candidate) {
	for _, word := range all {
		if strings.HasPrefix(word, typed) {
			found = append(found, candidate{word, word, " "})
		}
	}
	return found
}

// importOptions leaves the cursor where the value goes.
func importOptions(typed string) []candidate {
	found := choices(typed, strings.Fields("dates= decimal= encoding= format= header= null= quotes= rows= separator= skip= trim= types="))
	for i := range found {
		found[i].end = ""
	}
	return found
}

// paths completes a file's name. In a command, quotes are optional and ~/ is the
// home directory. A directory leaves its quote open, to go on with.
func paths(typed string, inCommand bool) (found []candidate) {
	quote, path := "", typed
	if typed != "" && (typed[0] == '\'' || typed[0] == '"') {
		quote = typed[:1]
		path = strings.ReplaceAll(typed[1:], quote+quote, quote)
	}
	dir, prefix := filepath.Split(path)
	place := dir
	if home, err := os.UserHomeDir(); err == nil && inCommand && strings.HasPrefix(dir, "~/") {
		place = home + dir[1:]
	}
	entries, _ := os.ReadDir(filepath.Clean(place)) // What cannot be read has nothing to offer.
	entries = slices.DeleteFunc(entries, func(e os.DirEntry) bool {
		hidden := prefix == "" && strings.HasPrefix(e.Name(), ".")
		return hidden || !strings.HasPrefix(e.Name(), prefix) || strings.ContainsFunc(e.Name(), unicode.IsControl)
	})
	if quote == "" && slices.ContainsFunc(entries, func(e os.DirEntry) bool { return strings.ContainsAny(dir+e.Name(), ` '";`) }) {
		quote = "'"
	}
	for _, e := range entries {
		name, end := e.Name(), quote+" "
		if info, err := os.Stat(filepath.Join(place, name)); err == nil && info.IsDir() {
			name, end = name+"/", ""
		}
		found = append(found, candidate{name, quote + strings.ReplaceAll(dir+name, quote, quote+quote), end})
	}
	return found
}
