package render

import (
	"bufio"
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/firndb/firn/internal/types"
)

// jsonWriter writes an array with one object on each line.
type jsonWriter struct {
	w       *bufio.Writer
	columns []Column
	keys    [][]byte
	started bool
	scratch []byte
}

func newJSON(w *bufio.Writer, columns []Column) *jsonWriter {
	j := &jsonWriter{w: w, columns: columns}
	// Parsers keep only one value of a repeated key, so repeats get a number.
	taken := make(map[string]bool)
	for _, c := range columns {
		name := c.Name
		for n := 2; taken[name]; n++ {
			name = fmt.Sprintf("%s_%d", c.Name, n)
		}
		taken[name] = true
		j.keys = append(j.keys, append(appendJSONString(nil, []byte(name)), ':'))
	}
	return j
}

func (j *jsonWriter) row(values []types.Value) {
	opening := "[{"
	if j.started {
		opening = ",\n {"
	}
	j.started = true
	line := append(j.w.AvailableBuffer(), opening...)
	for i, v := range values {
		if i > 0 {
			line = append(line, ',')
		}
		line = j.appendValue(append(line, j.keys[i]...), j.columns[i].Type, v)
	}
	put(j.w, append(line, '}'))
}

func (j *jsonWriter) finish() {
	if !j.started {
		put(j.w, []byte("["))
	}
	put(j.w, []byte("]\n"))
}

func (j *jsonWriter) appendValue(line []byte, t types.Type, v types.Value) []byte {
	switch {
	case !v.Valid:
		return append(line, "null"...)
	case t.Kind == types.Bool:
		return strconv.AppendBool(line, v.Int != 0)
	}
	j.scratch = t.AppendText(j.scratch[:0], v)
	if t.Kind == types.JSON || t.Kind == types.JSONB {
		return appendDocument(line, j.scratch)
	}
	// JSON has no NaN or Infinity, the only numbers that end in a letter.
	if t.Kind == types.Vector || isNumber(t) && j.scratch[len(j.scratch)-1] <= '9' {
		return append(line, j.scratch...)
	}
	return appendJSONString(line, j.scratch)
}

// appendDocument puts valid JSON on one line. Outside its strings the only control
// characters are white space, and inside them it can hold none below a space.
func appendDocument(line, text []byte) []byte {
	for _, r := range string(text) {
		switch {
		case r < ' ':
			line = append(line, ' ')
		case r > '~' && isControl(r):
			line = fmt.Appendf(line, `\u%04x`, r)
		default:
			line = utf8.AppendRune(line, r)
		}
	}
	return line
}

func appendJSONString(line, text []byte) []byte {
	line = append(line, '"')
	for _, r := range string(text) {
		switch {
		case r == '"' || r == '\\':
			line = append(line, '\\', byte(r))
		case r == '\n':
			line = append(line, `\n`...)
		case r == '\t':
			line = append(line, `\t`...)
		case (r < ' ' || r > '~') && isControl(r):
			line = fmt.Appendf(line, `\u%04x`, r)
		default:
			line = utf8.AppendRune(line, r)
		}
	}
	return append(line, '"')
}
