package plan

import (
	"strings"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

func (n *Append) describe(d *describer) {
	for _, input := range n.Inputs {
		d.input(input)
	}
	if len(n.Inputs) > 1 {
		d.Title = "Append"
		d.ownNames(n.output)
	}
}

// ownNames undoes the naming of columns after what one of several inputs puts in them.
func (d *describer) ownNames(columns []*expr.Column) {
	for _, c := range columns {
		delete(d.names, c)
	}
}

func (n *DistinctOn) describe(d *describer) {
	d.input(n.Input)
	d.Title = "Distinct On"
	d.list("Keys", texts(n.Keys, d.column))
}

// describe shows a shared query below the first scan of it.
func (n *SharedScan) describe(d *describer) {
	if d.Title = "Shared Scan of " + parser.QuoteIdent(n.Shared.Name); !n.Shared.described {
		n.Shared.described = true
		d.inputWith(n.Shared.Input, n.Args)
	}
}

func (n *Recursive) describe(d *describer) {
	d.input(n.Start)
	d.inputWith(n.Step, n.Args)
	d.ownNames(n.output)
	if d.Title = "Recursive Union "; !n.Distinct {
		d.Title += "All "
	}
	d.Title += "for " + parser.QuoteIdent(n.Name)
}

func (n *LastRound) describe(d *describer) { d.Title = "Last Round of " + parser.QuoteIdent(n.Of.Name) }

func (n *Lateral) describe(d *describer) {
	d.input(n.Left)
	d.inputWith(n.Right, n.Args)
	if d.Title = "Lateral Join"; n.Keep {
		d.Title = "Lateral Left Join"
	}
}

func (n *Zip) describe(d *describer) {
	for _, input := range n.Inputs {
		d.input(input)
	}
	d.Title = "Side by Side"
}

func (n *Window) describe(d *describer) {
	d.input(n.Input)
	d.Title = "Window"
	d.list("Partition by", texts(n.Partition, d.column))
	d.list("Order by", d.sortKeys(n.Order))
	d.list("Compute", texts(n.Calls, func(c *WindowCall) string {
		text := c.Name + "(" + strings.Join(texts(c.Args, d.column), ", ") + ")"
		if c.Aggregate != nil {
			text = d.text(c.Aggregate)
		}
		d.names[c.Result] = expr.Abridge(text, maxName)
		return text + d.frame(c.Frame)
	}))
}

// frame returns the text of a frame other than the default.
func (d *describer) frame(f Frame) string {
	if f.Unit == parser.Range && f.Bounds[0].Kind == parser.UnboundedPreceding && f.Bounds[1].Kind == parser.CurrentRow {
		return ""
	}
	bounds := texts(f.Bounds[:], func(b Bound) string {
		return d.text(b.Distance) + [...]string{"UNBOUNDED PRECEDING", " PRECEDING", "CURRENT ROW", " FOLLOWING", "UNBOUNDED FOLLOWING"}[b.Kind]
	})
	return " " + [...]string{"RANGE", "ROWS", "GROUPS"}[f.Unit] + " BETWEEN " + strings.Join(bounds, " AND ")
}
