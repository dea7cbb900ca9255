package inspect

import (
	"math"
	"strconv"
	"strings"
)

// Word is one argument of the command, in each of its readings.
type Word struct {
	Text string // Without its quotes.
	Name string // As a SQL name or a keyword.
	Path string // As a file's name.
}

// words are the arguments that no step has taken yet.
type words struct{ rest []Word }

// take takes the next word if it is a given keyword.
func (w *words) take(keyword string) bool {
	if len(w.rest) == 0 || w.rest[0].Name != keyword {
		return false
	}
	w.rest = w.rest[1:]
	return true
}

func (w *words) next(what string) (Word, error) {
	if len(w.rest) == 0 {
		return Word{}, invalid(`%s is missing; \inspect alone lists the forms`, what)
	}
	word := w.rest[0]
	w.rest = w.rest[1:]
	return word, nil
}

// number takes the number that follows a keyword.
func (w *words) number(keyword string) (int64, error) {
	word, err := w.next("the number after " + keyword)
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseInt(word.Text, 10, 64)
	if err != nil || n < 0 {
		return 0, invalid("%s takes a number from 0 to %d, not %q", keyword, int64(math.MaxInt64), word.Text)
	}
	return n, nil
}

// window is the part of a listing that is shown.
type window struct{ offset, limit int64 }

const defaultLimit = 1000

var whole = window{limit: math.MaxInt64}

// end takes the words that may close any command, and refuses others. Its arguments
// are those that could have gone on from here.
func (w *words) end(expected ...string) (win window, err error) {
	for win.limit = defaultLimit; len(w.rest) > 0 && err == nil; {
		switch {
		case w.take("offset"):
			win.offset, err = w.number("offset")
		case w.take("limit"):
			if win.limit = whole.limit; !w.take("all") {
				win.limit, err = w.number("limit")
			}
		default:
			err = invalid("unexpected %q; what may follow here is %s or limit", w.rest[0].Text, strings.Join(append(expected, "offset"), ", "))
		}
	}
	return win, err
}

// quote spells text as one word.
func quote(text string) string {
	if text != "" && !strings.ContainsAny(text, " \t'\";") {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}
