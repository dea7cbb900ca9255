package plan

import (
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/copydata"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// Copy loads rows of text into a table.
type Copy struct {
	columns
	Table    *engine.Table
	Fields   []schema.ColumnID // Where each field of a row goes.
	Defaults []*expr.Expr      // By column; nil for those in Fields.
	Checks   Checks

	Format              copydata.Format
	Encoding            string
	Header, MatchHeader bool
}

func (b *builder) copyFrom(s *parser.Copy) (Node, error) {
	t, _, err := b.table(&parser.Table{Name: s.Table})
	if err != nil {
		return nil, err
	}
	shape, err := newRowShape(b, t, s.Columns)
	if err != nil {
		return nil, err
	}
	n := &Copy{Table: t.Table, Fields: shape.ids, Defaults: make([]*expr.Expr, len(t.Def.Columns))}
	for id, c := range t.Def.Columns {
		if !slices.Contains(n.Fields, schema.ColumnID(id)) {
			if n.Defaults[id], err = b.defaultOf(c); err != nil {
				return nil, err
			}
		}
	}
	if n.Checks, err = BindChecks(b.st, t.Def, nil); err != nil {
		return nil, err
	}
	return n, n.configure(s.Options)
}

func (n *Copy) configure(options []parser.Option) error {
	named := func(name string) func(parser.Option) bool {
		return func(o parser.Option) bool { return o.Name.Text == name }
	}
	n.Format = copydata.Text() // The other options' defaults depend on the format, wherever it stands.
	if i := slices.IndexFunc(options, named("format")); i >= 0 && options[i].Value == "csv" {
		n.Format = copydata.CSV()
	}
	for i, o := range options {
		if slices.ContainsFunc(options[:i], named(o.Name.Text)) {
			return errorAt(o.Name, dberr.SyntaxError, "conflicting or redundant options")
		}
		if err := n.set(o); err != nil {
			return locate(err, o.Name)
		}
	}
	if !slices.ContainsFunc(options, named("escape")) {
		n.Format.Escape = n.Format.Quote
	}
	return n.Format.Check()
}

func (n *Copy) set(o parser.Option) error {
	name, f := o.Name.Text, &n.Format
	character := map[string]*byte{"delimiter": &f.Delimiter, "quote": &f.Quote, "escape": &f.Escape}[name]
	switch {
	case name == "header":
		return n.setHeader(o)
	case character == nil && name != "format" && name != "null" && name != "encoding":
		return dberr.New(dberr.SyntaxError, "option %q not recognized", name)
	case !o.HasValue:
		return dberr.New(dberr.SyntaxError, "%s requires a parameter", name)
	case name == "null":
		f.Null = o.Value
	case name == "encoding":
		n.Encoding = o.Value
	case name == "format":
		return checkCopyFormat(o.Value)
	case name != "delimiter" && !f.CSV:
		return dberr.New(dberr.FeatureNotSupported, "COPY %s available only in CSV mode", name)
	case len(o.Value) != 1:
		return dberr.New(dberr.FeatureNotSupported, "COPY %s must be a single one-byte character", name)
	default:
		*character = o.Value[0]
	}
	return nil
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

func (n *Copy) setHeader(o parser.Option) error {
	n.Header, n.MatchHeader = true, strings.EqualFold(o.Value, "match")
	if !o.HasValue || n.MatchHeader {
		return nil
	}
	on, err := types.Type{Kind: types.Bool}.Parse([]byte(o.Value))
	if err != nil {
		return dberr.New(dberr.SyntaxError, `header requires a Boolean value or "match"`)
	}
	n.Header = on.Int != 0
	return nil
}
