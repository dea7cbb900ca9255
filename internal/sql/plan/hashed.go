package plan

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
)

// Hashed is another way to get the rows of a scan that equalities tie to an outer
// query, and no key serves: to read the table once, and hash it on those columns.
type Hashed struct {
	Keys   []*expr.Column
	Values []*expr.Expr // What they equal.
	Table  *Scan        // It reads nothing of the outer query.
	Check  *Filter      // Over Table, with the conditions that do.
}

// chooseHashing follows [Scan.chooseKeys].
func (n *Scan) chooseHashing() {
	if !slices.ContainsFunc(n.absorbed, readsOuter) || !isSelfContained(n.bare()) {
		return
	}
	h := &Hashed{Table: n.bare()}
	for _, r := range n.Table.restrictions(new(claimsOf(n.absorbed))) {
		for _, s := range append([]*Set{r.Set}, r.Set.All...) {
			if s.Accept != expr.Equal || !readsOuter(s.Value) {
				continue
			} else if n.Where.on(r.Column) == nil {
				return // A key has it.
			}
			h.Keys, h.Values = append(h.Keys, r.Column), append(h.Values, s.Value)
		}
	}
	if h.Keys == nil {
		return
	}
	conditions := slices.Clone(n.absorbed)
	tied := take(&conditions, readsOuter)
	tied = append(tied, h.Table.absorb(conditions)...)
	h.Check = &Filter{h.Table.columns, h.Table, expr.And(tied...)}
	n.Hashed = h
	h.Check.prune(n.output)
}
