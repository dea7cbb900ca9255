package copydata

import (
	"bytes"
	"io"
	"slices"
	"unicode"

	"golang.org/x/text/encoding"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

const flushBytes = 64 << 10

// Writer spells rows. Each write to its output is of whole rows.
type Writer struct {
	// GuardFormulas makes CSV safe for a spreadsheet, and no longer exact: see [GuardFormula].
	GuardFormulas bool
	// GuardMark escapes a leading U+FEFF in the text format, which a reader would take for
	// a byte-order mark.
	GuardMark bool

	format  Format
	out     io.Writer
	types   []types.Type
	encoder *encoding.Encoder // Nil for UTF-8.
	// special has, in the text format, what follows the backslash in a byte's escape.
	// In CSV it marks the bytes that call for quotes.
	special       [256]byte
	rows, scratch []byte
}

// NewWriter returns a writer of rows that have the given types.
func NewWriter(out io.Writer, f Format, columns []types.Type) *Writer {
	w := &Writer{format: f, out: out, types: columns}
	if f.Encoding != nil {
		w.encoder = f.Encoding.NewEncoder()
	}
	if f.CSV {
		w.special[f.Delimiter], w.special[f.Quote], w.special['\n'], w.special['\r'] = 1, 1, 1, 1
		return w
	}
	w.special[f.Delimiter], w.special['\\'] = f.Delimiter, '\\'
	for letter, control := range controls {
		if control != 0 {
			w.special[control] = byte(letter)
		}
	}
	return w
}

// Header adds a row of names.
func (w *Writer) Header(names []string) {
	for i, name := range names {
		if i > 0 {
			w.rows = append(w.rows, w.format.Delimiter)
		}
		w.field(types.Type{Kind: types.Text}, types.TextValue(name), false)
	}
	w.rows = append(w.rows, '\n')
}

// Write adds rows.
func (w *Writer) Write(b *types.Batch) error {
	for row := range b.Len {
		for i, t := range w.types {
			if i > 0 {
				w.rows = append(w.rows, w.format.Delimiter)
			}
			w.field(t, b.Columns[i].Value(row), forced(w.format.ForceQuote, i))
		}
		if w.rows = append(w.rows, '\n'); len(w.rows) >= flushBytes {
			if err := w.Flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

// Flush writes the rows that are held back.
func (w *Writer) Flush() (err error) {
	rows := w.rows
	if w.rows = rows[:0]; w.encoder != nil {
		if rows, err = w.encode(rows); err != nil {
			return err
		}
	}
	if len(rows) > 0 {
		_, err = w.out.Write(rows)
	}
	return err
}

func (w *Writer) encode(text []byte) ([]byte, error) {
	encoded, err := w.encoder.Bytes(text)
	if err == nil {
		return encoded, nil
	}
	for _, r := range string(text) {
		if _, err := w.encoder.String(string(r)); err != nil {
			return nil, dberr.New(dberr.UntranslatableCharacter, "character %#U has no equivalent in the encoding %v", r, w.format.Encoding)
		}
	}
	return nil, dberr.From(err)
}

func (w *Writer) field(t types.Type, v types.Value, quoted bool) {
	if !v.Valid {
		w.rows = append(w.rows, w.format.Null...)
		return
	}
	if w.scratch = t.AppendText(w.scratch[:0], v); !w.format.CSV {
		w.textField(w.scratch)
		return
	}
	if w.GuardFormulas {
		w.scratch = GuardFormula(t, w.scratch)
	}
	w.csvField(w.scratch, quoted)
}

// plainPrefix counts the bytes before the first special one.
func (w *Writer) plainPrefix(text []byte) int {
	for i, c := range text {
		if w.special[c] != 0 {
			return i
		}
	}
	return len(text)
}

func (w *Writer) textField(text []byte) {
	if w.GuardMark && bytes.HasPrefix(text, []byte("\ufeff")) {
		w.rows, text = append(w.rows, `\357\273\277`...), text[len("\ufeff"):]
	}
	for {
		n := w.plainPrefix(text)
		if w.rows = append(w.rows, text[:n]...); n == len(text) {
			return
		}
		w.rows, text = append(w.rows, '\\', w.special[text[n]]), text[n+1:]
	}
}

func (w *Writer) csvField(text []byte, quoted bool) {
	f := &w.format
	if !quoted && w.plainPrefix(text) == len(text) && string(text) != f.Null && (len(w.types) > 1 || !IsEnd(text)) {
		w.rows = append(w.rows, text...)
		return
	}
	w.rows = append(w.rows, f.Quote)
	for _, c := range text {
		if c == f.Quote || c == f.Escape {
			w.rows = append(w.rows, f.Escape)
		}
		w.rows = append(w.rows, c)
	}
	w.rows = append(w.rows, f.Quote)
}

// GuardFormula puts an apostrophe before the text of a value that a spreadsheet would
// compute, in place. A number is no formula, whatever its sign.
func GuardFormula(t types.Type, text []byte) []byte {
	if len(text) == 0 || t.Kind.Category() == types.CategoryNumber {
		return text
	}
	start := bytes.TrimLeftFunc(text, unicode.IsSpace)
	// Some spreadsheets take the full-width signs too.
	if text[0] == '\t' || text[0] == '\r' || bytes.IndexAny(start[:min(len(start), len("＝"))], "=+-@＝＋－＠") == 0 {
		return slices.Insert(text, 0, '\'')
	}
	return text
}
