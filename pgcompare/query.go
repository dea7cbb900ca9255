package pgcompare

import (
	"fmt"
	"slices"
	"strings"
)

// mostRows bounds the product of the sizes of all that a statement reads.
const mostRows = 30000

func (g *generator) read() Statement {
	g.budget = mostRows
	t := pick(g, g.tables)
	switch {
	case g.oneIn(5):
		return g.lookUp(t)
	case t.large && g.oneIn(3):
		return Statement{SQL: g.largeJoin(t), ByValue: true}
	}
	// The kinds of a table's columns make for fewer constants than any kinds do.
	var kinds []*kind
	for _, c := range some(g, t.columns, 4) {
		kinds = append(kinds, c.kind)
	}
	s := Statement{SQL: g.query(kinds, nil, g.IntN(3)), ByValue: true, Ordered: g.oneIn(3)}
	if s.Ordered {
		s.SQL = "(" + s.SQL + ")"
		if strings.Contains(s.SQL, "ORDER BY") { // PostgreSQL allows only one for a query.
			s.SQL = "SELECT * FROM " + s.SQL + " q"
		}
		s.SQL += g.totalOrder(len(kinds)) + g.maybe(2, g.limit())
	}
	return s
}

// lookUp reads a table by the columns of one of its keys, where the planner has the most to choose from.
func (g *generator) lookUp(t *table) Statement {
	key := pick(g, t.keys)
	s, first, last := scope{own: key}, key[0], key[len(key)-1]
	where := g.either("", " WHERE "+g.condition(s, 3), " WHERE "+g.condition(scope{own: t.columns}, 3),
		fmt.Sprintf(" WHERE %s = %s AND %s", first.sql, g.literal(first.kind), g.test(last, s)))
	from, direction := " FROM "+t.name+where, g.maybe(2, " DESC")
	order := list(key, func(_ int, c term) string { return c.sql + g.either(direction, direction, g.direction()) })
	switch n := g.IntN(7); {
	case n == 0:
		return Statement{SQL: "SELECT count(*)" + from}
	case n == 1:
		return Statement{SQL: "SELECT " + names(key) + from + " ORDER BY " + order + g.limit(), Ordered: true, ByValue: true}
	case n == 2:
		return Statement{SQL: fmt.Sprintf("SELECT DISTINCT ON (%s) %s%s ORDER BY %s", first.sql, names(key), from, order), Ordered: true, ByValue: true}
	case n == 3:
		return Statement{SQL: "SELECT DISTINCT " + first.sql + from, ByValue: true}
	case n == 4 && slices.Contains(last.kind.aggregates, "min({same})@"):
		call := g.either("min", "max") + "(" + last.sql + ")"
		return Statement{SQL: g.either("SELECT "+call+from, fmt.Sprintf("SELECT %s, %s%s GROUP BY 1", first.sql, call, from)), ByValue: true}
	default:
		return Statement{SQL: "SELECT *" + from}
	}
}

// largeJoin joins on a unique column, so both sides can be too large for memory.
func (g *generator) largeJoin(t *table) string {
	a, b := g.aliased(t.name, t.columns), g.aliased(t.name, t.columns)
	s := scope{own: slices.Concat(a.terms, b.terms)}
	return fmt.Sprintf("SELECT %s FROM %s %s %s ON %s + 0 = %s * 2%s", names(some(g, s.own, 8)), a.sql, g.joinKind(), b.sql,
		a.terms[0].sql, pick(g, ofKind(b.terms, integer)).sql, g.maybe(2, " AND "+g.condition(s, 2)))
}

// totalOrder sorts by all of n columns.
func (g *generator) totalOrder(n int) string {
	return " ORDER BY " + list(g.Perm(n), func(_, i int) string { return fmt.Sprint(i+1, g.direction()) })
}

func (g *generator) limit() string {
	return fmt.Sprint(" LIMIT ", g.IntN(9), g.maybe(3, fmt.Sprint(" OFFSET ", g.IntN(4))))
}

