package importer

import (
	"io"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// Options overrule what an import would detect. The zero value detects everything.
type Options struct {
	Session expr.Session // For the defaults that draw from sequences.
	Stdin   io.Reader    // What the path [StdinPath] stands for.

	given []string // The names of the options below that were set.

	format    format
	encoding  string
	separator byte
	header    setting
	quotes    setting
	trim      setting
	skip      int    // Lines above the header.
	rows      int    // How many to load. Zero means all.
	null      string // The one word that means NULL, in columns of any type.
	comma     setting
	order     dateOrder
	types     map[string]types.Type // By column; the empty name stands for all others.
}

// StdinPath is the name of standard input.
const StdinPath = "-"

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
		name, value, found := strings.Cut(word, "=")
		if name = strings.ToLower(name); !found {
			name = ""
		}
		if want := o.set(name, value); want != "" {
			return o, dberr.New(dberr.InvalidParameterValue, "invalid import option %q: expected %s", word, want)
		}
		o.given = append(o.given, name)
	}
	return o, nil
}

// set returns what it expected, if it got something else.
func (o *Options) set(name, value string) string {
	var err error
	switch name {
	case "format":
		return pick(&o.format, formats, value, "csv, tsv, jsonl, json or fvecs")
	case "encoding":
		if o.encoding = value; value == "" {
			return "a name such as windows-1252"
		}
	case "separator":
		if value == "tab" || value == `\t` {
			value = "\t"
		}
		if len(value) != 1 || value[0] >= 0x80 || strings.ContainsAny(value, "\"\r\n") {
			return "one ASCII character, or tab"
		}
		o.separator = value[0]
	case "header":
		return pick(&o.header, settings, value, "on or off")
	case "quotes":
		return pick(&o.quotes, settings, value, "on or off")
	case "trim":
		return pick(&o.trim, settings, value, "on or off")
	case "skip":
		if o.skip, err = strconv.Atoi(value); err != nil || o.skip < 0 {
			return "a number of lines"
		}
	case "rows":
		if o.rows, err = strconv.Atoi(value); err != nil || o.rows < 1 {
			return "a number above zero"
		}
	case "null":
		o.null = value
	case "decimal":
		return pick(&o.comma, map[string]setting{"comma": on, ",": on, "point": off, ".": off}, value, "point or comma")
	case "dates":
		return pick(&o.order, map[string]dateOrder{"dmy": dayFirst, "mdy": monthFirst, "ymd": yearFirst}, value, "dmy, mdy or ymd")
	case "types":
		return o.setTypes(value)
	default:
		return "format=, encoding=, separator=, header=, skip=, rows=, quotes=, trim=, null=, decimal=, dates= or types="
	}
	return ""
}

var settings = map[string]setting{"on": on, "true": on, "yes": on, "off": off, "false": off, "no": off}

func pick[T any](option *T, choices map[string]T, value, expected string) string {
	var ok bool
	if *option, ok = choices[strings.ToLower(value)]; ok {
		return ""
	}
	return expected
}

// setTypes reads a list such as zip:text,price:numeric(10,2).
func (o *Options) setTypes(list string) string {
	if o.types == nil {
		o.types = map[string]types.Type{}
	}
	var entry string
	for part := range strings.SplitSeq(list, ",") {
		if entry += part; strings.Count(entry, "(") > strings.Count(entry, ")") {
			entry += ","
			continue
		}
		colon := strings.LastIndexByte(entry, ':')
		t, err := parser.ParseType(entry[colon+1:])
		if err != nil {
			return "COLUMN:TYPE,... (" + err.Error() + ")"
		}
		o.types[foldName(strings.TrimSpace(entry[:max(colon, 0)]))], entry = t, ""
	}
	if entry != "" {
		return "a closing parenthesis"
	}
	return ""
}
