// Package copydata reads and writes the text and CSV formats of PostgreSQL's COPY.
//
// It follows PostgreSQL's rules and guesses nothing. The importer's reader, by
// contrast, takes files as spreadsheets write them.
package copydata

import (
	"strings"

	"golang.org/x/text/encoding"

	"github.com/firndb/firn/internal/dberr"
)

// Format is how rows are spelled.
type Format struct {
	CSV           bool
	Delimiter     byte
	Null          string            // As it is written: neither quoted nor unescaped.
	Quote, Escape byte              // For CSV only.
	Encoding      encoding.Encoding // Nil for UTF-8.

	// By field, or nil: whether its values are always quoted, whether Null counts even
	// in quotes, and whether it does not count without them. For CSV only.
	ForceQuote, ForceNull, ForceNotNull []bool
}

func forced(flags []bool, field int) bool { return field < len(flags) && flags[field] }

// Text returns the text format with its defaults.
func Text() Format { return Format{Delimiter: '\t', Null: `\N`} }

// CSV returns the CSV format with its defaults.
func CSV() Format { return Format{CSV: true, Delimiter: ',', Quote: '"', Escape: '"'} }

// Check refuses a format in which rows would be ambiguous.
func (f Format) Check() error {
	switch {
	case f.Delimiter == '\n' || f.Delimiter == '\r':
		return dberr.New(dberr.InvalidParameterValue, "COPY delimiter cannot be newline or carriage return")
	case f.Quote == '\n' || f.Quote == '\r' || f.Escape == '\n' || f.Escape == '\r':
		return dberr.New(dberr.InvalidParameterValue, "COPY quote and escape cannot be newline or carriage return")
	case strings.ContainsAny(f.Null, "\r\n"):
		return dberr.New(dberr.InvalidParameterValue, "COPY null representation cannot use newline or carriage return")
	case !f.CSV && strings.IndexByte(`\.abcdefghijklmnopqrstuvwxyz0123456789`, f.Delimiter) >= 0:
		return dberr.New(dberr.InvalidParameterValue, `COPY delimiter cannot be "%c"`, f.Delimiter)
	case f.CSV && f.Delimiter == f.Quote:
		return dberr.New(dberr.InvalidParameterValue, "COPY delimiter and quote must be different")
	case strings.IndexByte(f.Null, f.Delimiter) >= 0:
		return dberr.New(dberr.FeatureNotSupported, "COPY delimiter must not appear in the NULL specification")
	case f.CSV && strings.IndexByte(f.Null, f.Quote) >= 0:
		return dberr.New(dberr.FeatureNotSupported, "CSV quote character must not appear in the NULL specification")
	}
	return nil
}
