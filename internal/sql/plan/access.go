package plan

import (
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
)

// maxCombinations bounds the spans that IN lists on several columns multiply into.
const maxCombinations = 4096

// Access is the part of a key that a scan reads: some values for each of the
// leading columns, and then perhaps a range of the next. Its expressions read no
// column.
type Access struct {
	Index     *schema.Index  // Nil for the primary key.
	Equal     [][]*expr.Expr // A nil expression stands for IS NULL.
	Low, High Bound

	answered     []*expr.Expr // The conjuncts that hold for exactly these keys.
	combinations int
	unique       bool // Each combination finds at most one row.
}

// Bound is one end of a range. Without a Value, that end is open.
type Bound struct {
	Value     *expr.Expr
	Inclusive bool
}

// IsPoint reports whether the access is one whole primary key.
func (a *Access) IsPoint() bool { return a.Index == nil && a.unique && a.combinations == 1 }

// restrict returns the rows of n that satisfy a condition, which may be nil.
func restrict(n Node, condition *expr.Expr) Node {
	if scan, ok := n.(*Scan); ok && condition != nil {
		conjuncts := slices.Clone(condition.Conjuncts())
		if scan.Access = chooseAccess(scan.Table, conjuncts); scan.Access != nil {
			condition = expr.And(slices.DeleteFunc(conjuncts, func(c *expr.Expr) bool {
				return slices.Contains(scan.Access.answered, c)
			})...)
		}
	}
	if condition == nil {
		return n
	}
	return &Filter{columns{n.Output()}, n, condition}
}

// chooseAccess picks the key that the conjuncts narrow most. The primary key
// wins a tie, because it leads straight to the rows.
func chooseAccess(t *Table, conjuncts []*expr.Expr) *Access {
	var terms []term
	for _, c := range conjuncts {
		if term, ok := termOf(c); ok {
			terms = append(terms, term)
		}
	}
	var key []*expr.Column
	for _, id := range t.Def.PrimaryKey {
		key = append(key, t.declared[id])
	}
	best := match(key, true, terms)
	for _, x := range t.Def.Indexes {
		key = key[:0]
		for _, c := range x.Columns {
			key = append(key, t.declared[c.Column])
		}
		if a := match(key, x.Unique, terms); !best.IsPoint() && a.score() > best.score() {
			best, a.Index = a, x
		}
	}
	if len(best.answered) == 0 {
		return nil
	}
	return best
}

// score guesses at selectivity from the shape alone.
func (a *Access) score() int {
	if a.unique {
		return 3 * schema.MaxColumns
	}
	// An equality outweighs both ends of a range.
	return 2*len(a.Equal) + len(a.answered)
}

// term is a conjunct that compares a column with values known before the scan.
type term struct {
	conjunct *expr.Expr
	column   *expr.Column
	accept   expr.Orders
	values   []*expr.Expr
}

func termOf(c *expr.Expr) (term, bool) {
	if c.Op != expr.OpCompare && c.Op != expr.OpIn && c.Op != expr.OpIsNull {
		return term{}, false
	}
	t := term{conjunct: c, column: c.Args[0].Bare().Column, accept: expr.Equal, values: c.Args[1:]}
	if c.Op == expr.OpCompare {
		if t.accept = c.Accept; t.column == nil {
			t.column, t.accept, t.values = c.Args[1].Bare().Column, c.Accept.Mirror(), c.Args[:1]
		}
	}
	if t.column == nil || slices.ContainsFunc(t.values, func(v *expr.Expr) bool { return !v.IsScalar() }) {
		return t, false
	}
	if c.Op == expr.OpIsNull {
		t.values = []*expr.Expr{nil}
	}
	return t, t.accept != expr.Less|expr.Greater
}

// match uses as many of a key's leading columns as the terms allow.
func match(key []*expr.Column, unique bool, terms []term) *Access {
	a := &Access{combinations: 1}
	for _, column := range key {
		equal := narrowest(terms, column)
		if equal == nil || a.combinations > 1 && a.combinations*len(equal.values) > maxCombinations {
			a.bound(column, terms)
			return a
		}
		a.Equal, a.answered = append(a.Equal, equal.values), append(a.answered, equal.conjunct)
		a.combinations *= len(equal.values)
		unique = unique && equal.values[0] != nil
	}
	a.unique = unique && len(key) > 0
	return a
}

// narrowest returns the equality on a column that has the fewest values, or nil.
func narrowest(terms []term, column *expr.Column) (best *term) {
	for i, t := range terms {
		if t.column == column && t.accept == expr.Equal && (best == nil || len(t.values) < len(best.values)) {
			best = &terms[i]
		}
	}
	return best
}

func (a *Access) bound(column *expr.Column, terms []term) {
	for _, t := range terms {
		end := &a.Low
		if t.accept&expr.Less != 0 {
			end = &a.High
		}
		if t.column == column && t.accept != expr.Equal && end.Value == nil {
			*end = Bound{t.values[0], t.accept&expr.Equal != 0}
			a.answered = append(a.answered, t.conjunct)
		}
	}
}
