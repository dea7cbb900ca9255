package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/dberr"
)

// complain reports a failure that belongs to no statement.
func complain(format string, args ...any) { inform("firn: "+format, args...) }

// inform writes a line to standard error. Names and values in it stay text.
func inform(format string, args ...any) {
	_, _ = fmt.Fprintln(messages, render.Escape(fmt.Sprintf(format, args...)))
}

// describeFailure words the failure of u:
//
//	load.sql:7: ERROR: column "nick" does not exist (SQLSTATE 42703)
//	  SELECT nick FROM users;
//	         ^
func describeFailure(u unit, err error) string {
	if errors.Is(err, context.Canceled) {
		err = dberr.New(dberr.QueryCanceled, "statement canceled")
	}
	message, line, pointer := err.Error(), u.line, ""
	if e, ok := errors.AsType[*dberr.Error](err); ok {
		if e.Position > 0 && !u.command {
			// A fault at the end of the input lies just after its last word.
			text := strings.TrimRight(u.text, " \t\r\n")
			offset := min(e.Position-1, len(text))
			message, pointer = e.Message, pointAt(text, offset)
			line += strings.Count(text[:offset], "\n")
		}
		message += " (SQLSTATE " + e.SQLState() + ")"
	}
	message = "ERROR: " + message
	if u.file != "" {
		message = fmt.Sprintf("%s:%d: %s", u.file, line, message)
	}
	return render.Escape(message) + "\n" + pointer
}

// pointAt returns the line of text around offset, and a caret below that byte.
func pointAt(text string, offset int) string {
	const reach = 60 // Bytes shown on either side.
	before, after := text[strings.LastIndexByte(text[:offset], '\n')+1:offset], text[offset:]
	if end := strings.IndexAny(after, "\r\n"); end >= 0 {
		after = after[:end]
	}
	if len(before) > reach {
		before = "..." + before[runeStart(before, len(before)-reach):]
	}
	if len(after) > reach {
		after = after[:runeStart(after, reach)] + "..."
	}
	show := func(s string) string { return render.Escape(strings.ReplaceAll(s, "\t", " ")) }
	before = "  " + strings.TrimLeft(show(before), " ")
	return before + show(after) + "\n" + strings.Repeat(" ", render.Width(before)) + "^\n"
}

// runeStart returns the start of the character that holds s[i].
func runeStart(s string, i int) int {
	for i > 0 && !utf8.RuneStart(s[i]) {
		i--
	}
	return i
}
