package importer

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// records splits text into rows of fields.
type records interface {
	// start begins a pass over the text.
	start(text io.Reader) error
	// read returns the next row, which is valid until the next call, or io.EOF.
	read() ([]field, error)
	// names returns the name of each field, or "" for none. A read may add more.
	names() []string
	// line and place say where the current row and one of its fields stand.
	line() int
	place(field int) string
	// explain says what was decided, after a pass.
	explain(*Report)
}

type field struct {
	text    []byte
	quoted  bool
	doubled bool // text still has "" for each quote.
	origin  origin
}

// origin is what a field was in its file. A cell can be anything; JSON says more.
type origin uint8

const (
	fromCell origin = iota
	fromString
	fromLiteral // A number, true, false or null.
	fromNested
)

// tabular is the source for text files. It reads a file twice: first to decide
// about each column, so that no late value can fail to fit, and then to load it.
type tabular struct {
	in          *input
	records     records
	options     Options
	spellings   [2]spelling
	detectsNull bool
	encoding    string
	separator   byte // Zero for JSON.
	headless    bool

	table   *schema.Table // Nil unless it existed.
	columns []*column     // One for each field.
	taken   map[string]bool

	rows      int  // So far in this pass.
	totalLast bool // The last of them is labelled as a total.
	scratch   [2][]byte
}

var errChanged = badFormat("the file changed while it was read")

func openTabular(in *input, f format, def *schema.Table, o Options) (source, error) {
	t := &tabular{in: in, options: o, spellings: o.spellings(), detectsNull: !slices.Contains(o.given, "null"), table: def, taken: hiddenNames()}
	if f == formatJSON {
		t.records = &objects{skip: o.skip, index: map[string]int{}}
	} else {
		text, _, err := in.openText(o.encoding)
		if err != nil {
			return nil, err
		}
		d, err := newDelimited(text, f, def, o)
		if err != nil {
			return nil, err
		}
		t.records, t.separator, t.headless = d, d.dialect.separator, d.headless
	}
	if err := t.survey(); errors.Is(err, errQuotesMatter) {
		o.quotes = on
		return openTabular(in, f, def, o)
	} else if err != nil {
		return nil, err
	}
	if err := t.checkColumns(); err != nil {
		return nil, err
	}
	return t, t.decide()
}

func (t *tabular) rewind() error {
	text, encoding, err := t.in.openText(t.options.encoding)
	if err != nil {
		return err
	}
	t.rows, t.encoding = 0, encoding
	return t.records.start(text)
}

func (t *tabular) read() ([]field, error) {
	if t.rows == t.options.rows && t.rows > 0 {
		return nil, io.EOF
	}
	fields, err := t.records.read()
	if err == nil {
		t.rows++
	}
	return fields, err
}

func (t *tabular) survey() error {
	defer t.in.track("examining")()
	if err := t.rewind(); err != nil {
		return err
	}
	for err := t.addColumns(); ; {
		var fields []field
		if err == nil {
			fields, err = t.read()
		}
		if err == nil && len(fields) > len(t.columns) {
			err = t.addColumns()
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		for i := range fields {
			t.observe(t.columns[i], &fields[i])
		}
	}
}

func (t *tabular) next(row []types.Value) (int64, error) {
	fields, err := t.read()
	if err != nil {
		return 0, err
	} else if len(fields) != len(t.columns) {
		return 0, errChanged
	}
	t.totalLast = isTotal(fields[0].text)
	for i, c := range t.columns {
		if c.id < 0 {
			continue
		}
		if err := t.convert(&row[c.id], &fields[i], c); err != nil {
			return 0, t.refused(c, err)
		}
	}
	return int64(t.records.line()), nil
}

// refused locates a value that its column does not take.
func (t *tabular) refused(c *column, err error) error {
	if t.totalLast && t.rows > 1 {
		err = dberr.New(dberr.CodeOf(err), "%w; the row looks like a total, which rows=%d would leave out", err, t.rows-1)
	}
	return within(fmt.Sprintf("%s (%s)", t.records.place(c.field), c.name), err)
}

func isTotal(label []byte) bool {
	switch string(label) {
	case "Total", "TOTAL", "Total:", "Totals", "Grand Total", "Sum":
		return true
	}
	return false
}

func (*tabular) describe(line int64) string { return fmt.Sprintf("line %d", line) }

func (t *tabular) explain(report *Report) {
	report.Format = t.encoding
	t.records.explain(report)
	var counts []string
	for i, c := range t.columns {
		if written := t.records.names()[i]; t.table == nil && written != "" && c.name != foldName(written) {
			report.note("column %d is called %q, since the name %q is taken", i+1, c.name, written)
		}
		if t.explainColumn(c, report); c.missing > 0 {
			counts = append(counts, fmt.Sprintf("%d in %q", c.missing, c.name))
		}
	}
	if counts != nil {
		report.note("words such as NA read as NULL: %s", strings.Join(counts, ", "))
	}
	if t.totalLast && t.rows > 1 {
		report.note("the last row looks like a total, and is loaded like any other; rows=%d would leave it out", t.rows-1)
	}
}
