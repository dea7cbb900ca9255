package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/mattn/go-runewidth"

	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/dberr"
)

// complain reports a failure that belongs to no statement.
func complain(format string, args ...any) { inform("firn: "+format, args...) }

// inform writes a line to standard error. Names and values in it stay text.
func inform(format string, args ...any) {
	_, _ = fmt.Fprintln(messages, render.Escape(fmt.Sprintf(format, args...)))
}

// narrate is inform for long lines: on a terminal, it breaks them between words.
func narrate(format string, args ...any) {
	width, _ := screenSize(os.Stderr)
	if width == 0 {
		inform(format, args...)
		return
	}
	const hang = "  "
	lines := render.Wrap(fmt.Sprintf(format, args...), width-len(hang)-1)
	_, _ = fmt.Fprintln(messages, strings.Join(lines, "\n"+hang))
}

// style is how errors are laid out.
type style struct {
	width int // In cells, for the line that the caret points into.
	color bool
}

func styleOf(f *os.File) style {
	s := style{width: 120, color: wantsColor(f)}
	if width, _ := screenSize(f); width > 0 {
		s.width = min(s.width, max(width-1, 20))
	}
	return s
}

func (s style) alarm(text string) string {
	if !s.color {
		return text
	}
	return "\x1b[31m" + text + "\x1b[0m"
}

// describeFailure words the failure of u:
//
//	load.sql:7: ERROR: column "nick" does not exist (SQLSTATE 42703)
//	  SELECT nick FROM users;
//	         ^
func describeFailure(u unit, err error, s style) string {
	if errors.Is(err, context.Canceled) {
		err = dberr.New(dberr.QueryCanceled, "statement canceled")
	}
	message, line, pointer := err.Error(), u.line, ""
	if e, ok := errors.AsType[*dberr.Error](err); ok {
		if e.Position > 0 && !u.command {
			// A fault at the end of the input lies just after its last word.
			text := strings.TrimRight(u.text, " \t\r\n")
			offset := min(e.Position-1, len(text))
			message, pointer = e.Message+unseenCause(e, text, offset), s.pointAt(text, offset)
			line += strings.Count(text[:offset], "\n")
		}
		for _, detail := range e.Details {
			message, pointer = e.Message, pointer+"  "+render.Escape(detail)+"\n"
		}
		message += " (SQLSTATE " + e.SQLState() + ")"
	}
	message = "ERROR: " + message
	if u.file != "" {
		message = fmt.Sprintf("%s:%d: %s", u.file, line, message)
	}
	return s.alarm(render.Escape(message)) + "\n" + pointer
}

// unseenCause names what a word processor or an editor has done to text, where
// that is likely the fault at offset and the line would not show it.
func unseenCause(e *dberr.Error, text string, offset int) string {
	word := text[offset:]
	if end := strings.IndexAny(word, " \t\r\n"); end >= 0 {
		word = word[:end]
	}
	switch {
	case e.Code == dberr.InvalidEncoding:
		return "; save the text as UTF-8 or UTF-16"
	case strings.HasPrefix(word, "'"):
		return ""
	case strings.ContainsAny(word, "\u00a0\u202f\u200b\ufeff"):
		return "; there is a no-break or zero-width space in it"
	case strings.ContainsAny(word, "‘’“”"):
		return "; SQL's quotes are straight ones"
	case strings.HasPrefix(word, `\`) && strings.HasSuffix(text[:offset], "\r"):
		return "; " + errBareCR.Error()
	default:
		return ""
	}
}

// pointAt returns the line of text around offset, and a caret below that byte.
// The line is cut to fit, since one that wrapped would part from its caret.
func (s style) pointAt(text string, offset int) string {
	const indent, gap = "  ", "..."
	before, after := text[strings.LastIndexAny(text[:offset], "\r\n")+1:offset], text[offset:]
	if end := strings.IndexAny(after, "\r\n"); end >= 0 {
		after = after[:end]
	}
	// No more bytes than could show are measured.
	before = strings.TrimLeft(before, " \t")
	before = before[runeStart(before, max(0, len(before)-2*utf8.UTFMax*s.width)):]
	after = after[:runeStart(after, min(len(after), 2*utf8.UTFMax*s.width))]
	show := func(part string) string { return render.Escape(strings.ReplaceAll(part, "\t", " ")) }
	before, after = show(before), show(after)

	room := s.width - len(indent)
	if over := render.Width(before) - max(room*2/3, room-max(1, render.Width(after))); over > 0 {
		before = runewidth.TruncateLeft(before, over+len(gap), gap)
	}
	after = runewidth.Truncate(after, room-render.Width(before), gap)
	return indent + before + after + "\n" + indent + strings.Repeat(" ", render.Width(before)) + s.alarm("^") + "\n"
}

// runeStart returns the start of the character that holds s[i], or i at the end of s.
func runeStart(s string, i int) int {
	for i > 0 && i < len(s) && !utf8.RuneStart(s[i]) {
		i--
	}
	return i
}
