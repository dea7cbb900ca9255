package main

import (
	"strings"

	"github.com/firndb/firn/internal/sql/parser"
)

// unit is one SQL statement or one backslash command.
type unit struct {
	text    string
	command bool
	file    string // Empty for what was typed or given with -c.
	line    int    // Where text starts.
}

// splitter cuts lines into units. A statement ends at a semicolon outside quotes
// and comments. A command starts with a backslash where a line or a statement
// starts, and takes the rest of the line.
type splitter struct {
	file  string
	lines int // How many were fed.
	start int // The line on which the unfinished statement starts.

	// The unfinished statement is settled+open. Only open is scanned again, which
	// keeps a statement of a million lines linear.
	settled strings.Builder // Whole lines that end outside quotes and comments.
	open    strings.Builder // Lines since then, ending inside one.
	inText  bool            // That one is a 'string'.
}

// feed takes a line with its line end, and runs the units that it completes. It
// stops at the first error and drops the rest of the line.
func (s *splitter) feed(line string, run func(unit) error) error {
	s.lines++
	for line != "" {
		text := line
		if s.inQuotes() {
			s.open.WriteString(line)
			if !s.mayClose(line) {
				return nil
			}
			text = s.open.String()
		} else if command := strings.TrimLeft(line, " \t"); strings.HasPrefix(command, `\`) {
			return run(unit{text: strings.TrimSpace(command), command: true, file: s.file, line: s.lines})
		} else if s.isIdle() {
			s.start = s.lines
		}
		end, complete := parser.Split(text)
		if !complete {
			s.keep(text)
			return nil
		}
		s.settled.WriteString(text[:end])
		s.open.Reset()
		if err := s.flush(run); err != nil {
			return err
		}
		line = text[end:]
	}
	return nil
}

// keep stores text, which follows the settled part and ends no statement.
func (s *splitter) keep(text string) {
	if _, outside := parser.Split(text + "\n;"); !outside {
		if !s.inQuotes() {
			s.open.WriteString(text)
		}
		_, s.inText = parser.Split(text + "\n';")
		return
	}
	s.open.Reset()
	if !s.isIdle() || !parser.IsBlank(text) {
		s.settled.WriteString(text)
	}
}

// mayClose reports whether line could end the open quote or comment. Without this
// a document of many lines in one string would be scanned again for each.
func (s *splitter) mayClose(line string) bool {
	if s.inText {
		return strings.Contains(line, `\'`) || strings.Contains(strings.ReplaceAll(line, "''", ""), "'")
	}
	return strings.ContainsAny(line, `"$*`)
}

// flush runs the unfinished statement, if there is one.
func (s *splitter) flush(run func(unit) error) error {
	text := s.settled.String() + s.open.String()
	s.reset()
	if parser.IsBlank(text) {
		return nil
	}
	return run(unit{text: text, file: s.file, line: s.start})
}

func (s *splitter) reset() {
	s.settled.Reset()
	s.open.Reset()
}

func (s *splitter) inQuotes() bool { return s.open.Len() > 0 }

func (s *splitter) isIdle() bool { return s.settled.Len() == 0 && !s.inQuotes() }
