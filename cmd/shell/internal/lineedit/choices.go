package lineedit

import (
	"fmt"
	"strings"

	"github.com/firndb/firn/cmd/shell/internal/render"
)

const maxChoiceRows = 20

// inColumns lays choices out as ls does, down and then across.
func inColumns(choices []string, width int) string {
	const gap = 2
	cell := 0
	for _, c := range choices {
		cell = max(cell, render.Width(render.Escape(c))+gap)
	}
	columns := max(1, width/cell)
	shown := min(len(choices), columns*maxChoiceRows)
	rows := (shown + columns - 1) / columns
	var b strings.Builder
	for row := range rows {
		for i := row; i < shown; i += rows {
			text := render.Escape(choices[i])
			if b.WriteString(text); i+rows < shown {
				b.WriteString(strings.Repeat(" ", cell-render.Width(text)))
			}
		}
		b.WriteByte('\n')
	}
	if shown < len(choices) {
		fmt.Fprintf(&b, "(%d more)\n", len(choices)-shown)
	}
	return b.String()
}
