package importer

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/textfile"
	"github.com/firndb/firn/internal/types"
)

// delimited reads a CSV or TSV file as rows.
type delimited struct {
	in      *input
	options Options
	report  *Report
	dialect dialect

	// The state of one pass.
	csv        *csvReader
	header     []string // As written; all empty with header=off.
	headerLine int
	pending    bool // The current record is a row that nextRecord has yet to return.
	emptyRows  int
	totalLast  bool // The last row so far is labelled as a total.

	// targets says where each field goes. design fills in the columns for a new
	// table, and bind for an old one.
	targets []target
}

type target struct {
	column  schema.ColumnID
	dropped bool // The field has no name, and must have no value.
	name    string
	typ     types.Type
	missing int // How many words such as NA were read as NULL.
}

const titleHint = "if lines stand above the header, add skip=N"

func openDelimited(in *input, o Options, report *Report) (source, error) {
	d := &delimited{in: in, options: o, report: report}
	text, encoding, err := d.openText()
	if err != nil {
		return nil, err
	}
	sample, err := io.ReadAll(io.LimitReader(text, sampleBytes))
	if err != nil {
		return nil, err
	}
	d.dialect = dialect{separator: o.separator, quotes: o.quotes != off}
	if separator, ok := declaredSeparator(sample); ok {
		d.options.skip = max(o.skip, 1)
		if o.separator == 0 {
			d.dialect.separator = separator
		}
	}
	d.dialect = sniff(sample, d.dialect, d.options.skip, in.extension())
	report.Format = fmt.Sprintf("%s, separated by %s", encoding, describeSeparator(d.dialect.separator))
	if d.dialect.padded {
		report.Format += " and spaces"
	}
	return d, nil
}

func (d *delimited) openText() (io.Reader, string, error) {
	content, err := d.in.open()
	if err != nil {
		return nil, "", err
	}
	return textfile.Decode(content, d.options.encoding)
}

// rewind starts a pass, and reads the header.
func (d *delimited) rewind() error {
	text, _, err := d.openText()
	if err != nil {
		return err
	}
	d.csv, d.emptyRows = newCSVReader(text, d.dialect), 0
	d.pending = d.options.header == off
	for err = d.csv.skip(d.options.skip); err == nil; {
		if err = d.csv.read(); err == nil && (d.pending || !d.csv.isEmpty()) {
			break
		}
	}
	if errors.Is(err, io.EOF) {
		return badFormat("the file is empty")
	} else if err != nil {
		return err
	}
	d.header, d.headerLine = make([]string, len(d.csv.fields)), d.csv.line
	if !d.pending {
		for i, f := range d.csv.fields {
			d.header[i] = strings.TrimSpace(string(f.text))
		}
	}
	return nil
}

// nextRecord returns the fields of the next row, or io.EOF.
func (d *delimited) nextRecord() ([]field, error) {
	for {
		if d.pending {
			d.pending = false
		} else if err := d.csv.read(); err != nil {
			return nil, err
		}
		got, want := len(d.csv.fields), len(d.header)
		switch {
		case want > 1 && d.csv.isEmpty(): // With one column, an empty line is a NULL.
			d.emptyRows++
		case got == want:
			return d.csv.fields, nil
		default:
			return nil, d.widthError(got, want)
		}
	}
}

func (d *delimited) widthError(got, want int) error {
	fault, hint := "few", ""
	if got > want {
		fault, hint = "many", "; quote a value that holds the separator"
	}
	if got > want && d.csv.line < d.headerLine+10 {
		hint += ", or, " + titleHint
	}
	return badFormat("line %d, column %d: too %s fields separated by %s (%d, but line %d has %d)%s",
		d.csv.line, min(got, want)+1, fault, describeSeparator(d.dialect.separator), got, d.headerLine, want, hint)
}

func (d *delimited) bind(def *schema.Table) ([]schema.ColumnID, error) {
	designedFor := d.header
	if err := d.rewind(); err != nil {
		return nil, err
	}
	if d.targets == nil {
		if err := d.match(def); err != nil {
			return nil, err
		}
	} else if !slices.Equal(designedFor, d.header) {
		return nil, badFormat("the file changed while it was read")
	}
	var bound []schema.ColumnID
	for i := range d.targets {
		if t := &d.targets[i]; !t.dropped {
			if slices.Contains(bound, t.column) {
				return nil, dberr.New(dberr.DuplicateColumn, "line %d names column %q twice", d.headerLine, d.header[i])
			}
			t.name, t.typ = def.Columns[t.column].Name, def.TypeOf(t.column)
			bound = append(bound, t.column)
		}
	}
	if bound == nil {
		return nil, badFormat("line %d names no column", d.headerLine)
	}
	return bound, nil
}

