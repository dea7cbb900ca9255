// Package render writes query results in the shell's output formats.
//
// Every format streams. CSV and JSON are exact; the others are for reading. In
// none of them can a value act as markup or as a command to the terminal.
package render

import (
	"bufio"
	"fmt"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/types"
)

// Format is a way to write results. It is a [flag.Value].
type Format uint8

// The formats.
const (
	Table Format = iota
	CSV
	JSON
	Markdown
	Expanded
)

var formatNames = []string{Table: "table", CSV: "csv", JSON: "json", Markdown: "markdown", Expanded: "expanded"}

func (f *Format) String() string { return formatNames[*f] }

// Set chooses the format with the given name.
func (f *Format) Set(name string) error {
	i := slices.Index(formatNames, name)
	if i < 0 {
		return fmt.Errorf("the formats are %s", strings.Join(formatNames, ", "))
	}
	*f = Format(i)
	return nil
}

// Options says how to write results.
type Options struct {
	Format   Format
	Bare     bool // No header or footer.
	Terminal bool // The output goes to a terminal.
	Color    bool
	Width    int  // The cells that a table must fit, or zero.
	SafeCSV  bool // A spreadsheet takes no field for a formula.
}

// Column describes one column of a result.
type Column struct {
	Name string
	Type types.Type
}

// A writer is one format at work on one result. It leaves errors to the
// bufio.Writer, which keeps the first.
type writer interface {
	row(values []types.Value)
	finish()
}

// Write writes the batches that next returns, up to a nil one, and flushes w.
// After an error from next the result is left unfinished.
func Write(w *bufio.Writer, o Options, columns []Column, next func() (*types.Batch, error)) error {
	var out writer
	values := make([]types.Value, len(columns))
	for {
		batch, err := next()
		if err != nil {
			return err
		}
		if out == nil { // Not earlier, so that a query that fails at once leaves no header.
			out = newWriter(w, o, columns)
		}
		if batch == nil {
			out.finish()
			return w.Flush()
		}
		for i := range batch.Len {
			for c := range values {
				values[c] = batch.Columns[c].Value(i)
			}
			out.row(values)
		}
		if err := w.Flush(); err != nil {
			return err
		}
	}
}

func newWriter(w *bufio.Writer, o Options, columns []Column) writer {
	switch o.Format {
	case CSV:
		return newCSV(w, o, columns)
	case JSON:
		return newJSON(w, columns)
	case Expanded:
		return newExpanded(w, o, columns)
	default:
		return newGrid(w, o, columns)
	}
}

func isNumber(t types.Type) bool { return t.Kind.Category() == types.CategoryNumber }

// put writes b, and leaves a failure for Flush to report.
func put(w *bufio.Writer, b []byte) { _, _ = w.Write(b) }
