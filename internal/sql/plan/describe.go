package plan

import (
	"slices"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

func (n *Explain) describe(d *describer) {
	d.Title = "Explain"
	d.input(n.Input)
}

func (n *Values) describe(d *describer) {
	if d.Title = "Values"; len(n.Rows) == 1 {
		d.list("Row", texts(n.Rows[0], d.text))
		return
	}
	d.detail("Rows", strconv.Itoa(len(n.Rows)))
	for _, row := range n.Rows {
		for _, e := range row {
			if e.HasSubquery() {
				d.detail("Value", d.text(e))
			}
		}
	}
}

func (n *Series) describe(d *describer) {
	d.Title = "Series from " + d.text(n.Start) + " to " + d.text(n.Stop) + " by " + d.text(n.Step)
}

func (n *SystemView) describe(d *describer) { d.Title = "System View " + n.name }

func (n *Filter) describe(d *describer) {
	d.input(n.Input)
	d.Title = "Filter"
	d.detail("Condition", d.text(n.Condition))
}

// describe leaves out a projection that computes nothing.
func (n *Project) describe(d *describer) {
	d.input(n.Input)
	var computed []string
	for i, e := range n.Exprs {
		if d.names[n.output[i]] = d.operand(e); !isColumn(e.Bare()) {
			d.Title, computed = "Project", append(computed, d.text(e))
		}
	}
	d.list("Compute", computed)
}

func (n *Aggregate) describe(d *describer) {
	d.input(n.Input)
	keys, calls := texts(n.Input.Output()[:n.Keys], d.column), texts(n.Calls, d.text)
	for i, name := range slices.Concat(keys, calls) {
		d.names[n.output[i]] = expr.Abridge(name, maxName)
	}
	if d.Title = "Aggregate"; len(calls) == 0 && len(keys) > 0 {
		d.Title = "Distinct"
	}
	d.list("Group by", keys)
	d.list("Compute", calls)
}

func (n *Sort) describe(d *describer) {
	d.input(n.Input)
	d.Title = "Sort"
	d.list("Order by", d.sortKeys(n.Keys))
}

func (n *Nearest) describe(d *describer) {
	n.Sort.describe(d)
	d.Title = "Nearest"
}

func (n *Limit) describe(d *describer) {
	d.input(n.Input)
	d.Title = "Limit"
	d.detail("Count", d.text(n.Count))
	d.detail("Offset", d.text(n.Offset))
}

func (n *Join) describe(d *describer) {
	left, right := n.Sides[0], n.Sides[1]
	d.input(left.Input)
	d.input(right.Input)
	if d.Title = "Hash "; len(left.Keys) == 0 {
		d.Title = "Nested Loop "
	} else if n.Lookup != nil {
		d.Title = "Index "
	}
	d.Title += map[[2]bool]string{{true, false}: "Left ", {false, true}: "Right ", {true, true}: "Full "}[[2]bool{left.Keep, right.Keep}] + "Join"
	keys := texts(left.Keys, d.column)
	for i, key := range right.Keys {
		keys[i] += " = " + d.column(key)
	}
	d.detail("Keys", strings.Join(keys, " AND "))
	d.detail("Condition", d.text(n.Condition))
}

func (n *Insert) describe(d *describer) {
	d.input(n.Input)
	d.Title = "Insert into " + d.table(n.Table)
}

func (n *Target) describeAs(d *describer, verb string) {
	d.input(n.Input)
	d.Title = verb + " " + d.table(n.Table)
}

func (n *Lock) describe(d *describer)   { n.describeAs(d, "Lock rows of") }
func (n *Delete) describe(d *describer) { n.describeAs(d, "Delete from") }

func (n *Update) describe(d *describer) {
	n.describeAs(d, "Update")
	d.assignments(n.Set)
}

func (d *describer) assignments(set []Assignment) {
	d.list("Set", texts(set, func(a Assignment) string {
		name, value := parser.QuoteIdent(a.Column.Name), d.text(a.Value)
		if a.Value == nil {
			value = "its next column"
		} else if a.Start != nil {
			value = "overlay in place of " + value + " from " + d.text(a.Start)
		}
		if a.Count != nil {
			value += " for " + d.text(a.Count)
		}
		return name + " = " + value
	}))
}
