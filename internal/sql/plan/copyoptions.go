package plan

import (
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/copydata"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// CopyOptions says how the data of a COPY is spelled.
type CopyOptions struct {
	Format              copydata.Format
	Header, MatchHeader bool

	fields []string
	out    bool
}

// BindCopyOptions checks the options of a COPY FROM or, with out, of a COPY TO, whose
// rows have the named fields.
func BindCopyOptions(options []parser.CopyOption, fields []string, out bool) (CopyOptions, error) {
	named := func(name string) func(parser.CopyOption) bool {
		return func(o parser.CopyOption) bool { return o.Name.Text == name }
	}
	n := CopyOptions{Format: copydata.Text(), fields: fields, out: out}
	// The other options' defaults depend on the format, wherever it stands.
	if i := slices.IndexFunc(options, named("format")); i >= 0 && options[i].Value == "csv" {
		n.Format = copydata.CSV()
	}
	for i, o := range options {
		if slices.ContainsFunc(options[:i], named(o.Name.Text)) {
			return n, errorAt(o.Name, dberr.SyntaxError, "conflicting or redundant options")
		}
		if err := n.set(o); err != nil {
			return n, locate(err, o.Name)
		}
	}
	if !slices.ContainsFunc(options, named("escape")) {
		n.Format.Escape = n.Format.Quote
	}
	return n, n.Format.Check()
}

func (n *CopyOptions) set(o parser.CopyOption) (err error) {
	name, f := o.Name.Text, &n.Format
	character := map[string]*byte{"delimiter": &f.Delimiter, "quote": &f.Quote, "escape": &f.Escape}[name]
	flags := map[string]*[]bool{"force_quote": &f.ForceQuote, "force_null": &f.ForceNull, "force_not_null": &f.ForceNotNull}[name]
	switch {
	case flags != nil:
		*flags, err = n.forced(o)
	case name == "header":
		return n.setHeader(o)
	case character == nil && name != "format" && name != "null" && name != "encoding":
		return dberr.New(dberr.SyntaxError, "option %q not recognized", name)
	case !o.HasValue:
		return dberr.New(dberr.SyntaxError, "%s requires a parameter", name)
	case name == "null":
		f.Null = o.Value
	case name == "encoding":
		f.Encoding, err = copydata.LookUpEncoding(o.Value)
	case name == "format":
		return checkCopyFormat(o.Value)
	case name != "delimiter" && !f.CSV:
		return dberr.New(dberr.FeatureNotSupported, "COPY %s available only in CSV mode", name)
	case len(o.Value) != 1:
		return dberr.New(dberr.FeatureNotSupported, "COPY %s must be a single one-byte character", name)
	default:
		*character = o.Value[0]
	}
	return err
}

// forced marks the fields that one of the FORCE options names.
func (n *CopyOptions) forced(o parser.CopyOption) ([]bool, error) {
	name := strings.ToUpper(o.Name.Text)
	switch {
	case o.Columns == nil && !o.All:
		return nil, dberr.New(dberr.InvalidParameterValue, "argument to option %q must be a list of column names", o.Name.Text)
	case !n.Format.CSV:
		return nil, dberr.New(dberr.FeatureNotSupported, "COPY %s available only in CSV mode", name)
	case n.out && name != "FORCE_QUOTE":
		return nil, dberr.New(dberr.FeatureNotSupported, "COPY %s only available using COPY FROM", name)
	case !n.out && name == "FORCE_QUOTE":
		return nil, dberr.New(dberr.FeatureNotSupported, "COPY %s only available using COPY TO", name)
	}
	flags := slices.Repeat([]bool{o.All}, len(n.fields))
	for _, c := range o.Columns {
		i := slices.Index(n.fields, c.Text)
		if i < 0 {
			return nil, errorAt(c, dberr.InvalidColumnReference, "%s column %q not referenced by COPY", name, c.Text)
		}
		flags[i] = true
	}
	return flags, nil
}

func checkCopyFormat(name string) error {
	switch name {
	case "text", "csv":
		return nil
	case "binary":
		return dberr.Unsupported("the binary format of COPY")
	default:
		return dberr.New(dberr.InvalidParameterValue, "COPY format %q not recognized", name)
	}
}

func (n *CopyOptions) setHeader(o parser.CopyOption) error {
	n.Header, n.MatchHeader = true, strings.EqualFold(o.Value, "match")
	if n.MatchHeader && n.out {
		return dberr.New(dberr.FeatureNotSupported, `cannot use "match" with HEADER in COPY TO`)
	} else if !o.HasValue || n.MatchHeader {
		return nil
	}
	on, err := types.Type{Kind: types.Bool}.Parse([]byte(o.Value))
	if err != nil {
		return dberr.New(dberr.SyntaxError, `header requires a Boolean value or "match"`)
	}
	n.Header = on.Int != 0
	return nil
}
