package importer

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/schema"
)

// delimited reads the records of a CSV or TSV file.
type delimited struct {
	options  Options
	dialect  dialect
	skip     int    // Lines above the header.
	title    string // The first of them, if they were detected.
	headless bool
	// Every field is in quotes, so that they say nothing: "" is the only way to write NULL.
	idleQuotes bool

	// The state of one pass.
	csv        *csvReader
	header     []string // As written; all empty without a header.
	headerLine int
	pending    bool // The current record is a row that read has yet to return.
	emptyRows  int
	gaps       int // Empty fields whose quotes were ignored.
}

func newDelimited(text io.Reader, f format, def *schema.Table, o Options) (*delimited, error) {
	head, err := io.ReadAll(io.LimitReader(text, sampleBytes))
	if err != nil {
		return nil, err
	}
	d := &delimited{options: o, skip: o.skip, headless: o.header == off}
	s := d.sniff(head, f)
	d.idleQuotes = o.quotes == unset && s.quotesEverything()
	if o.header == unset {
		hasHeader, err := s.hasHeader(def)
		if err != nil {
			return nil, err
		}
		if d.headless = !hasHeader; d.headless {
			d.skip = s[0].line - 1
		}
	}
	return d, nil
}

func (d *delimited) start(text io.Reader) (err error) {
	d.csv, d.emptyRows, d.gaps, d.pending = newCSVReader(text, d.dialect), 0, 0, d.headless
	for err = d.csv.skip(d.skip); err == nil; {
		if err = d.csv.read(); err == nil && (d.pending || !d.csv.isEmpty()) {
			break
		}
	}
	if errors.Is(err, io.EOF) {
		return badFormat("the file is empty")
	} else if err != nil {
		return err
	}
	header := make([]string, len(d.csv.fields))
	if !d.headless {
		for i, f := range d.csv.fields {
			header[i] = strings.TrimSpace(string(f.text))
		}
	}
	if d.header != nil && !slices.Equal(header, d.header) {
		return errChanged
	}
	d.header, d.headerLine = header, d.csv.line
	return nil
}

func (d *delimited) read() ([]field, error) {
	for {
		if d.pending {
			d.pending = false
		} else if err := d.csv.read(); err != nil {
			return nil, err
		}
		if d.idleQuotes && !d.csv.isEmpty() && !d.ignoreQuotes() {
			return nil, errQuotesMatter
		}
		got, want := len(d.csv.fields), len(d.header)
		switch {
		case want > 1 && d.csv.isEmpty(): // With one column, an empty line is a NULL.
			d.emptyRows++
		case got == want:
			return d.csv.fields, nil
		case got == 1 && string(d.csv.fields[0].text) == codeFence && strings.HasPrefix(d.title, codeFence):
		default:
			return nil, d.widthError(got, want)
		}
	}
}

// errQuotesMatter asks for a new start, because a bare field has turned up after all.
var errQuotesMatter = errors.New("the file does not quote every field")

// ignoreQuotes makes the current record's fields bare, unless one is so already.
func (d *delimited) ignoreQuotes() bool {
	for i := range d.csv.fields {
		f := &d.csv.fields[i]
		if !f.quoted {
			return false
		}
		if f.quoted = len(trimSpaces(f.text)) < len(f.text); len(f.text) == 0 {
			d.gaps++
		}
	}
	return true
}

// codeFence stands around a table that was copied from Markdown.
const codeFence = "```"

func (d *delimited) widthError(got, want int) error {
	fault, hint := "few", ""
	if got > want {
		fault, hint = "many", "; quote a value that holds the separator"
	}
	if got > want && d.csv.line < d.headerLine+10 {
		hint += ", name another with separator=, or, " + titleHint
	}
	return badFormat("%s: too %s fields separated by %s (%d, but line %d has %d)%s",
		d.place(min(got, want)), fault, describeSeparator(d.dialect.separator), got, d.headerLine, want, hint)
}

func (d *delimited) names() []string { return d.header }

func (d *delimited) line() int { return d.csv.line }

func (d *delimited) place(field int) string {
	return fmt.Sprintf("line %d, column %d", d.csv.line, field+1)
}

func (d *delimited) explain(report *Report) {
	report.Format += ", separated by " + describeSeparator(d.dialect.separator)
	if d.dialect.padded {
		report.Format += " and spaces"
	}
	if !d.headless {
		report.Format += fmt.Sprintf(", header on line %d", d.headerLine)
	} else if report.Format += ", no header"; d.options.header == unset {
		report.note("line %d looks like data, and is loaded as a row; header=on would take it for names", d.headerLine)
	}
	if d.title != "" {
		report.note("%s and all else above line %d is left out as a title; skip=N overrules that", excerpt([]byte(d.title)), d.headerLine)
	}
	if d.gaps > 0 {
		report.note(`every field is in quotes, so "" is read as NULL (%d); quotes=on keeps it as empty text`, d.gaps)
	}
	if d.emptyRows > 0 {
		report.note("empty rows left out: %d", d.emptyRows)
	}
}
