package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
)

// maxAggregates is some for each column of the widest result.
const maxAggregates = 5000

func (q *query) isGrouped() bool {
	aggregates := func(e *expr.Expr) bool { return e.Find(isAggregate) != nil }
	return len(q.groupBy) > 0 || q.having != nil ||
		slices.ContainsFunc(q.targets.exprs, aggregates) || slices.ContainsFunc(q.orderBy, aggregates)
}

// grouping collects what the clauses after GROUP BY need from each group.
type grouping struct {
	keys    Project
	calls   Project        // Its Exprs are aggregates.
	settled []*expr.Column // Columns with one value in a group, as its table's primary key has.
}

// group plans GROUP BY and HAVING, and rewrites the later clauses to read the groups.
func (q *query) group(rows Node) (_ Node, err error) {
	g := new(grouping)
	for _, e := range q.groupBy {
		g.keys.column(e)
	}
	for _, r := range q.scope {
		if r.table != nil && g.hasPrimaryKey(r.table) {
			g.settled = append(g.settled, slices.Concat(r.table.declared, r.hidden)...)
		}
	}
	var having []*expr.Expr
	if q.having != nil {
		having = append(having, q.having)
	}
	for _, exprs := range [][]*expr.Expr{q.targets.exprs, q.orderBy, having} {
		for i, e := range exprs {
			if exprs[i], err = e.Replace(g.read); err != nil {
				return nil, err
			}
		}
	}
	return restrict(g.node(rows), expr.And(having...)), nil
}

func (g *grouping) hasPrimaryKey(t *Table) bool {
	return len(t.Def.PrimaryKey) > 0 && !slices.ContainsFunc(t.Def.PrimaryKey, func(id schema.ColumnID) bool {
		return !slices.ContainsFunc(g.keys.Exprs, t.declared[id].Ref().Equal)
	})
}

// read returns the column of a group that holds e, or nil if e must be computed from others.
func (g *grouping) read(e *expr.Expr) (*expr.Expr, error) {
	switch {
	case isAggregate(e):
		result := g.calls.column(e)
		if len(g.calls.Exprs) > maxAggregates {
			return nil, e.Errorf(dberr.StatementTooComplex, "a query can have at most %d different aggregates", maxAggregates)
		}
		return result.Ref(), nil
	case slices.ContainsFunc(g.keys.Exprs, e.Equal), slices.Contains(g.settled, e.Column):
		return g.keys.column(e).Ref(), nil
	case isColumn(e):
		return nil, e.Errorf(dberr.GroupingError,
			"column %q must appear in the GROUP BY clause or be used in an aggregate function", e.Column.Name)
	default:
		return nil, nil
	}
}

func (g *grouping) node(rows Node) Node {
	input := &g.keys
	input.Input = rows
	n := &Aggregate{columns: columns{slices.Concat(g.keys.output, g.calls.output)}, Input: input, Keys: len(g.keys.output)}
	for _, e := range g.calls.Exprs {
		call := *e
		if len(e.Args) > 0 {
			call.Args = []*expr.Expr{input.column(e.Args[0]).Ref()}
		}
		n.Calls = append(n.Calls, &call)
	}
	return n
}
