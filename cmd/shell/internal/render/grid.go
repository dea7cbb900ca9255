package render

import (
	"bufio"
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/types"
)

const (
	// windowBytes is how much of a result is held back to measure its columns.
	// In a longer result, a column may widen from one window to the next.
	windowBytes = 4 << 20
	cellBytes   = 32 // What a held cell costs beside its text.

	// A longer value sticks out of its column, rather than pad every other row.
	maxColumnWidth = 400
)

// grid writes aligned columns: the table and Markdown formats.
type grid struct {
	cellMaker
	w       *bufio.Writer
	columns []Column
	header  []cell // Nil in bare output.
	widths  []int
	window  []cell
	held    int
	rows    int64

	limit int    // The cells that a line may take, or zero.
	slots []slot // Nil until the first line is written.
	cut   bool   // Some value has been shortened.
}

func newGrid(w *bufio.Writer, o Options, columns []Column) *grid {
	g := &grid{cellMaker: cellMaker{Options: o}, w: w, columns: columns, widths: make([]int, len(columns))}
	// A plan is read line by line, and would be useless without the ends.
	if o.Format == Table && (len(columns) != 1 || columns[0].Name != "QUERY PLAN") {
		g.limit = o.Width
	}
	if !o.Bare {
		for i, c := range columns {
			name := g.text(c.Name)
			name.style = headerStyle
			g.header = append(g.header, g.measure(i, name))
		}
	}
	return g
}

func (g *grid) measure(column int, c cell) cell {
	g.widths[column] = max(g.widths[column], min(c.width, max(maxColumnWidth, g.limit)))
	return c
}

func (g *grid) row(values []types.Value) {
	for i, v := range values {
		c := g.measure(i, g.value(g.columns[i].Type, v))
		g.window = append(g.window, c)
		g.held += cellBytes + len(c.text)
	}
	if g.rows++; g.held >= windowBytes {
		g.drain()
	}
}

func (g *grid) finish() {
	g.drain()
	switch {
	case g.Bare:
	case g.Format == Markdown:
		put(g.w, []byte("\n")) // Or the next result would continue this table.
	default:
		put(g.w, appendFooter(nil, g.rows, g.remark()))
	}
}

// remark says what did not fit.
func (g *grid) remark() string {
	remark := "Shortened to fit"
	if slices.ContainsFunc(g.slots, func(s slot) bool { return s.column == hidden }) {
		remark = fmt.Sprintf("%d of %d columns shown", len(g.slots)-1, len(g.columns))
	} else if !g.cut {
		return ""
	}
	return strings.Join(Wrap(remark+`; \x shows everything.`, g.limit), "\n") + "\n"
}

func (g *grid) drain() {
	before := g.slots
	g.slots = layOut(g.columns, g.widths, g.limit)
	// On a screen, other columns may be hidden from here on.
	if g.header != nil && (before == nil || g.limit > 0 && !slices.Equal(before, g.slots)) {
		g.writeLine(g.header)
		g.writeRule()
	}
	for cells := range slices.Chunk(g.window, max(1, len(g.columns))) {
		g.writeLine(cells)
	}
	g.window, g.held = g.window[:0], 0
}

func (g *grid) writeLine(cells []cell) {
	line := g.w.AvailableBuffer()
	for i, s := range g.slots {
		if i > 0 || g.Format == Markdown {
			line = append(line, '|')
		}
		if s.column == hidden {
			line = append(line, " "+ellipsis+" "...)
			continue
		}
		c := cells[s.column]
		if g.limit > 0 && c.width > s.width {
			c, g.cut = c.shortened(s.width), true
		}
		before, after := 0, max(0, s.width-c.width)
		if isNumber(g.columns[s.column].Type) {
			before, after = after, before
		}
		line = appendRepeat(line, ' ', 1+before)
		line = g.appendCell(line, c)
		line = appendRepeat(line, ' ', after+1)
	}
	if g.Format == Markdown {
		line = append(line, '|')
	}
	put(g.w, append(bytes.TrimRight(line, " "), '\n'))
}

func (g *grid) writeRule() {
	var line []byte
	for i, s := range g.slots {
		if g.Format == Markdown {
			line = append(line, '|')
		} else if i > 0 {
			line = append(line, '+')
		}
		line = appendRepeat(line, '-', s.width+2)
		if g.Format == Markdown && isNumber(g.columns[i].Type) {
			line[len(line)-1] = ':'
		}
	}
	if g.Format == Markdown {
		line = append(line, '|')
	} else if g.limit > 0 {
		line = line[:min(len(line), g.limit)]
	}
	put(g.w, append(line, '\n'))
}
