package plan

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
)

// maxCombinations bounds the spans that lists on several columns multiply into.
const maxCombinations = 4096

// maxMatchDepth bounds the ORs within ORs that keys answer. Each level examines all below it.
const maxMatchDepth = 8

// Access is the part of a key that a scan reads.
type Access struct {
	Index *schema.Index // Nil for the primary key.
	// Parts restrict the leading columns. All but the last are single values.
	Parts []Restriction
	// Optional lets a run test the parts on every row, if the index would find too many.
	Optional bool

	score  int  // A guess at selectivity, from the shape alone.
	unique bool // Each combination of values finds at most one row.
}

// IsPoint reports whether the access is one whole primary key, given by equalities.
func (a *Access) IsPoint() bool {
	return a.Index == nil && a.unique && !slices.ContainsFunc(a.Parts, func(r Restriction) bool { return r.Set.Value == nil })
}

// Match is the rows that an Access finds, or All of some matches, or Any.
type Match struct {
	Access   *Access
	All, Any []*Match
}

// key is the primary key or an index.
type key struct {
	index   *schema.Index
	columns []schema.IndexColumn
}

func (k key) isUnique() bool { return len(k.columns) > 0 && (k.index == nil || k.index.Unique) }

// keys returns the primary key first. It wins ties, because it leads straight to the rows.
func (t *Table) keys() []key {
	keys := make([]key, 1, 1+len(t.Def.Indexes))
	for _, id := range t.Def.PrimaryKey {
		keys[0].columns = append(keys[0].columns, schema.IndexColumn{Column: id})
	}
	for _, x := range t.Def.Indexes {
		if x.HNSW == nil {
			keys = append(keys, key{x, x.Columns})
		}
	}
	return keys
}

// The scores of an access. An equality outweighs both ends of a range.
const (
	wideScore = 1 + iota
	rangeScore
	boundedScore
	equalScore
	uniqueScore = equalScore * (schema.MaxColumns + 1)
)

// access uses as many of a key's leading columns as the restrictions allow.
func (t *Table) access(k key, rs restrictions) *Access {
	a := &Access{Index: k.index}
	unique, combinations := k.isUnique(), 1
	for _, part := range k.columns {
		column := t.declared[part.Column]
		set := rs.on(column)
		if set == nil || combinations > 1 && combinations*set.points() > maxCombinations {
			return a
		}
		if a.Parts = append(a.Parts, Restriction{column, set}); set.points() == 0 {
			a.score += set.rangeScore()
			return a
		}
		a.score += equalScore
		unique, combinations = unique && !set.mayHoldNull(), combinations*set.points()
	}
	if a.unique = unique; unique {
		a.score = uniqueScore
	}
	return a
}

func (s *Set) rangeScore() int {
	switch {
	case s.isWide():
		return wideScore
	case s.All == nil:
		return rangeScore
	default:
		return boundedScore
	}
}

// bestAccess returns the key that the restrictions narrow most. Its score is 0 if they narrow none.
func (t *Table) bestAccess(rs restrictions) (best *Access) {
	for _, k := range t.keys() {
		if a := t.access(k, rs); best == nil || a.score > best.score {
			best = a
		}
	}
	return best
}

// takeAccesses takes the restrictions that keys answer with at least some score, the best first.
func (t *Table) takeAccesses(rs *restrictions, least int) (found []*Match) {
	for a := t.bestAccess(*rs); a.score >= least; a = t.bestAccess(*rs) {
		rs.remove(a)
		if found = append(found, &Match{Access: a}); a.unique {
			break
		}
	}
	return found
}

func (rs *restrictions) remove(a *Access) {
	*rs = slices.DeleteFunc(*rs, func(r Restriction) bool { return slices.Contains(a.Parts, r) })
}

// matchAny answers an OR through keys, or returns nil. Unless it is exact, the
// match finds other rows too.
func (t *Table) matchAny(c claim, depth int) (_ *Match, exact bool) {
	branches, _ := c.parts()
	if branches == nil || depth > maxMatchDepth {
		return nil, false
	}
	m, exact := new(Match), true
	for _, branch := range branches {
		claims := branch.conjuncts()
		rs := t.restrictions(&claims)
		all := t.takeAccesses(&rs, wideScore)
		if all = append(all, t.takeMatches(&claims, depth+1)...); len(all) == 0 {
			return nil, false
		}
		m.Any, exact = append(m.Any, matchAll(all)), exact && len(rs)+len(claims) == 0
	}
	return m, exact
}

// takeMatches returns the matches for some claims, and takes those that they answer exactly.
func (t *Table) takeMatches(claims *[]claim, depth int) (found []*Match) {
	take(claims, func(c claim) bool {
		m, exact := t.matchAny(c, depth)
		if m != nil {
			found = append(found, m)
		}
		return exact
	})
	return found
}

func matchAll(all []*Match) *Match {
	if len(all) == 1 {
		return all[0]
	}
	return &Match{All: all}
}

