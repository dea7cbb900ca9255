package pgcompare

import (
	"fmt"
	"slices"
)

// relation is a table, a view or a CTE. Each column's name begins with its kind's,
// apart from id, so columns with the same name can be joined.
type relation struct {
	name    string
	columns []term
	rows    int // At most.
}

func columnsOf(kinds []*kind) (columns []term) {
	for i, k := range kinds {
		columns = append(columns, term{fmt.Sprint(k.name, "_", i), k})
	}
	return columns
}

func names(terms []term) string { return list(terms, func(_ int, t term) string { return t.sql }) }

// source is an item of FROM.
type source struct {
	sql   string
	terms []term // With their qualifier.
	bare  []term // Without. A join has none.
}

func (g *generator) aliased(sql string, columns []term) source {
	alias := g.newName("r")
	s := source{sql: sql + " " + alias, bare: columns}
	for _, c := range columns {
		s.terms = append(s.terms, term{alias + "." + c.sql, c.kind})
	}
	return s
}

// from returns the clauses FROM and WHERE, and the scope of the rest of the query.
func (g *generator) from(outer []term, nesting int) (string, scope) {
	src := g.source(outer, nesting)
	var conditions []string
	switch g.IntN(10) {
	case 0:
		src = g.joinByName(src, g.source(outer, nesting))
	case 1:
		other := g.source(outer, nesting)
		conditions = append(conditions, g.equality(src.terms, other.terms))
		src = source{sql: src.sql + ", " + other.sql, terms: slices.Concat(src.terms, other.terms)}
	case 2, 3, 4:
		for src = g.join(src, outer, nesting); g.oneIn(3); {
			src = g.join(src, outer, nesting)
		}
	}
	s := scope{own: src.terms, outer: outer, nesting: nesting}
	if g.oneIn(2) {
		conditions = append(conditions, g.equality(s.own, outer))
	}
	if g.IntN(5) < 2 {
		conditions = append(conditions, g.condition(s, g.between(2, 3)))
	}
	text, word := " FROM "+src.sql, " WHERE "
	for _, c := range conditions {
		if c != "" {
			text, word = text+word+c, " AND "
		}
	}
	return text, s
}

// source returns a single item, with no more rows than the budget allows.
func (g *generator) source(outer []term, nesting int) source {
	if nesting > 0 && g.oneIn(4) {
		return g.derived("", outer, nesting)
	}
	r := &pick(g, g.tables).relation
	if len(g.named) > 0 && g.oneIn(2) {
		r = g.named[max(g.IntN(len(g.named)), g.IntN(len(g.named)))]
	}
	switch rows := max(r.rows, 1); {
	case rows <= g.budget && !g.oneIn(12):
		g.budget /= rows
		return g.aliased(r.name, r.columns)
	case g.budget >= 6 && g.oneIn(2):
		g.budget /= 6
		return g.renamed(fmt.Sprintf("generate_series(%d, %d)", g.IntN(3), g.IntN(6)), []*kind{integer})
	default:
		kinds, rows := g.kinds(3), make([]string, g.between(1, min(g.budget, 3)))
		g.budget /= len(rows)
		return g.renamed("(VALUES "+list(rows, func(int, string) string {
			return "(" + list(kinds, func(_ int, k *kind) string { return g.literal(k) }) + ")"
		})+")", kinds)
	}
}

func (g *generator) renamed(sql string, kinds []*kind) source {
	s := g.aliased(sql, columnsOf(kinds))
	s.sql += "(" + names(s.bare) + ")"
	return s
}

func (g *generator) derived(prefix string, outer []term, nesting int) source {
	kinds := g.kinds(4)
	return g.aliased(prefix+"("+g.query(kinds, outer, nesting-1)+")", columnsOf(kinds))
}

func (g *generator) joinKind() string {
	return g.either("JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")
}

func (g *generator) join(left source, outer []term, nesting int) source {
	var right source
	how := g.joinKind()
	switch {
	case nesting > 0 && g.oneIn(6):
		how, right = g.either("JOIN", "LEFT JOIN"), g.derived("LATERAL ", slices.Concat(left.terms, outer), nesting)
	case g.oneIn(8):
		right = g.join(g.source(outer, nesting), outer, nesting)
		right.sql = "(" + right.sql + ")"
	default:
		right = g.source(outer, nesting)
	}
	terms := slices.Concat(left.terms, right.terms)
	on, other := g.equality(left.terms, right.terms), g.condition(scope{own: terms, outer: outer, nesting: nesting * g.IntN(2)}, 2)
	switch {
	case on == "" && how == "FULL JOIN" || g.oneIn(15): // PostgreSQL has no FULL JOIN without an equality.
		return source{sql: left.sql + " CROSS JOIN " + right.sql, terms: terms}
	case on == "" || how != "FULL JOIN" && g.oneIn(6):
		on = other
	case g.oneIn(3):
		on += " AND " + other
	}
	return source{sql: fmt.Sprintf("%s %s %s ON %s", left.sql, how, right.sql, on), terms: terms}
}

func (g *generator) joinByName(left, right source) source {
	terms := slices.Concat(left.terms, right.terms)
	common := slices.DeleteFunc(slices.Clone(left.bare), func(t term) bool { return !slices.Contains(right.bare, t) })
	if len(common) == 0 || g.oneIn(3) {
		return source{sql: fmt.Sprintf("%s NATURAL %s %s", left.sql, g.joinKind(), right.sql), terms: append(terms, common...)}
	}
	common = some(g, common, 2)
	return source{sql: fmt.Sprintf("%s %s %s USING (%s)", left.sql, g.joinKind(), right.sql, names(common)), terms: append(terms, common...)}
}
