package render

import (
	"bufio"
	"bytes"

	"github.com/firndb/firn/internal/sql/copydata"
	"github.com/firndb/firn/internal/types"
)

// csvWriter writes RFC 4180 with LF line ends. As in PostgreSQL, NULL is a bare
// empty field and empty text is a quoted one.
type csvWriter struct {
	w        *bufio.Writer
	columns  []Column
	terminal bool
	safe     bool
	scratch  []byte
}

func newCSV(w *bufio.Writer, o Options, columns []Column) *csvWriter {
	c := &csvWriter{w: w, columns: columns, terminal: o.Terminal, safe: o.SafeCSV}
	if !o.Bare {
		var line []byte
		for i, column := range columns {
			if i > 0 {
				line = append(line, ',')
			}
			line = c.appendField(line, types.Type{Kind: types.Text}, []byte(column.Name))
		}
		put(w, append(line, '\n'))
	}
	return c
}

func (c *csvWriter) row(values []types.Value) {
	line := c.w.AvailableBuffer()
	for i, v := range values {
		if i > 0 {
			line = append(line, ',')
		}
		if v.Valid {
			c.scratch = c.columns[i].Type.AppendText(c.scratch[:0], v)
			line = c.appendField(line, c.columns[i].Type, c.scratch)
		}
	}
	put(c.w, append(line, '\n'))
}

func (c *csvWriter) finish() {}

func (c *csvWriter) appendField(line []byte, t types.Type, text []byte) []byte {
	if c.safe {
		text = copydata.GuardFormula(t, text)
	}
	if c.terminal {
		text = []byte(Escape(string(text)))
	}
	if len(text) > 0 && text[0] != ' ' && text[len(text)-1] != ' ' && !bytes.ContainsAny(text, ",\"\r\n") {
		return append(line, text...)
	}
	line = append(line, '"')
	for _, b := range text {
		if b == '"' {
			line = append(line, '"')
		}
		line = append(line, b)
	}
	return append(line, '"')
}
