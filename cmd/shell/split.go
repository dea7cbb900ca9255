package main

import (
	"strings"

	"github.com/firndb/firn/internal/sql/parser"
)

// unit is one SQL statement or one command.
type unit struct {
	text    string
	command bool
	file    string // Empty for what was typed or given with -c.
	line    int    // Where text starts.
}

// splitter cuts text into units. A statement ends at a semicolon outside quotes
// and comments. A command starts with a backslash where a line or a statement
// starts, and takes the rest of the line.
type splitter struct {
	file    string
	lines   int  // How many have begun.
	midLine bool // The last piece did not end its line.

	sql       parser.Splitter
	statement strings.Builder // Unfinished, from its first token on.
	start     int             // The line on which it starts.
	command   strings.Builder // Unfinished.
}

// feed takes a line with its line end, or a piece of one up to a semicolon, and
// runs the units that it completes. It stops at the first error and drops the rest.
func (s *splitter) feed(piece string, run func(unit) error) error {
	if !s.midLine {
		s.lines++
	}
	line, startsLine := s.lines, !s.midLine // A COPY moves s.lines past its data.
	s.midLine = !strings.HasSuffix(piece, "\n")
	for ; piece != ""; startsLine = false {
		if s.isIdle() {
			piece = strings.TrimPrefix(piece, "\ufeff") // Files that were joined have several.
			s.start = line
		}
		if s.command.Len() > 0 || s.startsCommand(piece, startsLine) {
			if s.command.WriteString(piece); s.midLine {
				return nil
			}
			return s.flushCommand(line, run)
		}
		start, end, complete := s.sql.Scan(piece)
		if s.statement.Len() == 0 && start < end {
			s.start = line
		}
		if s.statement.WriteString(piece[start:end]); complete {
			if err := s.flushStatement(run); err != nil {
				return err
			}
		}
		piece = piece[end:]
	}
	return nil
}

func (s *splitter) startsCommand(piece string, startsLine bool) bool {
	if s.inQuotes() || !startsLine && !s.isIdle() {
		return false
	}
	piece = strings.TrimLeft(piece, " \t\r")
	return strings.HasPrefix(piece, `\`) || startsLine && s.isIdle() && isForeignCommand(piece)
}

// flush runs what is unfinished at the end of the text.
func (s *splitter) flush(run func(unit) error) error {
	if s.command.Len() > 0 {
		if err := s.flushCommand(s.lines, run); err != nil {
			return err
		}
	}
	// A line end closes a -- comment. One that is still open has hidden the rest of the text.
	if s.sql.Scan("\n"); s.inQuotes() && s.statement.Len() == 0 {
		s.statement.WriteString("/*")
	}
	return s.flushStatement(run)
}

func (s *splitter) flushCommand(line int, run func(unit) error) error {
	text := strings.TrimSpace(s.command.String())
	s.command.Reset()
	return run(unit{text: text, command: true, file: s.file, line: line})
}

func (s *splitter) flushStatement(run func(unit) error) error {
	text := s.statement.String()
	s.reset()
	if parser.IsBlank(text) {
		return nil
	}
	return run(unit{text: text, file: s.file, line: s.start})
}

// reset drops the unfinished statement.
func (s *splitter) reset() {
	s.statement.Reset()
	s.sql = parser.Splitter{}
}

func (s *splitter) inQuotes() bool { return s.sql.InQuotes() }

func (s *splitter) isIdle() bool { return s.statement.Len() == 0 && !s.inQuotes() }
