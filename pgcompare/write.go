package pgcompare

import (
	"fmt"
	"slices"
)

// change writes or alters a table, and then reads all that this may have changed.
func (g *generator) change() {
	g.budget = mostRows
	t := pick(g, g.tables)
	if t.large && !g.oneIn(3) {
		t = g.tables[0]
	}
	switch g.IntN(8) {
	case 0, 1:
		g.alter(t)
		return
	case 2:
		g.do("BEGIN")
		g.emit(g.write(t))
		g.do("SAVEPOINT s")
		g.emit(g.write(t))
		g.emit(g.lookUp(t))
		if g.oneIn(2) {
			g.do("ROLLBACK TO s")
		}
		g.do("%s", g.either("COMMIT", "COMMIT", "ROLLBACK"))
	default:
		g.emit(g.write(t))
	}
	g.settle(t)
	for _, other := range g.tables {
		if other == t || other.parent != nil {
			g.emit(Statement{SQL: "SELECT * FROM " + other.name, ByValue: true})
		}
	}
}

func (g *generator) write(t *table) Statement {
	g.budget = max(mostRows/max(t.rows, 1), 1)
	s := Statement{Writes: true, AnyViolation: true}
	target := g.aliased(t.name, t.columns)
	rows := scope{own: target.terms, nesting: 1}
	switch n := g.IntN(10); {
	case n < 2:
		s = g.insertValues(t, g.maybe(2, g.onConflict(t)))
	case n < 3:
		s.SQL = g.insertSelect(t)
	case n < 4 && t.keyed:
		c := pick(g, t.unique)
		s.SQL = fmt.Sprintf("UPDATE %s SET %s = %s WHERE id = %d", t.name, c.sql, g.literal(c.kind), g.IntN(12))
	case n < 8:
		from, where := g.partner(" FROM ", &rows)
		s.SQL = fmt.Sprintf("UPDATE %s SET %s%s WHERE %s", target.sql, g.assignments(t, rows), from, where)
	default:
		using, where := g.partner(" USING ", &rows)
		s.SQL = fmt.Sprintf("DELETE FROM %s%s WHERE %s AND %s %% 3 = %d", target.sql, using, where, target.terms[0].sql, g.IntN(3))
	}
	s.SQL, s.ByValue = s.SQL+g.maybe(2, " RETURNING *"), true
	return s
}

// partner returns a condition, and perhaps a table with at most one match for each row.
func (g *generator) partner(word string, rows *scope) (clause, where string) {
	if t := pick(g, g.tables); t.keyed && g.oneIn(3) {
		other := g.aliased(t.name, t.columns)
		clause, where = word+other.sql, g.equality(other.terms[:1], rows.own)+" AND "
		rows.own = slices.Concat(rows.own, other.terms)
	}
	return clause, where + g.condition(*rows, 2)
}

// assignments leaves unique columns alone, if there are others: PostgreSQL checks those
// row by row, in an order of its own.
func (g *generator) assignments(t *table, rows scope) string {
	free := slices.DeleteFunc(slices.Clone(t.columns), func(c term) bool { return slices.Contains(t.unique, c) })
	if len(free) == 0 {
		return "id = " + rows.own[0].sql
	}
	return list(some(g, free, 2), func(_ int, c term) string {
		if g.oneIn(10) {
			return c.sql + " = DEFAULT"
		}
		return c.sql + " = " + fmt.Sprintf(c.kind.bounded, g.expr(c.kind, rows, 2))
	})
}

func (g *generator) onConflict(t *table) string {
	if !t.keyed || g.oneIn(3) {
		return " ON CONFLICT DO NOTHING"
	}
	var rows scope
	for _, table := range []string{t.name, "excluded"} {
		for _, c := range t.columns {
			rows.own = append(rows.own, term{table + "." + c.sql, c.kind})
		}
	}
	return " ON CONFLICT (id) DO UPDATE SET " + g.assignments(t, rows) + g.maybe(3, " WHERE "+g.condition(rows, 1))
}

// unfit values are too large for some types of their kind.
var unfit = map[string]string{"int": "40000", "num": "9999.96", "text": "'abcdef'", "char": "'abcd'"}

func (g *generator) insertValues(t *table, onConflict string) Statement {
	rows := make([]string, g.between(1, 4))
	for i := range rows {
		t.rows++
		rows[i] = "(" + list(t.columns, func(_ int, c term) string {
			switch {
			case c == id && t.serial && len(rows) == 1: // How many numbers a failed statement uses up is open.
				return "DEFAULT"
			case c == id && (onConflict != "" || g.oneIn(30)):
				return fmt.Sprint(g.IntN(12))
			case c == id:
				return fmt.Sprint(t.rows)
			case c == link && !g.oneIn(12):
				return fmt.Sprintf("(SELECT max(id) FROM %s WHERE id <= %d)", t.parent.name, g.IntN(12))
			case g.oneIn(100) && unfit[c.kind.name] != "" && !t.serial:
				return unfit[c.kind.name]
			case g.oneIn(15):
				return "DEFAULT"
			default:
				return g.literal(c.kind)
			}
		}) + ")"
	}
	text := fmt.Sprintf("INSERT INTO %s VALUES %s%s", t.name, list(rows, func(_ int, row string) string { return row }), onConflict)
	return Statement{SQL: text, Writes: true, AnyViolation: len(rows) > 1}
}

func (g *generator) insertSelect(t *table) string {
	const mostAdded = 6
	source := g.source(nil, 0)
	s := scope{own: source.terms}
	t.rows += mostAdded
	values := list(t.columns[1:], func(_ int, c term) string { return fmt.Sprintf(c.kind.bounded, g.expr(c.kind, s, 1)) })
	return fmt.Sprintf("INSERT INTO %s SELECT %d - row_number() OVER (%s), %s FROM %s ORDER BY 1 DESC LIMIT %d",
		t.name, t.rows+1, g.orderBy(s.own), values, source.sql, mostAdded)
}
