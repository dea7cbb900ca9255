package importer

import (
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
)

// Options overrule what an import of delimited text would detect. The zero value
// detects everything.
type Options struct {
	Session expr.Session // For the defaults that draw from sequences.

	separator byte
	encoding  string
	header    setting
	quotes    setting
	skip      int    // Lines above the header.
	null      string // The one word that means NULL, in columns of any type.
}

type setting uint8

const (
	unset setting = iota
	on
	off
)

// ParseOptions reads words of the form name=value.
func ParseOptions(words []string) (Options, error) {
	var o Options
	for _, word := range words {
		name, value, _ := strings.Cut(word, "=")
		if want := o.set(strings.ToLower(name), value); want != "" {
			return o, dberr.New(dberr.InvalidParameterValue, "invalid import option %q: expected %s", word, want)
		}
	}
	return o, nil
}

// set returns what it expected, if it got something else.
func (o *Options) set(name, value string) string {
	var ok bool
	switch name {
	case "separator":
		if value == "tab" || value == `\t` {
			value = "\t"
		}
		if len(value) != 1 || value[0] >= 0x80 || strings.ContainsAny(value, "\"\r\n") {
			return "one ASCII character, or tab"
		}
		o.separator = value[0]
	case "encoding":
		if o.encoding = value; value == "" {
			return "a name such as windows-1252"
		}
	case "header":
		if o.header, ok = settings[value]; !ok {
			return "on or off"
		}
	case "quotes":
		if o.quotes, ok = settings[value]; !ok {
			return "on or off"
		}
	case "skip":
		var err error
		if o.skip, err = strconv.Atoi(value); err != nil || o.skip < 0 {
			return "a number of lines"
		}
	case "null":
		if o.null = value; value == "" {
			return "a word such as NA"
		}
	default:
		return "separator=, encoding=, header=, quotes=, skip= or null="
	}
	return ""
}

var settings = map[string]setting{"on": on, "off": off}
