package plan

import (
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
)

// LooseScan stands in for a scan whose reader wants only the first row of each group in the
// order of a key. It yields that row and seeks the next group. It may yield any other rows
// too, even twice: where the groups turn out to be many, it ends with the plain scan.
type LooseScan struct {
	columns
	Ordered, Plain *Scan
	Orders         []engine.Order // One pass for each: min and max together need two.
	Group          []*expr.Column // The leading columns of the key.
	// Ranked is the next one, for a reader that ignores its NULLs. A group's first row with
	// a value is then yielded too. It may be nil.
	Ranked *expr.Column
}

func (n *LooseScan) prune(needed []*expr.Column) {
	needed = slices.Concat(needed, n.Group, []*expr.Column{n.Ranked})
	n.keep(needed)
	n.Ordered.keep(needed)
	n.Plain.prune(needed)
}

func (n *LooseScan) describe(d *describer) {
	d.Title = "Loose Scan on " + d.table(n.Ordered.Table) + " using " + n.Ordered.Access.keyName()
	order := "both ways"
	if len(n.Orders) == 1 {
		order = orderNames[n.Orders[0]]
	}
	d.detail("Order", order)
	n.Ordered.describeConditions(d)
	d.input(n.Plain)
}

// loosen serves DISTINCT, and min, max, min_by and max_by of one column.
func (n *Aggregate) loosen() {
	p, ok := n.Input.(*Project)
	if !ok {
		return
	}
	var ranked *expr.Column
	var greatest []bool
	for _, call := range n.Calls {
		if len(call.Args) == 0 {
			return
		}
		by, isMax := call.Ranking(p.Exprs[slices.Index(p.output, call.Args[0].Column)])
		if by == nil || by.Bare().Column == nil || ranked != nil && ranked != by.Bare().Column {
			return
		}
		if ranked = by.Bare().Column; !slices.Contains(greatest, isMax) {
			greatest = append(greatest, isMax)
		}
	}
	p.loosen(p.output[:n.Keys], ranked, func(s *Scan, rest key) (orders []engine.Order, ok bool) {
		if ranked == nil {
			return []engine.Order{engine.Forward}, true
		}
		if len(rest.columns) == 0 || s.Table.declared[rest.columns[0].Column] != ranked {
			return nil, false
		}
		for _, descending := range greatest {
			orders = append(orders, s.direction(rest, []SortKey{{ranked, descending, descending}}))
		}
		return orders, !slices.Contains(orders, engine.Unordered)
	})
}

// loosen serves DISTINCT ON where the rest of a key has the rest of the order. The sort
// stays, and gets few rows.
func (n *DistinctOn) loosen() {
	sort, ok := n.Input.(*Sort)
	if !ok {
		return
	}
	p, ok := sort.Input.(*Project)
	if !ok {
		return
	}
	within := slices.Clone(sort.Keys[len(n.Keys):])
	for i := range within {
		if within[i].Column = p.copiedFrom(within[i].Column); within[i].Column == nil {
			return
		}
	}
	p.loosen(n.Keys, nil, func(s *Scan, rest key) ([]engine.Order, bool) {
		if len(within) == 0 {
			return []engine.Order{engine.Forward}, true
		}
		order := s.direction(rest, within)
		return []engine.Order{order}, order != engine.Unordered
	})
}

// copiedFrom returns the column of the input that one of the output is, or nil.
func (n *Project) copiedFrom(c *expr.Column) *expr.Column {
	return n.Exprs[slices.Index(n.output, c)].Bare().Column
}

// loosen replaces the scan below n, if a key starts with the columns of the groups, and
// walks finds the rest of that key fit.
func (n *Project) loosen(keys []*expr.Column, ranked *expr.Column, walks func(s *Scan, rest key) ([]engine.Order, bool)) {
	s, ok := n.Input.(*Scan)
	if !ok || s.Access != nil || s.Period != nil || s.matches != nil || slices.ContainsFunc(n.Exprs, (*expr.Expr).IsVolatile) {
		return
	}
	var grouped []*expr.Column
	for _, c := range keys {
		grouped = append(grouped, n.copiedFrom(c))
	}
	for _, k := range s.Table.keys() {
		group, ok := s.leadingGroup(k, grouped)
		if !ok {
			continue
		}
		orders, ok := walks(s, key{k.index, k.columns[len(group):]})
		ordered := *s
		ordered.Access, ordered.Where = s.Table.access(k, s.Where), slices.Clone(s.Where)
		// With a condition that the key cannot answer, a group's first row may be far in.
		if ordered.Where.remove(ordered.Access); ok && !slices.ContainsFunc(ordered.Where, func(r Restriction) bool { return !s.Table.holds(k, r.Column) }) {
			n.Input = &LooseScan{columns: s.columns, Ordered: &ordered, Plain: s, Orders: orders, Group: group, Ranked: ranked}
			return
		}
	}
}

func (t *Table) holds(k key, c *expr.Column) bool {
	return slices.ContainsFunc(k.columns, func(part schema.IndexColumn) bool { return t.declared[part.Column] == c })
}

// leadingGroup returns the first columns of a key that are grouped by or have one value, and
// reports whether they tell the groups apart. Groups of one row are not worth seeking.
func (n *Scan) leadingGroup(k key, grouped []*expr.Column) (group []*expr.Column, ok bool) {
	fixed := func(c *expr.Column) bool { return c != nil && n.Where.on(c) != nil && n.Where.on(c).points() == 1 }
	for _, part := range k.columns {
		c := n.Table.declared[part.Column]
		if !slices.Contains(grouped, c) && !fixed(c) {
			break
		}
		group = append(group, c)
	}
	if len(group) == len(k.columns) && (k.index == nil || k.index.Unique) {
		return nil, false
	}
	return group, !slices.ContainsFunc(grouped, func(c *expr.Column) bool { return !slices.Contains(group, c) && !fixed(c) })
}
