package pgcompare

import (
	"fmt"
	"slices"
)

// windowed returns a select list with window functions. Only its first call may tell
// peers apart. That one sorts by every term, so its peers are the same in all that shows.
func (g *generator) windowed(kinds []*kind, s scope) string {
	rows, calls := scope{own: s.own, grouped: s.grouped}, 0
	return targets(kinds, func(k *kind) string {
		if g.oneIn(3) {
			return g.leaf(k, s)
		}
		partition := g.maybe(2, "PARTITION BY "+names(some(g, s.own, 2)))
		if calls++; calls == 1 && g.oneIn(2) {
			return g.callOverRows(k, rows, partition+g.orderBy(slices.Concat(some(g, s.own, 2), s.own)))
		}
		return g.callOverPeers(k, rows, partition)
	})
}

func (g *generator) orderBy(terms []term) string {
	return " ORDER BY " + list(terms, func(_ int, t term) string { return t.sql + g.direction() })
}

func (g *generator) callOverRows(k *kind, s scope, window string) string {
	over := " OVER (" + window + g.maybe(2, g.frame("ROWS", true)) + ")"
	switch {
	case k == integer && g.oneIn(2):
		return g.either("row_number()", "ntile(3)") + over
	case len(k.aggregates) > 0 && g.oneIn(2):
		return g.aggregate(k, s, over)
	default:
		return g.expand(g.either("lag({same})", "lead({same}, 2)", "lag({same}, 1, {same})", "first_value({same})",
			"last_value({same})", "nth_value({same}, 2)"), k, s, 1) + over
	}
}

func (g *generator) callOverPeers(k *kind, s scope, window string) string {
	if keys := some(g, s.own, 2); !g.oneIn(4) {
		window += g.orderBy(keys) + g.either("", g.frame("GROUPS", true), g.frame("RANGE", len(keys) == 1 && keys[0].kind == integer))
	}
	switch over := " OVER (" + window + ")"; {
	case k == integer && g.oneIn(3):
		return g.either("rank()", "dense_rank()") + over
	case k.name == "float" && g.oneIn(3):
		return "floor(16 * " + g.either("percent_rank()", "cume_dist()") + over + ")"
	case len(k.aggregates) > 0:
		return g.aggregate(k, s, over)
	default:
		return g.leaf(k, s)
	}
}

func (g *generator) frame(unit string, offsets bool) string {
	bounds := []string{"UNBOUNDED PRECEDING", "CURRENT ROW", "UNBOUNDED FOLLOWING"}
	if offsets {
		bounds = []string{bounds[0], "3 PRECEDING", "1 PRECEDING", bounds[1], "1 FOLLOWING", "2 FOLLOWING", bounds[2]}
	}
	start := g.IntN(len(bounds) - 1)
	return fmt.Sprintf(" %s BETWEEN %s AND %s", unit, bounds[start], bounds[g.between(max(start, 1), len(bounds)-1)])
}
