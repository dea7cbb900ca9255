package importer

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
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
func declaredSeparator(head []byte) (byte, bool) {
	rest, ok := bytes.CutPrefix(head, []byte("sep="))
	if !ok || len(rest) < 2 || rest[1] != '\r' && rest[1] != '\n' {
		return 0, false
	}
	return rest[0], true
}

// sample is the first rows of a file that are not empty, under one dialect.
type sample []sampleRow

type sampleRow struct {
	line     int
	cells    []string // Trimmed.
	padded   bool     // A space follows each separator.
	quoted   bool     // Every field is.
	afterGap bool     // An empty row precedes it.
}

// readSample passes over faults: a title may hold any quotes, head may end
// anywhere, and real faults are reported by the pass that reads the file.
func readSample(head []byte, d dialect, skip int) (s sample) {
	r := newCSVReader(bytes.NewReader(head), d)
	for err, gap := r.skip(skip), false; err == nil && len(s) < sampleRecords; {
		if err = r.read(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			s, err = append(s, sampleRow{line: r.line, cells: []string{`"`}}), r.skip(1)
			continue
		}
		if r.isEmpty() {
			gap = true
			continue
		}
		row := sampleRow{line: r.line, padded: isPadded(r.fields), quoted: !slices.ContainsFunc(r.fields, isBare), afterGap: gap}
		for _, f := range r.fields {
			row.cells = append(row.cells, strings.TrimSpace(string(f.text)))
		}
		s, gap = append(s, row), false
	}
	return s
}

func isBare(f field) bool { return !f.quoted }

// quotesEverything reports whether even numbers and gaps are in quotes.
func (s sample) quotesEverything() bool {
	if len(s) < 2 || len(s[0].cells) < 2 || slices.ContainsFunc(s, func(r sampleRow) bool { return !r.quoted }) {
		return false
	}
	for i := range s[0].cells {
		if kinds := s[1:].kinds(i); kinds != 0 && kinds != anyKind {
			return true
		}
	}
	return false
}

func isPadded(record []field) bool {
	spaced := func(f field) bool { return !f.quoted && bytes.HasPrefix(f.text, []byte(" ")) }
	tight := func(f field) bool { return !f.quoted && len(f.text) > 0 && !spaced(f) }
	return slices.ContainsFunc(record[1:], spaced) && !slices.ContainsFunc(record[1:], tight)
}

// score ranks separators; zero means that nothing speaks for this one.
func (s sample) score() int {
	agreeing, split := 0, 0
	for _, row := range s {
		if len(row.cells) == len(s[0].cells) {
			agreeing++
		}
		if len(row.cells) > 1 {
			split++
		}
	}
	switch {
	case split == 0:
		return 0
	case len(s[0].cells) == 1:
		// Perhaps a title that was not recognized. Choosing this separator leads
		// to a message, where any other would load each line as one value.
		return min(1, max(0, 2*split-len(s)))
	case agreeing == 1:
		return len(s[0].cells)
	default:
		return agreeing * maxFields
	}
}

// sniff completes the dialect from the head of the file, and returns the rows that
// it gives, from the header on.
func (d *delimited) sniff(head []byte, f format) (best sample) {
	o := &d.options
	findTitle := !slices.Contains(o.given, "skip") && o.header != off
	if separator, ok := declaredSeparator(head); ok {
		if d.skip = max(d.skip, 1); o.separator == 0 {
			o.separator = separator
		}
	}
	candidates, fallback := separators, byte(',')
	switch {
	case o.separator != 0:
		candidates, fallback = []byte{o.separator}, o.separator
	case o.format == formatTSV:
		candidates, fallback = []byte{'\t'}, '\t'
	case f == formatTSV:
		fallback = '\t'
	}
	skip := d.skip
	for _, separator := range candidates {
		candidate := dialect{separator: separator, quotes: o.quotes != off}
		s, title := readSample(head, candidate, skip), 0
		if findTitle {
			title = s.titleRows()
		}
		if score := s[title:].score(); score > best.score() || best.score() == 0 && separator == fallback {
			if best, d.dialect, d.skip, d.title = s[title:], candidate, skip, ""; title > 0 {
				d.skip, d.title = best[0].line-1, strings.TrimSpace(strings.Join(s[0].cells, " "))
			}
		}
	}
	d.dialect.padded = o.trim == on || o.trim == unset && len(best) > 0 && best[0].padded
	return best
}