// match finds each field's column in a table that exists: by name, or by
// position if there is no header.
func (d *delimited) match(def *schema.Table) error {
	d.targets = make([]target, len(d.header))
	if d.options.header == off {
		var columns []schema.ColumnID
		for id, c := range def.Columns {
			if !c.Dropped {
				columns = append(columns, schema.ColumnID(id))
			}
		}
		if len(d.header) != len(columns) {
			return badFormat("line %d has %d fields, but table %q has %d columns", d.headerLine, len(d.header), def.Name, len(columns))
		}
		for i := range d.targets {
			d.targets[i].column = columns[i]
		}
		return nil
	}
	plain := plainNames(d.header)
	for i, name := range d.header {
		id, ok := def.Find(name)
		if !ok || plain[i] != foldName(name) {
			id = schema.ColumnID(slices.IndexFunc(def.Columns, func(c schema.Column) bool { return !c.Dropped && foldName(c.Name) == plain[i] }))
		}
		if id < 0 && name != "" {
			return dberr.New(dberr.UndefinedColumn, "line %d, column %d: table %q has no column %q; if the file has no header, add header=off",
				d.headerLine, i+1, def.Name, plain[i])
		}
		d.targets[i] = target{column: id, dropped: id < 0}
	}
	return nil
}

func (d *delimited) next(row []types.Value) (int64, error) {
	fields, err := d.nextRecord()
	if err == nil {
		d.totalLast = isTotal(fields[0].text)
		err = d.convertRecord(fields, row)
	} else if errors.Is(err, io.EOF) {
		d.summarize()
	}
	return int64(d.csv.line), err
}

func (d *delimited) convertRecord(fields []field, row []types.Value) error {
	for i := range fields {
		f, t := &fields[i], &d.targets[i]
		if t.dropped {
			if len(trimSpaces(f.text)) > 0 {
				return badFormat("line %d, column %d has a value, but no name on line %d", d.csv.line, i+1, d.headerLine)
			}
		} else if err := d.convert(&row[t.column], f, t); err != nil {
			return within(fmt.Sprintf("line %d, column %d (%s)", d.csv.line, i+1, t.name), err)
		}
	}
	return nil
}

// isNull reports whether a field is NULL in a column of any type.
func (d *delimited) isNull(f *field) bool {
	return !f.quoted && (len(f.text) == 0 || string(f.text) == d.options.null)
}

// isMissing reports whether trimmed text is NULL in a column that is not text.
func (d *delimited) isMissing(text []byte) bool {
	if d.options.null != "" {
		return string(text) == d.options.null
	}
	switch string(text) {
	case "NA", "N/A", "n/a", "#N/A", "NULL", "null", `\N`:
		return true
	}
	return false
}

// convert sets v in place: returning a Value for each field costs more than
// parsing a number does.
func (d *delimited) convert(v *types.Value, f *field, t *target) (err error) {
	*v = types.Value{}
	switch {
	case d.isNull(f):
		return nil
	case t.typ.Kind == types.Text:
		v.Valid, v.Bytes = true, f.text // The reader has checked the encoding.
		return nil
	case t.typ.IsString():
		*v, err = t.typ.Parse(f.text)
		return err
	}
	text := trimSpaces(f.text)
	switch n, isSmall := smallInteger(text); {
	case len(text) == 0 && !f.quoted:
	case d.isMissing(text):
		t.missing++
	case isSmall && t.typ.Kind == types.Int8:
		v.Valid, v.Int = true, n
	default:
		*v, err = t.typ.Parse(text)
	}
	return err
}

func isTotal(label []byte) bool {
	switch string(label) {
	case "Total", "TOTAL", "Total:", "Totals", "Grand Total", "Sum":
		return true
	}
	return false
}

func (d *delimited) summarize() {
	if d.totalLast {
		d.report.note("the last row looks like a total, and is loaded like any other")
	}
	if d.emptyRows > 0 {
		d.report.note("empty rows left out: %d", d.emptyRows)
	}
	var counts []string
	for _, t := range d.targets {
		if t.missing > 0 {
			counts = append(counts, fmt.Sprintf("%d in %q", t.missing, t.name))
		}
	}
	if counts != nil {
		d.report.note("words such as NA read as NULL: %s", strings.Join(counts, ", "))
	}
}

func (*delimited) describe(line int64) string { return fmt.Sprintf("line %d", line) }
