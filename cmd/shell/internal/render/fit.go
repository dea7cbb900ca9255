package render

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/firndb/firn/internal/types"
)

const (
	ellipsis = "…"
	gutter   = len(" | ")

	// How narrow a column may get before others are hidden instead. Numbers and times
	// are of no use without their last digits, so they keep more.
	minTextWidth  = 18
	minExactWidth = 40

	// hidden stands in a layout for the columns that are left out.
	hidden = -1
)

// Shorten cuts escaped text to at most width cells, and marks the cut.
func Shorten(s string, width int) string { return runewidth.Truncate(s, max(width, 1), ellipsis) }

// shortened cuts c to at most width cells. A vector keeps whole numbers, and says how many it has.
func (c cell) shortened(width int) cell {
	if c.dimensions > 0 {
		tail := fmt.Sprintf("%s] (%d)", ellipsis, c.dimensions)
		if room := width - Width(tail); room > 0 {
			c.text = c.text[:max(strings.LastIndexByte(c.text[:min(room, len(c.text))], ','), 0)+1] + tail
			c.width = Width(c.text)
			return c
		}
	}
	c.text = Shorten(c.text, width)
	c.width = Width(c.text)
	return c
}

// slot is the place of a column in a line.
type slot struct{ column, width int }

// layOut places columns of the given widths in a line of limit cells, or of any length
// if that is zero. The widest are narrowed first. If that is not enough, those in the
// middle are hidden.
func layOut(columns []Column, widths []int, limit int) []slot {
	slots := make([]slot, len(columns))
	for i, c := range columns {
		if slots[i] = (slot{i, widths[i]}); limit > 0 {
			slots[i].width = min(widths[i], leastWidth(c.Type), max(limit-1, 1))
		}
	}
	if limit == 0 {
		return slots
	}
	if lineWidth(slots) > limit && len(slots) > 1 {
		slots = hideMiddle(slots, limit)
	}
	for spare, grown := limit-lineWidth(slots), true; grown; {
		grown = false
		for i, s := range slots {
			if spare > 0 && s.column != hidden && s.width < widths[s.column] {
				slots[i].width, spare, grown = s.width+1, spare-1, true
			}
		}
	}
	return slots
}

func leastWidth(t types.Type) int {
	if t.Kind.Category() == types.CategoryString || slices.Contains([]types.Kind{types.Bytea, types.Vector, types.JSON, types.JSONB}, t.Kind) {
		return minTextWidth
	}
	return minExactWidth
}

// lineWidth counts the space before the first column, but none after the last.
func lineWidth(slots []slot) int {
	width := 1 - gutter
	for _, s := range slots {
		width += s.width + gutter
	}
	return width
}

// hideMiddle keeps as many columns as fit, taken from both ends in turn.
func hideMiddle(all []slot, limit int) []slot {
	gap := []slot{{hidden, Width(ellipsis)}}
	left, right := 1, len(all)
	spare := limit - lineWidth(slices.Concat(all[:left], gap))
	all[0].width = max(all[0].width+min(spare, 0), 1)
	for left < right {
		leftFits, rightFits := all[left].width+gutter <= spare, all[right-1].width+gutter <= spare
		if !leftFits && !rightFits {
			break
		}
		if rightFits && (len(all)-right < left || !leftFits) {
			right, spare = right-1, spare-all[right-1].width-gutter
		} else {
			left, spare = left+1, spare-all[left].width-gutter
		}
	}
	return slices.Concat(all[:left], gap, all[right:])
}
