package parser

import (
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

// Explain is an EXPLAIN.
type Explain struct {
	Statement Statement
	ExplainOptions
}

// ExplainOptions say what EXPLAIN shows.
type ExplainOptions struct {
	Analyze bool // Run the statement.
	Verbose bool // Show the columns of each step.
	Costs   bool // Show estimates.
	Timing  bool
	Summary bool
}

func (*Explain) statement() {}

func (p *parser) explain() Statement {
	s := &Explain{ExplainOptions: ExplainOptions{Costs: true}}
	if p.tok.is("(") && !p.peek().isAny(queryStarts...) {
		p.explainOptions(&s.ExplainOptions)
	} else {
		s.Analyze = p.acceptAny("analyze", "analyse")
		s.Verbose, s.Timing, s.Summary = p.accept("verbose"), s.Analyze, s.Analyze
	}
	p.refuseWords("EXPLAIN ", "create", "declare", "execute", "merge", "refresh")
	if !p.tok.isAny(queryStarts...) && !p.tok.isAny("insert", "update", "delete") {
		p.unexpected()
		return s
	}
	s.Statement = p.statement()
	return s
}

var queryStarts = []string{"select", "with", "values", "table", "("}

func (p *parser) explainOptions(o *ExplainOptions) {
	start := p.tok.pos
	flags := map[string]*bool{
		"analyze": &o.Analyze, "analyse": &o.Analyze, "verbose": &o.Verbose,
		"costs": &o.Costs, "timing": &o.Timing, "summary": &o.Summary,
	}
	given := parenthesized(p, func() string { return p.explainOption(flags) })
	if o.Timing && !o.Analyze {
		p.failAt(start, dberr.New(dberr.InvalidParameterValue, "EXPLAIN option TIMING requires ANALYZE"))
	}
	for _, name := range []string{"timing", "summary"} {
		if !slices.Contains(given, name) {
			*flags[name] = o.Analyze
		}
	}
}

// explainOption sets one of some flags, and returns the option's name.
func (p *parser) explainOption(flags map[string]*bool) string {
	pos := p.tok.pos
	name, value := p.label(), "on"
	if !p.tok.isAny(",", ")") {
		value = foldCase(p.settingValue())
	}
	on, off := slices.Contains([]string{"on", "true", "1"}, value), slices.Contains([]string{"off", "false", "0"}, value)
	switch {
	case name == "format" && value == "text":
	case name == "format" && slices.Contains([]string{"json", "xml", "yaml"}, value):
		p.failAt(pos, dberr.Unsupported("EXPLAIN with FORMAT "+strings.ToUpper(value)))
	case name == "format":
		p.failAt(pos, dberr.New(dberr.InvalidParameterValue, `unrecognized value for EXPLAIN option "format": %q`, value))
	case slices.Contains([]string{"buffers", "settings", "wal"}, name):
		if !off {
			p.failAt(pos, dberr.Unsupported("the EXPLAIN option "+strings.ToUpper(name)))
		}
	case flags[name] == nil:
		p.failAt(pos, dberr.New(dberr.SyntaxError, "unrecognized EXPLAIN option %q", name))
	case !on && !off:
		p.failAt(pos, dberr.New(dberr.SyntaxError, "%s requires a Boolean value", name))
	default:
		*flags[name] = on
	}
	return name
}
