package plan

import (
	"slices"
	"strings"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

var orderNames = map[engine.Order]string{engine.Forward: "forward", engine.Backward: "backward"}

func (n *Scan) describe(d *describer) {
	switch table, a := d.table(n.Table), n.Access; {
	case a != nil && a.IsPoint():
		d.Title = "Key Lookup on " + table
	case a != nil && a.Index == nil:
		d.Title = "Key Scan on " + table
	case a != nil:
		d.Title = "Index Scan on " + table + " using " + a.keyName()
	case n.Match != nil:
		d.Title = "Bitmap Scan on " + table
	default:
		d.Title = "Scan on " + table
	}
	d.detail("Order", orderNames[n.Order])
	n.describeConditions(d)
	if a := n.Access; a != nil && a.Optional && n.Table.rows() > unknownRows && n.Table.shareOfAccess(a) > otherShare {
		d.detail("Most rows match", "a plain scan runs instead if it costs less")
	}
	if n.Hashed != nil {
		d.list("Hashed if repeated", texts(n.Hashed.Keys, d.column))
	}
}

func (n *Scan) describeConditions(d *describer) {
	switch p := n.Period; {
	case p == nil:
	case p.From == nil:
		d.detail("System time", "all")
	case p.To == nil:
		d.detail("System time", "as of "+d.text(p.From))
	default:
		d.detail("System time", "between "+d.text(p.From)+" and "+d.text(p.To))
	}
	d.detail("Only if", d.text(n.Gate))
	if n.Access != nil {
		d.detail("Key", d.restrictions(n.Access.Parts))
	}
	if n.Match != nil {
		d.detail("Bitmap", d.match(n.Match))
	}
	d.detail("Where", d.restrictions(n.Where))
}

func (a *Access) keyName() string {
	if a.Index == nil {
		return "primary key"
	}
	return parser.QuoteIdent(a.Index.Name)
}

func (d *describer) match(m *Match) string {
	part := func(m *Match) string {
		if m.Access != nil {
			return d.match(m)
		}
		return "(" + d.match(m) + ")"
	}
	switch {
	case m.Access != nil:
		return m.Access.keyName() + " (" + d.restrictions(m.Access.Parts) + ")"
	case m.All != nil:
		return strings.Join(texts(m.All, part), " AND ")
	default:
		return strings.Join(texts(m.Any, part), " OR ")
	}
}

func (d *describer) restrictions(rs []Restriction) string {
	return strings.Join(texts(rs, func(r Restriction) string { return d.set(d.column(r.Column), r.Set) }), " AND ")
}

func (d *describer) set(column string, s *Set) string {
	part := func(s *Set) string { return d.set(column, s) }
	isOther := func(s *Set) bool { return s.Accept != expr.Equal || s.Value == nil }
	switch {
	case s.All != nil:
		return strings.Join(texts(s.All, part), " AND ")
	case s.Any != nil && !slices.ContainsFunc(s.Any, isOther):
		return column + " IN (" + strings.Join(texts(s.Any, func(s *Set) string { return d.text(s.Value) }), ", ") + ")"
	case s.Any != nil:
		return "(" + strings.Join(texts(s.Any, part), " OR ") + ")"
	case s.Value != nil:
		return column + " " + s.Accept.String() + " " + d.operand(s.Value)
	case s.Accept == expr.Equal:
		return column + " IS NULL"
	default:
		return column + " IS NOT NULL"
	}
}

func (n *Search) describe(d *describer) {
	if d.Title = "Exact Search on " + d.table(n.Scan.Table); n.Graph != nil {
		d.Title = "Graph Search on " + d.table(n.Scan.Table) + " using " + parser.QuoteIdent(n.Graph.Name)
	}
	d.names[n.distance] = d.operand(n.formula)
	d.detail("Distance", d.text(n.formula))
	if a := n.Scan.Access; a != nil {
		d.detail("Index", a.keyName())
	}
	n.Scan.describeConditions(d)
	d.detail("Condition", d.text(n.Filter))
	d.detail("Radius", d.text(n.Radius))
}

// Widths returns how many of its table's columns a scan yields or tests, how many
// an entry of its index holds, and how many a whole row does.
func (n *Scan) Widths() (needed, entry, row int) {
	def, used := n.Table.Def, n.Table.IDs(n.output)
	for _, r := range n.Where {
		used = append(used, n.Table.ID(r.Column))
	}
	var index *schema.Index
	if n.Access != nil {
		index = n.Access.Index
		for _, r := range n.Access.Parts {
			used = append(used, n.Table.ID(r.Column))
		}
	}
	for i, c := range def.Columns {
		if c.Dropped {
			continue
		}
		id := schema.ColumnID(i)
		if row++; slices.Contains(used, id) {
			needed++
		}
		if slices.Contains(def.PrimaryKey, id) || index != nil && index.Covers(id) {
			entry++
		}
	}
	return needed, entry, row
}
