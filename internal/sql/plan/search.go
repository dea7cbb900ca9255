package plan

import (
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// Nearest is a sort under a limit whose first key is the distance that a [Search]
// somewhere below it yields. It asks that for no more rows than it needs.
type Nearest struct {
	*Sort
	Search *Search
}

// Search yields the rows of a scan that are nearest to a query, as many as its
// [Nearest] asks for. The last column is the distance.
type Search struct {
	columns
	Scan   *Scan
	Filter *expr.Expr // The conditions that the scan cannot answer. May be nil.
	Radius *expr.Expr // The conditions that set an upper bound on the distance. May be nil.
	Column *expr.Column
	Metric types.Metric
	Query  *expr.Expr    // It reads no column.
	Graph  *schema.Index // Nil unless a vector index serves.
	// All yields the same columns for every row, even one whose distance is NULL or NaN.
	All Node

	formula  *expr.Expr // The distance as the query has it.
	distance *expr.Column
}

func (n *Search) prune(needed []*expr.Column) {
	n.keep(readBy(needed, n.distance.Ref()))
	n.All.prune(n.output)
}

// AlwaysMeasures reports whether every row has a distance that is neither NULL nor
// NaN. Products can overflow both ways, and their sum is then NaN.
func (n *Search) AlwaysMeasures() bool {
	t := n.Scan.Table
	return t.Def.Columns[t.ID(n.Column)].NotNull && n.Scan.Period == nil && (n.Metric == types.L2 || n.Metric == types.L1)
}

// searchNearest plans a query whose first sort key is the distance from a stored
// vector to one that is fixed for the run. It returns nil for any other.
func (q *query) searchNearest(rows Node) Node {
	if len(q.orderBy) == 0 || q.ForUpdate != nil || q.OrderBy[0].Descending || q.OrderBy[0].NullsFirst {
		return nil
	}
	s := newSearch(q.orderBy[0])
	if s == nil || !s.graft(&rows) {
		return nil
	}
	for _, exprs := range [][]*expr.Expr{q.targets.exprs, q.orderBy} {
		for i, e := range exprs {
			exprs[i] = s.reuseDistance(e)
		}
	}
	return q.limit(&Nearest{q.arrange(rows).(*Sort), s})
}

func newSearch(formula *expr.Expr) *Search {
	metric, ok := formula.Metric()
	if !ok {
		return nil
	}
	stored, query := formula.Args[0].Bare(), formula.Args[1]
	if !isColumn(stored) {
		stored, query = formula.Args[1].Bare(), formula.Args[0]
	}
	if !isColumn(stored) || stored.Type.Length == 0 || !query.IsScalar() {
		return nil
	}
	return &Search{Column: stored.Column, Metric: metric, Query: query, formula: formula, distance: &expr.Column{Type: formula.Type}}
}

// reuseDistance has e read the distance that the search found, and not the vector.
func (n *Search) reuseDistance(e *expr.Expr) *expr.Expr {
	e, _ = e.Replace(func(e *expr.Expr) (*expr.Expr, error) { // Only this function could fail.
		if e.Equal(n.formula) {
			return n.distance.Ref(), nil
		}
		return nil, nil
	})
	return e
}

// graft puts the search in the place of its table's scan, and hands the distance up
// from there. It passes only nodes that treat each of the table's rows by itself, so
// that leaving far rows out changes nothing about the near ones.
func (n *Search) graft(place *Node) bool {
	switch node := (*place).(type) {
	case *Scan:
		return n.replace(place, node, nil)
	case *Filter:
		if scan, ok := node.Input.(*Scan); ok {
			return n.replace(place, scan, conjunctsOf(node.Condition))
		} else if n.graft(&node.Input) {
			node.extend(n.distance)
			return true
		}
	case *Project:
		if slices.Contains(node.output, n.Column) && n.graft(&node.Input) {
			node.extend(n.distance)
			node.Exprs = append(node.Exprs, n.distance.Ref())
			return true
		}
	case *Join:
		for i := range node.Sides {
			if !node.Sides[1-i].Keep && n.graft(&node.Sides[i].Input) {
				node.extend(n.distance)
				return true
			}
		}
	}
	return false
}

// replace takes over a scan and its remaining conditions, unless the scan is of
// another table or of a single row.
func (n *Search) replace(place *Node, scan *Scan, conjuncts []*expr.Expr) bool {
	t := scan.Table
	if !slices.Contains(t.declared, n.Column) || scan.Access != nil && scan.Access.IsPoint() {
		return false
	}
	for _, x := range slices.Backward(t.Def.Indexes) {
		if x.HNSW != nil && x.HNSW.Metric == n.Metric && x.Covers(t.ID(n.Column)) {
			n.Graph = x
		}
	}
	radius := take(&conjuncts, n.isRadius)
	// The engine checks the others in mid-search, when it cannot be called again.
	above := take(&conjuncts, (*expr.Expr).CallsEngine)
	n.Scan, n.Filter = scan, expr.And(conjuncts...)
	all := passOn(filtered(scan, n.Filter), scan.output)
	all.extend(n.distance)
	all.Exprs = append(all.Exprs, n.formula)
	if radius != nil {
		n.Radius = n.reuseDistance(expr.And(radius...))
	}
	n.columns, n.All = all.columns, filtered(all, n.Radius)
	*place = filtered(n, expr.And(above...))
	return true
}

// isRadius reports whether a condition that fails for one distance fails for all greater ones.
func (n *Search) isRadius(c *expr.Expr) bool {
	if c.Op != expr.OpCompare {
		return false
	}
	distance, bound, accept := c.Args[0], c.Args[1], c.Accept
	if bound.Equal(n.formula) {
		distance, bound, accept = bound, distance, accept.Mirror()
	}
	return distance.Equal(n.formula) && bound.IsScalar() && accept&^expr.Equal == expr.Less
}
