package importer

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// profile is what a pass over the file has learned about one column.
type profile struct {
	fits kindSet // The types that hold every value so far.

	typed, texts, missing int // Values that fit some type, that fit none, and words such as NA.
	spaced                int // Values with a space at either end.

	// Where semicolons separate, the comma is often the decimal mark. These count
	// the values with a point, and those in which three digits follow it.
	fractions, grouped int

	// The value that left no type but text.
	culprit     []byte
	culpritLine int
}

func (p *profile) isEmpty() bool { return p.typed+p.texts+p.missing == 0 }

func (p *profile) kind() types.Kind {
	if p.typed == 0 {
		return types.Text
	}
	return p.fits.narrowest()
}

// design reads the whole file, so that no late value can fail to fit.
func (d *delimited) design() (*schema.Table, error) {
	profiles, err := d.profile()
	if err != nil {
		return nil, err
	}
	if err := d.checkHeader(profiles); err != nil {
		return nil, err
	}
	def := new(schema.Table)
	d.targets = make([]target, len(profiles))
	for i, name := range plainNames(d.header) {
		p := &profiles[i]
		if d.options.header != off && d.header[i] == "" && p.isEmpty() {
			d.targets[i].dropped = true
			continue
		}
		if d.header[i] != "" && name != foldName(d.header[i]) {
			d.report.note("column %d is called %q, since the name %q is taken", i+1, name, d.header[i])
		}
		d.targets[i].column = schema.ColumnID(len(def.Columns))
		def.Columns = append(def.Columns, schema.Column{Name: name, Type: types.Type{Kind: p.kind()}})
		d.explain(name, p)
	}
	return def, nil
}

func (d *delimited) profile() ([]profile, error) {
	if err := d.rewind(); err != nil {
		return nil, err
	}
	if len(d.header) > schema.MaxColumns {
		return nil, dberr.New(dberr.TooManyColumns, "line %d has %d fields, but a table has at most %d columns",
			d.headerLine, len(d.header), schema.MaxColumns)
	}
	profiles := make([]profile, len(d.header))
	for i := range profiles {
		profiles[i].fits = anyKind
	}
	for {
		fields, err := d.nextRecord()
		if errors.Is(err, io.EOF) {
			return profiles, nil
		} else if err != nil {
			return nil, err
		}
		for i := range fields {
			if f := &fields[i]; !d.isNull(f) {
				d.observe(&profiles[i], f)
			}
		}
	}
}

func (d *delimited) observe(p *profile, f *field) {
	text := trimSpaces(f.text)
	if !f.quoted && len(text) < len(f.text) {
		p.spaced++
	}
	fits := classify(text)
	switch {
	case len(text) == 0 && !f.quoted:
		return
	case d.isMissing(text):
		p.missing++
		return
	case fits == 0:
		p.texts++
	default:
		p.typed++
	}
	if d.dialect.separator == ';' && fits&isNumeric != 0 {
		if _, fraction, ok := bytes.Cut(text, []byte(".")); ok {
			if p.fractions++; len(fraction) == 3 {
				p.grouped++
			}
		}
	}
	if p.fits != 0 && p.fits&fits == 0 {
		p.culprit, p.culpritLine = append(p.culprit, text...), d.csv.line
	}
	p.fits &= fits
}

// checkHeader refuses a first line that may be a title or a row of data.
func (d *delimited) checkHeader(profiles []profile) error {
	if d.options.header != unset {
		return nil
	}
	likeData, likeNames := 0, 0
	for i, name := range d.header {
		switch p := &profiles[i]; {
		case name == "":
			// Data frames save their row labels as a first column without a name.
			if i > 0 && !p.isEmpty() {
				return badFormat("line %d, column %d has no name; %s, or else header=on or header=off", d.headerLine, i+1, titleHint)
			}
		case p.kind() == types.Text || d.isMissing([]byte(name)):
		case classify([]byte(name)) != 0:
			likeData++
		default:
			likeNames++
		}
	}
	if likeData > 0 && likeNames == 0 {
		return badFormat("line %d looks like data: add header=off if it is, or header=on if it names the columns", d.headerLine)
	}
	return nil
}

// plainNames gives each field a column name that no other has, nor any hidden column.
func plainNames(header []string) []string {
	names := make([]string, len(header))
	taken := map[string]bool{"_tier": true, "_valid_from": true, "_valid_to": true}
	for i, written := range header {
		base := cmp.Or(foldName(written), fmt.Sprintf("column%d", i+1))
		names[i] = base
		for n := 2; taken[names[i]]; n++ {
			suffix := fmt.Sprintf("_%d", n)
			names[i] = parser.ClipName(base, parser.MaxNameLength-len(suffix)) + suffix
		}
		taken[names[i]] = true
	}
	return names
}

// foldName does to a name what SQL does to one without quotes, so that a query
// can spell a column as the file does.
func foldName(name string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, parser.ClipName(name, parser.MaxNameLength))
}

// localSpelling matches the likes of 12,5 and $1,200 and 31/01/2024 and 3 Jan 2024.
var localSpelling = regexp.MustCompile(`^[-+−(\p{Sc}]*\p{Nd}[\p{Nd}\pZ.,'/:-]*[)%\p{Sc}]?$|^\d\d?[ -]\pL{3,9}[ -]\d{2,4}$`)

// explain says why a column is text where the user may expect otherwise.
func (d *delimited) explain(name string, p *profile) {
	if p.kind() != types.Text {
		if p.grouped > 0 && p.grouped == p.fractions {
			d.report.note("column %q: the point in the likes of 1.234 is read as a decimal point, not as a thousands mark", name)
		}
		return
	}
	switch {
	case p.typed > 0 && p.typed >= p.texts:
		d.report.note("column %q is text because of %s on line %d", name, excerpt(p.culprit), p.culpritLine)
	case localSpelling.Match(p.culprit):
		d.report.note("column %q is text: %s on line %d is not a plain number or an ISO date", name, excerpt(p.culprit), p.culpritLine)
	}
	if p.missing > 0 && d.options.null == "" {
		d.report.note("column %q is text, so words such as NA are kept (%d); null=NA would make that one NULL", name, p.missing)
	}
	if p.spaced > 0 {
		d.report.note("column %q has values with spaces around them, which are kept (%d)", name, p.spaced)
	}
}
