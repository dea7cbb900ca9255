package plan

import (
	"cmp"
	"math"
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// The shares of rows that conditions pass where no statistic tells.
const (
	equalShare = 0.05
	nullShare  = 0.05
	rangeShare = 0.3
	otherShare = 0.5
)

// leastRows is what a table is taken to hold at least. A plan that is made while its
// tables are empty must still tell one row from all of them.
const leastRows = 10

// statistics is what has been asked of a table so far. Nothing is, until a choice depends on it.
type statistics struct {
	engine.Statistics
	rowCount float64
	values   map[*expr.Column]float64
}

func (t *Table) rows() float64 {
	if t.stats.rowCount == 0 {
		t.stats.rowCount = max(t.stats.Rows(), leastRows)
	}
	return t.stats.rowCount
}

// distinct returns about how many values a column has, or zero if nothing tells.
func (t *Table) distinct(c *expr.Column) float64 {
	n, ok := t.stats.values[c]
	if id := t.ID(c); ok || id < 0 || c.Type.Kind == types.Vector {
		return n
	} else if t.isUnique(c) {
		n = t.rows()
	} else if each := t.stats.RowsPerValue(id); each > 0 {
		n = max(t.rows()/each, 1)
	} else if n = t.stats.Profile(id).Distinct; c.Type.Kind == types.Bool {
		n = 2
	}
	if t.stats.values == nil {
		t.stats.values = map[*expr.Column]float64{}
	}
	t.stats.values[c] = n
	return n
}

func (t *Table) isUnique(c *expr.Column) bool {
	return slices.ContainsFunc(t.keys(), func(k key) bool {
		return len(k.columns) == 1 && k.isUnique() && t.declared[k.columns[0].Column] == c
	})
}

// share returns about what share of the rows has a column's value in a set.
func (t *Table) share(c *expr.Column, s *Set) (share float64) {
	// Each costs a probe, so a long list is judged by its length.
	const maxProbes = 8
	switch {
	case len(s.Any) > maxProbes && s.points() > 0:
		return min(float64(s.points())*t.valueShare(c), 1)
	case len(s.Any)+len(s.All) > maxProbes:
		return otherShare
	case s.Any != nil:
		for _, part := range s.Any {
			share += t.share(c, part)
		}
		return min(share, 1)
	case s.All != nil:
		return t.shareOfAll(c, s.All)
	case s.Value == nil && s.Accept == expr.Equal:
		return t.shareOfNulls(c)
	case s.Value == nil:
		return 1 - t.shareOfNulls(c)
	case s.Accept == expr.Less|expr.Greater:
		return 1 - t.share(c, &Set{Accept: expr.Equal, Value: s.Value})
	case s.Accept == expr.Equal && (s.Value.Op != expr.OpConst || t.isUnique(c)):
		return t.valueShare(c)
	default:
		return t.shareOfAll(c, []*Set{s})
	}
}

func (t *Table) valueShare(c *expr.Column) float64 { return 1 / cmp.Or(t.distinct(c), 1/equalShare) }

func (t *Table) shareOfNulls(c *expr.Column) float64 {
	id := t.ID(c)
	if t.Def.Columns[id].NotNull {
		return 0
	} else if rows := t.stats.RowsIn(id, nil); rows >= 0 {
		return min(rows/t.rows(), 1)
	} else if p := t.stats.Profile(id); p.Known && !p.HasNull {
		return 0
	}
	return nullShare
}

// shareOfAll judges the constant bounds among some sets as one range.
func (t *Table) shareOfAll(c *expr.Column, sets []*Set) float64 {
	var r engine.Range
	share := 1.0
	for _, s := range sets {
		switch strict := s.Accept&expr.Equal == 0; {
		case s.Value == nil || s.Accept == expr.Less|expr.Greater || s.Accept == expr.Equal && s.Value.Op != expr.OpConst:
			share *= t.share(c, s)
		case s.Value.Op != expr.OpConst:
			share *= rangeShare
		case s.Accept&expr.Less != 0:
			r.High, r.ExcludeHigh = s.Value.Value, strict
		case s.Accept&expr.Greater != 0:
			r.Low, r.ExcludeLow = s.Value.Value, strict
		default:
			r = engine.Range{Low: s.Value.Value, High: s.Value.Value}
		}
	}
	if r.Low.Valid || r.High.Valid {
		share *= t.shareOfRange(c, r)
	}
	return share
}

func (t *Table) shareOfRange(c *expr.Column, r engine.Range) float64 {
	if rows := t.stats.RowsIn(t.ID(c), &r); rows >= 0 {
		return min(max(rows, 1)/t.rows(), 1)
	}
	closed := r.Low.Valid && r.High.Valid
	if closed && c.Type.Compare(r.Low, r.High) == 0 {
		return t.valueShare(c)
	}
	number := func(v types.Value, open float64) float64 {
		if !v.Valid {
			return open
		} else if c.Type.Class() == types.ClassFloat {
			return v.Float()
		}
		return float64(v.Int)
	}
	p := t.stats.Profile(t.ID(c))
	width := min(number(r.High, p.Greatest), p.Greatest) - max(number(r.Low, p.Least), p.Least)
	switch share := width / (p.Greatest - p.Least); {
	case p.Greatest > p.Least && !math.IsNaN(share):
		return max(share, 1/t.rows())
	case closed:
		return rangeShare * rangeShare
	default:
		return rangeShare
	}
}

func (t *Table) shareOfAccess(a *Access) float64 {
	share := 1.0
	for _, part := range a.Parts {
		share *= t.share(part.Column, part.Set)
	}
	return share
}

// shareOfClaims takes conditions on different columns to be independent.
func (t *Table) shareOfClaims(claims []claim) float64 {
	rs := t.restrictions(&claims)
	if a := t.bestAccess(rs); a.unique {
		rows := 1.0
		for _, part := range a.Parts {
			rows *= float64(part.Set.points())
		}
		return min(rows/t.rows(), 1)
	}
	share := 1.0
	for _, r := range rs {
		share *= t.share(r.Column, r.Set)
	}
	for _, c := range claims {
		branches, _ := c.parts()
		either := 0.0
		for _, branch := range branches {
			either += t.shareOfClaims(branch.conjuncts())
		}
		if branches == nil && !c.IsScalar() {
			either = guessShare(c.condition())
		}
		share *= cmp.Or(min(either, 1), 1)
	}
	return share
}

// guessShare judges a condition by its shape alone.
func guessShare(condition *expr.Expr) float64 {
	share := 1.0
	for _, c := range condition.Conjuncts() {
		switch {
		case c.Op == expr.OpCompare && c.Accept == expr.Equal:
			share *= equalShare
		case c.Op == expr.OpCompare && c.Accept != expr.Less|expr.Greater:
			share *= rangeShare
		default:
			share *= otherShare
		}
	}
	return share
}
