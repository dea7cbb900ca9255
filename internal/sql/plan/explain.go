package plan

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// Explain yields the description of a plan, a line in each row.
type Explain struct {
	columns
	parser.ExplainOptions
	Input    Node
	Outline  *Outline
	Planning time.Duration
}

// Outline describes a node, and those below it.
type Outline struct {
	Node       Node
	Title      string
	Details    []string // Each is "Label: text".
	Inputs     []*Outline
	Subqueries []*Outline // Their titles say what the details call them.
}

func (b *builder) explain(s *parser.Explain) (Node, error) {
	start := time.Now()
	input, err := b.statement(s.Statement)
	if err != nil {
		return nil, err
	}
	input.prune(input.Output())
	n := &Explain{ExplainOptions: s.ExplainOptions, Input: input, Planning: time.Since(start)}
	n.extend(&expr.Column{Name: "QUERY PLAN", Type: types.Type{Kind: types.Text}})
	d := &describer{
		Outline: new(Outline), verbose: s.Verbose, qualify: len(b.plan.tables) > 1,
		names: map[*expr.Column]string{}, subqueries: map[*expr.Subquery]string{},
	}
	d.input(input)
	n.Outline = d.Inputs[0]
	return n, nil
}

// describer fills in the outline of one node after another. A node describes its
// inputs first, which gives their columns the names that its own details use.
type describer struct {
	*Outline
	verbose, qualify bool
	names            map[*expr.Column]string
	subqueries       map[*expr.Subquery]string
	outer            []string // The arguments of the query being described.
}

// input describes an input of the current node.
func (d *describer) input(n Node) {
	o := d.outline(n)
	d.Inputs = append(d.Inputs, o)
}

// inputWith describes an input that sees some expressions as OpOuter.
func (d *describer) inputWith(n Node, args []*expr.Expr) {
	o := d.outlineWith(n, args)
	d.Inputs = append(d.Inputs, o)
}

func (d *describer) outlineWith(n Node, args []*expr.Expr) *Outline {
	defer func(outer []string) { d.outer = outer }(d.outer)
	d.outer = texts(args, d.operand)
	return d.outline(n)
}

func (d *describer) outline(n Node) *Outline {
	o := &Outline{Node: n}
	defer func(parent *Outline) { d.Outline = parent }(d.Outline)
	d.Outline = o
	if described, ok := n.(interface{ describe(*describer) }); ok {
		described.describe(d)
	} else {
		o.Title = strings.TrimPrefix(fmt.Sprintf("%T", n), "*plan.")
	}
	if o.Title == "" { // It does no work of its own.
		return o.Inputs[0]
	} else if d.verbose {
		d.list("Output", texts(n.Output(), d.column))
	}
	return o
}

// detail adds a line about the current node, unless there is nothing to say.
func (d *describer) detail(label, text string) {
	if text != "" {
		d.Details = append(d.Details, label+": "+text)
	}
}

func (d *describer) list(label string, items []string) { d.detail(label, strings.Join(items, ", ")) }

// text returns the text of an expression, which may be nil, and describes its subqueries.
func (d *describer) text(e *expr.Expr) string {
	if e == nil {
		return ""
	}
	return expr.Formatter{Name: d.leaf}.Format(e)
}

// maxName keeps the names of columns that are computed from each other from doubling in length.
const maxName = 120

// operand returns the text of an expression as it can stand inside another.
func (d *describer) operand(e *expr.Expr) string {
	return expr.Abridge(expr.Formatter{Name: d.leaf}.Operand(e), maxName)
}

func (d *describer) leaf(e *expr.Expr) string {
	switch e.Op {
	case expr.OpSubquery:
		return d.subquery(e)
	case expr.OpOuter:
		if e.Param < len(d.outer) {
			return d.outer[e.Param]
		}
		return "outer " + strconv.Itoa(e.Param+1)
	default:
		return d.column(e.Column)
	}
}

func (d *describer) subquery(e *expr.Expr) string {
	name := d.subqueries[e.Subquery]
	if name == "" {
		name = "subquery " + strconv.Itoa(len(d.subqueries)+1)
		d.subqueries[e.Subquery] = name
		o := d.outlineWith(e.Subquery.Plan.(Node), e.Args)
		d.Subqueries = append(d.Subqueries, &Outline{Title: "S" + name[1:], Inputs: []*Outline{o}})
	}
	return name
}

func (d *describer) column(c *expr.Column) string {
	switch name, ok := d.names[c]; {
	case ok:
		return name
	case c.Name == "":
		return "?column?"
	default:
		return parser.QuoteIdent(c.Name)
	}
}

// table names the columns of a table, and returns what to call it.
func (d *describer) table(t *Table) string {
	name := parser.QuoteIdent(t.Def.Name)
	prefix := name
	if t.alias != "" {
		prefix = parser.QuoteIdent(t.alias)
		name += " " + prefix
	}
	d.names[t.Key] = "row key"
	for _, c := range t.declared {
		if d.qualify {
			d.names[c] = prefix + "." + parser.QuoteIdent(c.Name)
		}
	}
	return name
}

func (d *describer) sortKeys(keys []SortKey) []string {
	return texts(keys, func(k SortKey) string {
		text := d.column(k.Column)
		if k.Descending {
			text += " DESC"
		}
		switch {
		case k.NullsFirst == k.Descending:
			return text
		case k.NullsFirst:
			return text + " NULLS FIRST"
		default:
			return text + " NULLS LAST"
		}
	})
}

func texts[T any](items []T, text func(T) string) []string {
	all := make([]string, len(items))
	for i, item := range items {
		all[i] = text(item)
	}
	return all
}
