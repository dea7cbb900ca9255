package render

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mattn/go-runewidth"

	"github.com/firndb/firn/internal/types"
)

const (
	nullText = "NULL"

	bold, dim, plain = "\x1b[1m", "\x1b[2m", "\x1b[0m"
)

var colors = regexp.MustCompile("\x1b\\[[0-9;]*m")

// Uncolored returns s without the codes that set colours.
func Uncolored(s string) string { return colors.ReplaceAllLiteralString(s, "") }

// isControl reports whether r acts on the display instead of showing on it.
func isControl(r rune) bool {
	return unicode.IsControl(r) || r == '\u2028' || r == '\u2029' || unicode.Is(unicode.Bidi_Control, r)
}

// Escape returns s with its control characters and invalid bytes spelled out.
func Escape(s string) string {
	if isPlain(s) {
		return s
	}
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == '\n':
			b.WriteString(`\n`)
		case r == '\r':
			b.WriteString(`\r`)
		case r == '\t':
			b.WriteString(`\t`)
		case size == 1 && (r == utf8.RuneError || isControl(r)):
			fmt.Fprintf(&b, `\x%02x`, s[0])
		case isControl(r):
			fmt.Fprintf(&b, `\u%04x`, r)
		default:
			b.WriteString(s[:size])
		}
		s = s[size:]
	}
	return b.String()
}

// Escaping returns a writer that applies [Escape] to all but tabs and line feeds. Each
// write must be of whole characters.
func Escaping(w io.Writer) io.Writer { return escaper{w} }

type escaper struct{ w io.Writer }

func (e escaper) Write(p []byte) (int, error) {
	var text []byte
	for rest := p; len(rest) > 0; {
		n := bytes.IndexAny(rest, "\t\n")
		if n < 0 {
			text = append(text, Escape(string(rest))...)
			break
		}
		text, rest = append(append(text, Escape(string(rest[:n]))...), rest[n]), rest[n+1:]
	}
	if _, err := e.w.Write(text); err != nil {
		return 0, err
	}
	return len(p), nil
}

// isPlain reports whether s is all printable ASCII.
func isPlain(s string) bool {
	for i := range len(s) {
		if s[i] < ' ' || s[i] > '~' {
			return false
		}
	}
	return true
}

// Width returns how many terminal cells escaped text takes.
func Width(s string) int {
	if isPlain(s) {
		return len(s)
	}
	return runewidth.StringWidth(s)
}

// escapeMarkdown keeps text from being read as markup, HTML or a cell's end.
func escapeMarkdown(s string) string {
	inWord := func(i int) bool {
		return i >= 0 && i < len(s) && s[i] < utf8.RuneSelf && (unicode.IsLetter(rune(s[i])) || unicode.IsDigit(rune(s[i])))
	}
	var b strings.Builder
	for i := range len(s) {
		// An underscore inside a word means nothing, and names are full of them.
		if strings.IndexByte("\\`*[]<>|&~$", s[i]) >= 0 || s[i] == '_' && (!inWord(i-1) || !inWord(i+1)) {
			b.WriteByte('\\')
		}
		b.WriteByte(s[i])
	}
	return b.String()
}

// style is how a cell is set off, where there is colour.
type style uint8

const (
	nullStyle style = 1 + iota
	headerStyle
)

var styleCodes = [...]string{nullStyle: dim, headerStyle: bold}

// cell is a value made ready for reading.
type cell struct {
	text       string
	width      int
	dimensions int32 // Of a vector.
	style      style
}

// cellMaker makes cells for one of the formats that people read.
type cellMaker struct {
	Options
	scratch []byte
}

func (m *cellMaker) text(s string) cell {
	s = Escape(s)
	if m.Format == Markdown {
		s = escapeMarkdown(s)
	}
	return cell{text: s, width: Width(s)}
}

func (m *cellMaker) value(t types.Type, v types.Value) cell {
	if !v.Valid {
		return cell{text: nullText, width: len(nullText), style: nullStyle}
	}
	m.scratch = t.AppendText(m.scratch[:0], v)
	if string(m.scratch) == nullText {
		return m.text(`"` + nullText + `"`)
	}
	c := m.text(string(m.scratch))
	if t.Kind == types.Vector {
		c.dimensions = int32(1 + bytes.Count(m.scratch, []byte(",")))
	}
	return c
}

func (m *cellMaker) appendCell(line []byte, c cell) []byte {
	if c.style != 0 && m.Color {
		return append(line, styleCodes[c.style]+c.text+plain...)
	}
	return append(line, c.text...)
}

func appendRepeat(line []byte, c byte, n int) []byte {
	for range n {
		line = append(line, c)
	}
	return line
}

func appendFooter(line []byte, rows int64, remark string) []byte {
	if rows == 1 {
		return fmt.Appendf(line, "(1 row)\n%s\n", remark)
	}
	return fmt.Appendf(line, "(%d rows)\n%s\n", rows, remark)
}

// Wrap escapes a line, and breaks it at spaces to fit a width. It keeps its indent.
func Wrap(line string, width int) (lines []string) {
	rest := strings.TrimLeft(line, " ")
	indent := line[:len(line)-len(rest)]
	current := indent
	for i, word := range strings.Split(Escape(rest), " ") {
		switch {
		case i == 0:
			current += word
		case Width(current)+1+Width(word) > width:
			lines, current = append(lines, current), indent+word
		default:
			current += " " + word
		}
	}
	return append(lines, current)
}
