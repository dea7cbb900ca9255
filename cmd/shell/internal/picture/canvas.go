// Package picture draws the shell's \tiers and \stats from plain figures. Colour only
// repeats what the characters say.
package picture

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/firndb/firn/cmd/shell/internal/render"
)

// Style says what the screen can show.
type Style struct {
	Width int
	Color bool
}

// Stats has the figures of firn_stats by name.
type Stats map[string]int64

// color is a parameter of the terminal's "select graphic rendition".
type color string

const (
	bold   color = "1"
	faint  color = "2"
	red    color = "31"
	yellow color = "33"
	purple color = "35"
	cyan   color = "36"
)

type canvas struct {
	Style
	text strings.Builder
}

func (c *canvas) paint(color color, text string) string {
	if !c.Color {
		return text
	}
	return "\x1b[" + string(color) + "m" + text + "\x1b[0m"
}

func (c *canvas) line(parts ...string) {
	c.text.WriteString(strings.TrimRight(strings.Join(parts, ""), " ") + "\n")
}

// flow writes items after a start, and goes on below the first where the line is full.
func (c *canvas) flow(start, separator string, items ...string) {
	line, indent := start, render.Width(start)
	for i, item := range items {
		switch {
		case i == 0:
			line += item
		case render.Width(line+separator+item) >= c.Width:
			c.line(line, separator)
			line = strings.Repeat(" ", indent) + item
		default:
			line += separator + item
		}
	}
	c.line(line)
}

// fit escapes users' text and cuts it to a width.
func fit(text string, width int) string {
	return runewidth.Truncate(render.Escape(text), max(width, 1), "…")
}

// grouped writes a count with commas.
func grouped(n int64) string {
	text := strconv.FormatInt(n, 10)
	for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func count(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return grouped(n) + " " + noun + "s"
}

// rounded writes an estimate in at most five characters.
func rounded(n float64) string {
	if n < 9999.5 {
		return grouped(int64(math.Round(n)))
	}
	for _, unit := range "kMG" {
		if n /= 1000; n < 99.95 {
			return fmt.Sprintf("%.1f%c", n, unit)
		} else if n < 999.5 {
			return fmt.Sprintf("%.0f%c", n, unit)
		}
	}
	return fmt.Sprintf("%.0fT", n/1000)
}

func percent(part, whole int64) string {
	if whole <= 0 {
		return "0%"
	} else if part > 0 && part*100 < whole {
		return "<1%"
	}
	return fmt.Sprintf("%.0f%%", math.Floor(100*float64(part)/float64(whole)))
}
