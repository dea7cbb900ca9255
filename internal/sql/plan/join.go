package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// product is a run of inner joins. It lasts until [restrict] gives it an order.
type product struct {
	columns
	inputs    []Node
	conjuncts []*expr.Expr
}

func (p *product) add(n Node) {
	p.output = append(p.output, n.Output()...)
	if other, ok := n.(*product); ok {
		p.inputs, p.conjuncts = append(p.inputs, other.inputs...), append(p.conjuncts, other.conjuncts...)
	} else {
		p.inputs = append(p.inputs, n)
	}
}

// outerJoin lasts until [restrict] has moved what conditions it can below it.
type outerJoin struct {
	columns
	sides [2]JoinSide
	on    []*expr.Expr
}

func (b *builder) join(s *parser.Join) (Node, scope, error) {
	read := b.recursion.hasBeenRead()
	left, leftScope, err := b.from(s.Left)
	if err == nil && s.KeepRight {
		err = b.recursion.forbid(read, "an outer join")
	}
	if err != nil {
		return nil, nil, err
	}
	read = b.recursion.hasBeenRead()
	right, rightScope, lateral, err := b.rightSide(s, leftScope)
	if err == nil && s.KeepLeft {
		err = b.recursion.forbid(read, "an outer join")
	}
	if err != nil {
		return nil, nil, err
	}
	for _, r := range rightScope {
		if r.name != "" && leftScope.find(r.name) != nil {
			return nil, nil, errorAt(s.Right, dberr.DuplicateAlias, "table name %q specified more than once", r.name)
		}
	}
	in := slices.Concat(leftScope, rightScope)
	on, err := b.binder(in, "JOIN conditions").filter(s.On, "JOIN/ON")
	if s = natural(s, leftScope, rightScope); s.Using != nil {
		in, on, err = using(s, leftScope, rightScope)
	}
	if err != nil {
		return nil, nil, err
	}
	if lateral != nil {
		return lateralJoin(left, right, lateral, on, s.KeepLeft), in, nil
	}
	if s.KeepLeft || s.KeepRight {
		sides := [2]JoinSide{{Input: left, Keep: s.KeepLeft}, {Input: right, Keep: s.KeepRight}}
		return &outerJoin{columns{slices.Concat(left.Output(), right.Output())}, sides, conjunctsOf(on)}, in, nil
	}
	p := new(product)
	p.add(left)
	p.add(right)
	p.conjuncts = append(p.conjuncts, conjunctsOf(on)...)
	return p, in, nil
}

// using returns the condition that USING stands for, and a scope in which each
// pair of columns is one. The originals can still be named with their tables.
func using(s *parser.Join, left, right scope) (scope, *expr.Expr, error) {
	in, joined := slices.Concat(left, right), &relation{computed: map[*expr.Column]*expr.Expr{}}
	rest := in.visible()
	var conjuncts []*expr.Expr
	for i, name := range s.Using {
		if slices.ContainsFunc(s.Using[:i], func(n parser.Name) bool { return n.Text == name.Text }) {
			return nil, nil, errorAt(name, dberr.DuplicateColumn, "column name %q appears more than once in USING clause", name.Text)
		}
		var pair []*expr.Expr
		for side, s := range []scope{left, right} {
			c, err := s.common(name, [...]string{"left", "right"}[side])
			if err != nil {
				return nil, nil, err
			}
			pair = append(pair, in.read(c))
			rest = slices.DeleteFunc(rest, func(other *expr.Column) bool { return other == c })
		}
		merged, err := mergedColumn(s, pair)
		if err != nil {
			return nil, nil, locate(err, name)
		}
		equal, err := expr.Operator("=", pair...)
		if err != nil {
			return nil, nil, locate(err, name)
		}
		c := &expr.Column{Name: name.Text, Type: merged.Type}
		joined.columns, joined.computed[c], conjuncts = append(joined.columns, c), merged, append(conjuncts, equal)
	}
	joined.columns = append(joined.columns, rest...)
	for _, r := range in {
		r.covered = true
	}
	return append(in, joined), expr.And(conjuncts...), nil
}

func mergedColumn(s *parser.Join, pair []*expr.Expr) (*expr.Expr, error) {
	_, pair, err := expr.Unify("JOIN/USING", pair)
	switch {
	case err != nil:
		return nil, err
	case s.KeepLeft && s.KeepRight:
		return expr.Call("coalesce", pair...)
	case s.KeepRight:
		return pair[1], nil
	default:
		return pair[0], nil
	}
}

// common returns the column that USING names on one side of a join.
func (s scope) common(name parser.Name, side string) (*expr.Column, error) {
	switch found := withName(s.visible(), name.Text); len(found) {
	case 0:
		return nil, errorAt(name, dberr.UndefinedColumn, "column %q specified in USING clause does not exist in %s table", name.Text, side)
	case 1:
		return found[0], nil
	default:
		return nil, errorAt(name, dberr.AmbiguousColumn, "common column name %q appears more than once in %s table", name.Text, side)
	}
}