// query returns a query with columns of the given kinds, named as by columnsOf.
func (g *generator) query(kinds []*kind, outer []term, nesting int) string {
	switch n := g.IntN(12); {
	case n < 2 && nesting > 0:
		return g.setOperation(kinds, outer, nesting-1)
	case n < 4 && nesting > 0:
		return g.with(kinds, outer, nesting-1)
	}
	from, s := g.from(outer, nesting)
	switch n := g.IntN(12); {
	case n < 3:
		return g.grouped(kinds, from, s)
	case n < 5:
		return "SELECT " + g.windowed(kinds, s) + from
	}
	targets := targets(kinds, func(k *kind) string { return g.expr(k, s, 2) })
	switch g.IntN(8) {
	case 0:
		return "SELECT DISTINCT " + targets + from
	case 1:
		return "SELECT DISTINCT ON (1) " + targets + from + " ORDER BY " + list(kinds, func(i int, _ *kind) string { return fmt.Sprint(i+1, g.direction()) })
	case 2:
		return "SELECT " + targets + from + g.totalOrder(len(kinds)) + g.limit()
	default:
		return "SELECT " + targets + from
	}
}

func targets(kinds []*kind, value func(*kind) string) string {
	return list(columnsOf(kinds), func(_ int, c term) string { return value(c.kind) + " AS " + c.sql })
}

func (g *generator) setOperation(kinds []*kind, outer []term, nesting int) string {
	budget := g.budget
	left := g.query(kinds, outer, nesting)
	budget, g.budget = g.budget, budget // The sides add their rows, and do not multiply them.
	right := g.query(kinds, outer, nesting)
	g.budget = max(min(budget, g.budget)/2, 1)
	return fmt.Sprintf("(%s) %s%s (%s)", left, g.either("UNION", "UNION", "INTERSECT", "EXCEPT"), g.maybe(2, " ALL"), right)
}

// define plans a view or a CTE within a share of the budget, and returns its query.
func (g *generator) define(name string, outer []term, nesting int) (*relation, string) {
	const share = 200
	kinds, budget := g.kinds(4), g.budget
	g.budget = min(budget, share)
	before, query := g.budget, g.query(kinds, outer, nesting)
	r := &relation{name, columnsOf(kinds), before / g.budget}
	g.budget = budget
	return r, query
}

func (g *generator) with(kinds []*kind, outer []term, nesting int) string {
	r, body := g.define(g.newName("w"), outer, nesting)
	head := r.name + " AS " + g.either("", "", "MATERIALIZED ", "NOT MATERIALIZED ")
	if g.oneIn(3) {
		// Each step counts up, or goes round in a circle that only UNION ends.
		body = fmt.Sprintf("SELECT 0, %s::bigint FROM (%s) q %s", g.leaf(integer, scope{own: r.columns}), body, g.either(
			"UNION ALL SELECT int_0 + 1, int_1 + int_0 FROM "+r.name+" WHERE int_0 < 5",
			"UNION SELECT (int_0 + 1) % 3, -int_1 FROM "+r.name))
		head = "RECURSIVE " + r.name + "(int_0, int_1) AS "
		r.columns, r.rows = columnsOf([]*kind{integer, integer}), 6*r.rows
	}
	g.named = append(g.named, r)
	defer func() { g.named = g.named[:len(g.named)-1] }()
	main := g.query(kinds, outer, nesting)
	if strings.HasPrefix(main, "WITH") {
		main = "SELECT * FROM (" + main + ") q"
	}
	return "WITH " + head + "(" + body + ") " + main
}

func (g *generator) grouped(kinds []*kind, from string, s scope) string {
	groups := scope{grouped: true}
	if !g.oneIn(4) {
		groups.own = some(g, s.own, 3)
		if k := g.kindIn(s); g.oneIn(3) {
			groups.own[0] = term{"(" + g.expand(pick(g, k.operations), k, scope{own: s.own}, 0) + ")::" + k.types[0], k}
		}
		from += " GROUP BY " + names(groups.own)
	}
	for _, k := range append([]*kind{integer}, kinds...) {
		if len(k.aggregates) > 0 {
			groups.own = append(groups.own, term{g.aggregate(k, s, ""), k})
		}
	}
	if g.oneIn(3) {
		from += " HAVING " + g.condition(groups, 2)
	}
	if g.oneIn(8) {
		return "SELECT " + g.windowed(kinds, groups) + from
	}
	return "SELECT " + targets(kinds, func(k *kind) string { return g.expr(k, groups, g.IntN(2)) }) + from
}
