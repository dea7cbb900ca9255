package main

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/firndb/firn/internal/sql/parser"
)

var errBareCR = errors.New("a line ends in CR alone; save the script with LF or CRLF")

// word is one argument of a backslash command.
type word struct {
	text string // Without its quotes.
	name string // As a SQL name: what was not quoted is in lower case.
}

// splitWords cuts a command at spaces outside 'single' and "double" quotes. A
// doubled quote inside quotes is a quote. A backslash is itself, as Windows paths
// need. One semicolon at the end is forgiven.
func splitWords(line string) ([]word, error) {
	if strings.Contains(line, "\r") { // The command would swallow the lines after it.
		return nil, errBareCR
	}
	var words []word
	line = strings.TrimSuffix(line, ";")
	for {
		if line = strings.TrimLeft(line, " \t"); line == "" {
			return words, nil
		}
		w, rest, err := cutWord(line)
		if err != nil {
			return nil, err
		}
		words, line = append(words, w), rest
	}
}

func cutWord(line string) (w word, rest string, err error) {
	var text, name []byte
	var quote byte
	i := 0
	for ; i < len(line) && (quote != 0 || line[i] != ' ' && line[i] != '\t'); i++ {
		switch c := line[i]; {
		case quote == 0 && (c == '\'' || c == '"'):
			quote = c
		case quote == 0 && 'A' <= c && c <= 'Z':
			text, name = append(text, c), append(name, c+'a'-'A')
		case quote == 0 || c != quote:
			text, name = append(text, c), append(name, c)
		case i+1 < len(line) && line[i+1] == quote:
			text, name = append(text, c), append(name, c)
			i++
		default:
			quote = 0
		}
	}
	if quote != 0 {
		return w, "", errors.New("a quote in the command is never closed")
	}
	return word{string(text), parser.ClipName(string(name), parser.MaxNameLength)}, line[i:], nil
}

// path returns the word as a file's name, with ~/ standing for the home directory.
func (w word) path() string {
	if rest, ok := strings.CutPrefix(w.text, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	return w.text
}

// matches reports whether name fits the pattern that args may hold. As in psql,
// * stands for any text and ? for any character.
func matches(args []word, name string) bool {
	if len(args) == 0 {
		return true
	}
	pattern := regexp.QuoteMeta(strings.ToValidUTF8(strings.TrimPrefix(args[0].name, "public."), "?"))
	return regexp.MustCompile("(?s)^" + strings.NewReplacer(`\\`, `\\`, `\*`, ".*", `\?`, ".").Replace(pattern) + "$").MatchString(name)
}

func texts(words []word) []string {
	all := make([]string, len(words))
	for i, w := range words {
		all[i] = w.text
	}
	return all
}
