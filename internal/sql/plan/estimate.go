package plan

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
)

const (
	unknownRows = 1000 // The guess for a node that nothing tells about.
	mostRows    = 1e30 // It keeps the product of many tables finite.
)

// Estimate returns about how many rows a node yields, which is at least one. It asks
// the tables through the statement that made the plan, while that lasts.
func Estimate(n Node) float64 { return min(max(estimate(n), 1), mostRows) }

func estimate(node Node) float64 {
	switch n := node.(type) {
	case *Filter:
		return Estimate(n.Input) * guessShare(n.Condition)
	case *Project:
		return Estimate(n.Input)
	case *Sort:
		return Estimate(n.Input)
	case *Nearest:
		return Estimate(n.Input)
	case *Search:
		return min(Estimate(n.Scan), leastRows)
	case *Aggregate:
		return estimateGroups(n.Input, n.Input.Output()[:n.Keys])
	case *Limit:
		rows := Estimate(n.Input)
		return min(rows, constantOr(n.Count, rows))
	case *Values:
		return float64(len(n.Rows))
	case *Lookup:
		return Estimate(n.All)
	case *LooseScan:
		return Estimate(n.Plain)
	case *Portion:
		return n.rows
	case *Rounds:
		return Estimate(n.Input)
	case *Series:
		return (constantOr(n.Stop, unknownRows)-constantOr(n.Start, 1))/cmp.Or(constantOr(n.Step, 1), 1) + 1
	case interface{ estimate() float64 }:
		return n.estimate()
	default:
		return unknownRows
	}
}

// constantOr returns the value of an integer constant, or a guess for anything else.
func constantOr(e *expr.Expr, guess float64) float64 {
	if e == nil || e.Op != expr.OpConst || !e.Value.Valid || !e.Type.Kind.IsInteger() {
		return guess
	}
	return float64(e.Value.Int)
}

func (n *Scan) estimate() float64 {
	if n.Access != nil && n.Access.IsPoint() && n.Period == nil {
		return 1
	} else if n.rows == 0 {
		n.rows = max(n.Table.rows()*n.Table.shareOfClaims(claimsOf(n.absorbed)), 1)
	}
	return n.rows
}

func (n *Join) estimate() float64 {
	left, right := Estimate(n.Sides[0].Input), Estimate(n.Sides[1].Input)
	rows := left * right
	share := 1.0
	for k, key := range n.Sides[0].Keys {
		share = min(share, matchShare(n.Sides[0].Input, key, left, n.Sides[1].Input, n.Sides[1].Keys[k], right))
	}
	if rows *= share; n.Condition != nil {
		rows *= guessShare(n.Condition)
	}
	if n.Sides[0].Keep {
		rows = max(rows, left)
	}
	if n.Sides[1].Keep {
		rows = max(rows, right)
	}
	return rows
}

// matchShare returns the share of pairs that an equality passes. Where neither side's
// number of values is known, the smaller side is taken to have a key.
func matchShare(left Node, leftKey *expr.Column, leftRows float64, right Node, rightKey *expr.Column, rightRows float64) float64 {
	return 1 / cmp.Or(max(distinct(left, leftKey), distinct(right, rightKey)), min(leftRows, rightRows))
}

func estimateGroups(input Node, keys []*expr.Column) float64 {
	if len(keys) == 0 {
		return 1
	}
	rows, groups := Estimate(input), 1.0
	for _, key := range keys {
		groups *= cmp.Or(distinct(input, key), max(rows*equalShare, leastRows))
	}
	return min(rows, groups)
}

// distinct returns how many values a column has in the table that it comes from, or zero.
func distinct(n Node, c *expr.Column) float64 {
	if scan, stored, _ := origin(n, c); scan != nil {
		return scan.Table.distinct(stored)
	}
	return 0
}

// origin follows a column down to the scan that reads it, or returns no scan. It is
// padded if an outer join on the way may put NULL in its place.
func origin(node Node, c *expr.Column) (_ *Scan, stored *expr.Column, padded bool) {
	for c != nil {
		switch n := node.(type) {
		case *Scan:
			return n, c, padded
		case *Filter:
			node = n.Input
		case *Sort:
			node = n.Input
		case *Limit:
			node = n.Input
		case *Project:
			node, c = n.Input, n.source(c)
		case *Aggregate:
			if node = n.Input; !slices.Contains(n.output[:n.Keys], c) {
				c = nil
			}
		case *Join:
			i := sideWith(n.Sides, c)
			node, padded = n.Sides[i].Input, padded || n.Sides[1-i].Keep
		case *Lookup:
			node = n.All
		case *LooseScan:
			node = n.Plain
		case *Portion:
			node = n.Input
		case *outerJoin:
			i := sideWith(n.sides, c)
			node, padded = n.sides[i].Input, padded || n.sides[1-i].Keep
		case *product:
			i := slices.IndexFunc(n.inputs, func(input Node) bool { return slices.Contains(input.Output(), c) })
			if i < 0 {
				return nil, nil, false
			}
			node = n.inputs[i]
		default:
			c = nil
		}
	}
	return nil, nil, false
}

func sideWith(sides [2]JoinSide, c *expr.Column) int {
	if slices.Contains(sides[0].Input.Output(), c) {
		return 0
	}
	return 1
}

// source returns the column of the input that c repeats, or nil if c is computed.
func (n *Project) source(c *expr.Column) *expr.Column {
	if i := slices.Index(n.output, c); i >= 0 {
		return n.Exprs[i].Bare().Column
	}
	return nil
}
