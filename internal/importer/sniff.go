package importer

import (
	"bytes"
	"fmt"
	"slices"
)

const (
	sampleBytes   = 256 << 10
	sampleRecords = 100
)

// separators are the candidates. Of two that fit equally well the earlier wins,
// because it is the less likely to stand in ordinary text.
var separators = []byte{'\t', ';', '|', ','}

func describeSeparator(separator byte) string {
	if name, ok := map[byte]string{'\t': "tabs", ';': "semicolons", ',': "commas"}[separator]; ok {
		return name
	}
	return fmt.Sprintf("%q", separator)
}

// declaredSeparator reads the first line with which Excel names the separator.
func declaredSeparator(sample []byte) (byte, bool) {
	rest, ok := bytes.CutPrefix(sample, []byte("sep="))
	if !ok || len(rest) < 2 || rest[1] != '\r' && rest[1] != '\n' {
		return 0, false
	}
	return rest[0], true
}

// fit is how well a separator explains the start of a file.
type fit struct {
	width    int  // Fields in the first record.
	records  int  // Records that are not empty, the first included.
	agreeing int  // Those that are as wide as the first.
	split    int  // Those of more than one field.
	padded   bool // A space follows each separator of the first record.
}

// tryDialect reads the sample until it fails: the sample may end anywhere, and
// real faults are reported by the pass that reads the file.
func tryDialect(sample []byte, d dialect, skip int) fit {
	var f fit
	r := newCSVReader(bytes.NewReader(sample), d)
	if r.skip(skip) != nil {
		return f
	}
	for f.records < sampleRecords && r.read() == nil {
		if r.isEmpty() {
			continue
		}
		if f.records++; f.records == 1 {
			f.width, f.padded = len(r.fields), isPadded(r.fields)
		}
		if len(r.fields) == f.width {
			f.agreeing++
		}
		if len(r.fields) > 1 {
			f.split++
		}
	}
	return f
}

func isPadded(record []field) bool {
	spaced := func(f field) bool { return !f.quoted && bytes.HasPrefix(f.text, []byte(" ")) }
	tight := func(f field) bool { return !f.quoted && len(f.text) > 0 && !spaced(f) }
	return slices.ContainsFunc(record[1:], spaced) && !slices.ContainsFunc(record[1:], tight)
}

// score ranks separators; zero means that nothing speaks for this one.
func (f fit) score() int {
	switch {
	case f.width > 1:
		return f.agreeing*2*maxFields + f.width
	case 2*f.split > f.records:
		// A title above a table. Choosing its separator leads to a message,
		// where any other would load each line as one value.
		return 1
	default:
		return 0
	}
}

// sniff completes a dialect from the start of the file.
func sniff(sample []byte, d dialect, skip int, extension string) dialect {
	candidates := separators
	switch {
	case d.separator != 0:
		candidates = []byte{d.separator}
	case extension == ".tsv" || extension == ".tab":
		d.separator = '\t'
	default:
		d.separator = ','
	}
	best := 0
	for _, separator := range candidates {
		f := tryDialect(sample, dialect{separator: separator, quotes: d.quotes}, skip)
		if f.score() > best {
			best, d.separator, d.padded = f.score(), separator, f.padded
		}
	}
	return d
}
