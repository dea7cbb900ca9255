package render

import (
	"bufio"
	"bytes"
	"slices"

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
	header  []cell // Nil once written, and in bare output.
	widths  []int
	window  []cell
	held    int
	rows    int64
}

func newGrid(w *bufio.Writer, o Options, columns []Column) *grid {
	g := &grid{cellMaker: cellMaker{Options: o}, w: w, columns: columns, widths: make([]int, len(columns))}
	if !o.Bare {
		for i, c := range columns {
			g.header = append(g.header, g.measure(i, g.text(c.Name)))
		}
	}
	return g
}

func (g *grid) measure(column int, c cell) cell {
	g.widths[column] = max(g.widths[column], min(c.width, maxColumnWidth))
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
		put(g.w, appendFooter(nil, g.rows))
	}
}

func (g *grid) drain() {
	if g.header != nil {
		g.writeLine(g.header)
		g.writeRule()
	}
	for cells := range slices.Chunk(g.window, max(1, len(g.columns))) {
		g.writeLine(cells)
	}
	g.header, g.window, g.held = nil, g.window[:0], 0
}

func (g *grid) writeLine(cells []cell) {
	line := g.w.AvailableBuffer()
	for i, c := range cells {
		if i > 0 || g.Format == Markdown {
			line = append(line, '|')
		}
		before, after := 0, max(0, g.widths[i]-c.width)
		if isNumber(g.columns[i].Type) {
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
	for i, width := range g.widths {
		if g.Format == Markdown {
			line = append(line, '|')
		} else if i > 0 {
			line = append(line, '+')
		}
		line = appendRepeat(line, '-', width+2)
		if g.Format == Markdown && isNumber(g.columns[i].Type) {
			line[len(line)-1] = ':'
		}
	}
	if g.Format == Markdown {
		line = append(line, '|')
	}
	put(g.w, append(line, '\n'))
}
