package inspect

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/types"
)

// View is the answer to a command.
type View struct {
	Listings []*Listing
	notes    []string
	next     []step
}

// step is a command that leads on from a view.
type step struct{ command, shows string }

// Listing is a result with some lines about it.
type Listing struct {
	Columns []render.Column
	Rows    [][]types.Value

	heading []string
	window  window
	passed  int64 // Rows that were offered.
}

func (v *View) list(title string, window window, columns ...render.Column) *Listing {
	l := &Listing{Columns: columns, window: window}
	if v.Listings = append(v.Listings, l); title != "" {
		l.heading = []string{title}
	}
	return l
}

func (v *View) note(format string, args ...any) {
	v.notes = append(v.notes, fmt.Sprintf(format, args...))
}

func (l *Listing) fact(format string, args ...any) {
	l.heading = append(l.heading, "  "+fmt.Sprintf(format, args...))
}

// skips passes over the next row if it lies before the window, to save making it.
func (l *Listing) skips() bool {
	if l.passed >= l.window.offset {
		return false
	}
	l.passed++
	return true
}

func (l *Listing) cut() bool { return l.passed-l.window.offset > l.window.limit }

// add offers a row, and reports whether more are wanted. Its cells are strings, integers
// and values.
func (l *Listing) add(cells ...any) bool {
	if l.skips() {
		return true
	}
	if l.passed++; l.cut() {
		return false
	}
	row := make([]types.Value, len(cells))
	for i, cell := range cells {
		switch cell := cell.(type) {
		case string:
			row[i] = types.TextValue(cell)
		case int:
			row[i] = types.IntValue(int64(cell))
		case int64:
			row[i] = types.IntValue(cell)
		default:
			row[i] = cell.(types.Value)
		}
	}
	l.Rows = append(l.Rows, row)
	return true
}

// Opening returns the escaped lines that stand before the listing, for a screen of some width.
func (l *Listing) Opening(width int) (lines []string) {
	for _, line := range l.heading {
		lines = append(lines, render.Wrap(line, width)...)
	}
	return lines
}

// Closing returns the escaped lines that follow the listings, for a screen of some width.
func (v *View) Closing(width int) (lines []string) {
	for _, l := range v.Listings {
		if l.cut() {
			lines = append(lines, fmt.Sprintf(`There are more rows: add "offset %d" or "limit all" to the command.`, l.passed-1))
		}
	}
	for _, note := range v.notes {
		lines = append(lines, render.Wrap(note, width)...)
	}
	longest, fits := 0, true
	for _, s := range v.next {
		longest = max(longest, render.Width(render.Escape(s.command)))
	}
	for _, s := range v.next {
		fits = fits && longest+len(s.shows)+4 <= width
	}
	if len(v.next) > 0 {
		lines = append(lines, "Next:")
	}
	for _, s := range v.next {
		if command := render.Escape(s.command); fits {
			lines = append(lines, "  "+command+strings.Repeat(" ", longest-render.Width(command)+2)+s.shows)
		} else {
			lines = append(lines, "  "+command, "      "+s.shows)
		}
	}
	return lines
}

func text(name string) render.Column {
	return render.Column{Name: name, Type: types.Type{Kind: types.Text}}
}
func number(name string) render.Column {
	return render.Column{Name: name, Type: types.Type{Kind: types.Int8}}
}

func moment(name string) render.Column {
	return render.Column{Name: name, Type: types.Type{Kind: types.TimestampTZ}}
}

// valueText spells out the bytes of a character that a fence or a bound has cut.
func valueText(t types.Type, v types.Value) string {
	if !v.Valid {
		return "NULL"
	}
	text := string(t.AppendText(nil, v))
	if !utf8.ValidString(text) {
		return render.Escape(text)
	}
	return text
}

// clip shortens a value that stands among others.
func clip(text string) string {
	const most = 40
	if head, tail := types.CutChars([]byte(text), most); len(tail) > 0 {
		return string(head) + "…"
	}
	return text
}

func count[N int | int64 | uint32 | uint64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