// absorb has the scan answer what conjuncts it can, and returns the others.
func (n *Scan) absorb(conjuncts []*expr.Expr) (rest []*expr.Expr) {
	n.whole, n.absorbed = n.output, take(&conjuncts, (*expr.Expr).IsScalar)
	n.Gate = expr.And(n.absorbed...)
	claims := claimsOf(conjuncts)
	all := slices.Clone(claims)
	n.Where = n.Table.restrictions(&claims)
	switch best := n.Table.bestAccess(n.Where); {
	case best.IsPoint(): // One row is cheaper to check than to describe to a scan.
		n.Access, n.Where = best, nil
		claims = slices.DeleteFunc(all, func(c claim) bool {
			r, ok := n.Table.restriction(c)
			return ok && restrictions(best.Parts).on(r.Column) != nil
		})
	case !best.unique:
		n.matches = n.Table.takeMatches(&claims, 0)
	}
	// The claims that are left keep their order.
	for _, c := range claimsOf(conjuncts) {
		if len(claims) > 0 && claims[0] == c {
			rest, claims = append(rest, c.condition()), claims[1:]
		} else {
			n.absorbed = append(n.absorbed, c.condition())
		}
	}
	return rest
}

// chooseKeys moves restrictions from Where to the keys that answer them. That waits
// until the columns are known: an index that finds most rows pays only if no row is read.
func (n *Scan) chooseKeys() {
	least := rangeScore
	if len(n.output) == 0 {
		least = wideScore
	}
	all := append(n.worthwhile(n.Table.takeAccesses(&n.Where, least)), n.matches...)
	primary := slices.IndexFunc(all, func(m *Match) bool { return m.Access != nil && m.Access.Index == nil })
	if primary >= 0 {
		n.Access = all[primary].Access
		all = slices.Delete(all, primary, primary+1)
	}
	if len(all) == 1 && n.Access == nil && all[0].Access != nil {
		n.Access = all[0].Access
		n.Access.Optional = len(n.output) > 0 && !n.Access.unique && n.Period == nil
	} else if len(all) > 0 {
		n.Match = matchAll(all)
	}
}

// worthwhile puts several accesses in order, the narrowest first. Beside that one, a
// range of an index that has most rows costs more to gather than to test.
func (n *Scan) worthwhile(all []*Match) []*Match {
	if len(all) < 2 {
		return all
	}
	shares := map[*Match]float64{}
	for _, m := range all {
		shares[m] = n.Table.shareOfAccess(m.Access)
	}
	slices.SortStableFunc(all, func(a, b *Match) int { return cmp.Compare(shares[a], shares[b]) })
	first := all[0]
	return slices.DeleteFunc(all, func(m *Match) bool {
		a := m.Access
		tested := m != first && len(n.output) > 0 && a.Index != nil && a.Parts[len(a.Parts)-1].Set.points() == 0 && shares[m] > otherShare
		if tested {
			n.Where = append(n.Where, a.Parts...)
		}
		return tested
	})
}

// endsEarly reports whether walking one key is expected to come upon the wanted rows
// long before another key would have yielded all of its own, for a sort.
func (n *Scan) endsEarly(walked, other *Access, wanted float64) bool {
	const margin = 8
	t := n.Table
	return !other.unique && margin*wanted/Estimate(n)*t.shareOfAccess(walked) < t.shareOfAccess(other)
}

// provideOrder has the scan yield its rows in an order, if a key has that order and
// no other key would give the first few for less.
func (n *Scan) provideOrder(keys []SortKey, wanted float64) bool {
	if n.Access != nil || n.Period != nil || n.matches != nil {
		return false
	}
	best := n.Table.bestAccess(n.Where)
	for _, k := range n.Table.keys() {
		a := n.Table.access(k, n.Where)
		if order := n.direction(k, keys); order != engine.Unordered && (a.score == best.score || best.score == wideScore || n.endsEarly(a, best, wanted)) {
			n.Access, n.Order = a, order
			n.Where.remove(a)
			return true
		}
	}
	return false
}

// direction returns the way to walk a key for an order, if there is one. Columns
// that have only one value count in neither.
func (n *Scan) direction(k key, keys []SortKey) engine.Order {
	t, order := n.Table, engine.Unordered
	fixed := func(c *expr.Column) bool { return n.Where.on(c) != nil && n.Where.on(c).points() == 1 }
	parts := slices.DeleteFunc(slices.Clone(k.columns), func(c schema.IndexColumn) bool { return fixed(t.declared[c.Column]) })
	for _, sort := range keys {
		switch {
		case fixed(sort.Column):
			continue
		case len(parts) == 0 && k.index == nil:
			return order // No two rows are left to tell apart.
		case len(parts) == 0 || t.declared[parts[0].Column] != sort.Column:
			return engine.Unordered
		}
		way := engine.Forward
		if sort.Descending != parts[0].Descending {
			way = engine.Backward
		}
		nullable := k.index != nil && !t.Def.Columns[parts[0].Column].NotNull
		if order != engine.Unordered && order != way || nullable && sort.NullsFirst != sort.Descending {
			return engine.Unordered
		}
		order, parts = way, parts[1:]
	}
	return order
}
