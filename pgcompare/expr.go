package pgcompare

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// term is something that an expression can read.
type term struct {
	sql  string
	kind *kind
}

// scope is what the expressions of one clause can use.
type scope struct {
	own, outer []term
	grouped    bool // Some terms are aggregates, which FILTER cannot read.
	nesting    int  // How many levels of subqueries may still open.
}

// around returns what a subquery of the clause sees. A bare name might mean something
// else there.
func (s scope) around() []term {
	return slices.DeleteFunc(slices.Concat(s.own, s.outer), func(t term) bool { return !strings.Contains(t.sql, ".") })
}

func ofKind(terms []term, k *kind) []term {
	return slices.DeleteFunc(slices.Clone(terms), func(t term) bool { return t.kind != k })
}

var placeholder = regexp.MustCompile(`\{[a-z]+\}`)

// expand fills a template in. Each {twice} is the same text.
func (g *generator) expand(template string, same *kind, s scope, depth int) string {
	var twice string
	return placeholder.ReplaceAllStringFunc(template, func(name string) string {
		switch name = strings.Trim(name, "{}"); name {
		case "same":
			return g.expr(same, s, depth)
		case "any":
			return g.expr(g.kindIn(s), s, depth)
		case "small":
			return "(" + g.expr(integer, s, depth) + " % 5)::int"
		case "twice":
			if twice == "" {
				twice = g.expr(same, s, depth)
			}
			return twice
		default:
			return g.expr(kindNamed(name), s, depth)
		}
	})
}

// kindIn returns a kind, mostly one that the scope has a value of.
func (g *generator) kindIn(s scope) *kind {
	if len(s.own) == 0 || g.oneIn(8) {
		return g.kind()
	}
	return pick(g, s.own).kind
}

func (g *generator) expr(k *kind, s scope, depth int) string {
	switch {
	case depth == 0 || g.oneIn(3):
		return g.leaf(k, s)
	case k == boolean && !g.oneIn(3):
		return g.condition(s, depth)
	case s.nesting > 0 && g.oneIn(6):
		return g.scalarSubquery(k, s)
	case g.oneIn(4):
		return "(" + g.expand(pick(g, generic), k, s, depth-1) + ")"
	default:
		return "(" + g.expand(pick(g, k.operations), k, s, depth-1) + ")"
	}
}

func (g *generator) leaf(k *kind, s scope) string {
	terms := ofKind(s.own, k)
	if len(terms) == 0 || g.oneIn(5) {
		terms = append(terms, ofKind(s.outer, k)...)
	}
	if len(terms) == 0 || g.oneIn(6) {
		return g.literal(k)
	}
	return pick(g, terms).sql
}

// condition leans to what indexes, joins and decorrelation look for.
func (g *generator) condition(s scope, depth int) string {
	switch n := g.IntN(12); {
	case n < 3 && depth > 1:
		return fmt.Sprintf("(%s(%s %s %s))", g.maybe(6, "NOT "), g.condition(s, depth-1), g.either("AND", "AND", "OR"), g.condition(s, depth-1))
	case n < 7 && len(s.own) > 0:
		return g.test(pick(g, s.own), s)
	case n < 9 && s.nesting > 0:
		return g.subqueryCondition(s)
	case n < 11:
		return "(" + g.expand(pick(g, comparisons), g.kindIn(s), s, depth-1) + ")"
	default:
		return "(" + g.expand(pick(g, boolean.operations), boolean, s, depth-1) + ")"
	}
}

// oddNumbers lie between or beyond the values of an integer column.
var oddNumbers = choices("2.5; 3.0; 1.5::float8; 40000; 10000000000; (-10000000000)")

// test compares a term with values that do not depend on its row.
func (g *generator) test(t term, s scope) string {
	value := func() string {
		if t.kind == integer && g.oneIn(8) {
			return pick(g, oddNumbers)
		}
		return g.leaf(t.kind, scope{outer: s.outer})
	}
	switch not := g.maybe(4, "NOT "); g.IntN(7) {
	case 0:
		return fmt.Sprintf("(%s IS %sNULL)", t.sql, not)
	case 1:
		return fmt.Sprintf("(%s %sIN (%s, %s, %s))", t.sql, not, value(), value(), value())
	case 2:
		return fmt.Sprintf("(%s %sBETWEEN %s AND %s)", t.sql, not, value(), value())
	case 3:
		return fmt.Sprintf("(%s %s %s)", value(), g.comparator(), t.sql)
	default:
		return fmt.Sprintf("(%s %s %s)", t.sql, g.comparator(), value())
	}
}

func (g *generator) comparator() string { return g.either("=", "=", "<>", "<", "<=", ">", ">=") }

// equality ties a term of one list to one of the other, or returns "" if no kinds match.
func (g *generator) equality(left, right []term) string {
	for _, i := range g.Perm(len(left)) {
		if partners := ofKind(right, left[i].kind); len(partners) > 0 {
			return fmt.Sprintf("(%s = %s)", left[i].sql, pick(g, partners).sql)
		}
	}
	return ""
}

func (g *generator) subqueryCondition(s scope) string {
	k, not := g.kindIn(s), g.maybe(2, "NOT ")
	arg, rows := g.expr(k, scope{own: s.own, outer: s.outer}, 1), g.query([]*kind{k}, s.around(), s.nesting-1)
	switch g.IntN(5) {
	case 0, 1:
		return fmt.Sprintf("(%sEXISTS (%s))", not, rows)
	case 2:
		return fmt.Sprintf("(%s %s %s (%s))", arg, g.comparator(), g.either("ANY", "ALL"), rows)
	default:
		return fmt.Sprintf("(%s %sIN (%s))", arg, not, rows)
	}
}

// scalarSubquery has at most one row.
func (g *generator) scalarSubquery(k *kind, s scope) string {
	from, inner := g.from(s.around(), s.nesting-1)
	if len(k.aggregates) > 0 && !g.oneIn(3) {
		return fmt.Sprintf("(SELECT %s%s)", g.aggregate(k, inner, ""), from)
	}
	return fmt.Sprintf("(SELECT %s%s ORDER BY 1%s LIMIT 1)", g.expr(k, inner, 1), from, g.direction())
}

// aggregate calls an aggregate, over a window unless that is "". It reads no outer
// column, since with only those it would belong to the outer query.
func (g *generator) aggregate(k *kind, s scope, over string) string {
	filter := !s.grouped && g.oneIn(5)
	s = scope{own: s.own}
	template := pick(g, k.aggregates)
	for over != "" && (strings.Contains(template, "DISTINCT") || strings.Contains(template, "ORDER BY")) {
		template = pick(g, k.aggregates)
	}
	if filter {
		over = " FILTER (WHERE " + g.condition(s, 1) + ")" + over
	}
	return "(" + strings.Replace(g.expand(template, k, s, 1), "@", over, 1) + ")"
}

func (g *generator) direction() string {
	return g.maybe(2, " DESC") + g.maybe(4, g.either(" NULLS FIRST", " NULLS LAST"))
}
