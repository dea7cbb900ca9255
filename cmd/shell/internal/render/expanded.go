package render

import (
	"bufio"
	"fmt"

	"github.com/firndb/firn/internal/types"
)

// expanded writes each row as a record with a line for each column.
type expanded struct {
	cellMaker
	w         *bufio.Writer
	columns   []Column
	names     []cell
	nameWidth int
	rows      int64
}

func newExpanded(w *bufio.Writer, o Options, columns []Column) *expanded {
	e := &expanded{cellMaker: cellMaker{Options: o}, w: w, columns: columns}
	for _, c := range columns {
		name := e.text(c.Name)
		e.names, e.nameWidth = append(e.names, name), max(e.nameWidth, name.width)
	}
	return e
}

func (e *expanded) row(values []types.Value) {
	record := e.w.AvailableBuffer()
	if e.rows++; !e.Bare {
		record = fmt.Appendf(record, "-[ RECORD %d ]-\n", e.rows)
	} else if e.rows > 1 {
		record = append(record, '\n')
	}
	for i, v := range values {
		record = appendRepeat(append(record, e.names[i].text...), ' ', e.nameWidth-e.names[i].width)
		record = e.appendCell(append(record, " | "...), e.value(e.columns[i].Type, v))
		record = append(record, '\n')
	}
	put(e.w, record)
}

func (e *expanded) finish() {
	if !e.Bare {
		put(e.w, appendFooter(nil, e.rows, ""))
	}
}
