package plan

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
)

// restrict returns the rows of n that satisfy a condition, which may be nil. It
// moves each conjunct as far down as it can go, and so settles how the tables of
// a FROM clause are joined and read. Every such clause passes through it once.
func restrict(n Node, condition *expr.Expr) Node { return pushDown(n, conjunctsOf(condition)) }

func conjunctsOf(condition *expr.Expr) []*expr.Expr {
	if condition == nil {
		return nil
	}
	return slices.Clone(condition.Conjuncts())
}

func pushDown(node Node, conjuncts []*expr.Expr) Node {
	switch n := node.(type) {
	case *Scan:
		conjuncts = n.absorb(conjuncts)
	case *product:
		conjuncts = slices.Concat(n.conjuncts, conjuncts)
		node = n.order(&conjuncts)
	case *lateralJoined:
		node = n.settle(&conjuncts)
	case *outerJoin:
		node = n.settle(&conjuncts)
	}
	// A subquery costs more than anything else, so it sees only the rows that are left.
	cheap := take(&conjuncts, func(c *expr.Expr) bool { return !c.HasSubquery() })
	return filtered(node, expr.And(append(cheap, conjuncts...)...))
}

// filtered returns the rows of n that satisfy a condition, which may be nil.
func filtered(n Node, condition *expr.Expr) Node {
	if condition == nil {
		return n
	}
	return &Filter{columns{n.Output()}, n, condition}
}

// take removes the items that match from a list, and returns them.
func take[T any](list *[]T, match func(T) bool) (taken []T) {
	*list = slices.DeleteFunc(*list, func(item T) bool {
		matches := match(item)
		if matches {
			taken = append(taken, item)
		}
		return matches
	})
	return taken
}

// within returns a test of whether an expression can be computed from the rows of
// some nodes. A volatile one cannot: it must be computed where it was written.
func within(nodes ...Node) func(*expr.Expr) bool {
	return func(e *expr.Expr) bool {
		return e.Find(func(e *expr.Expr) bool {
			return e.IsVolatile() || isColumn(e) && !slices.ContainsFunc(nodes, func(n Node) bool { return slices.Contains(n.Output(), e.Column) })
		}) == nil
	}
}

// settle takes the conjuncts of WHERE about a side that is never filled with
// NULLs, and those of ON about a side whose unmatched rows are dropped anyway.
func (n *outerJoin) settle(where *[]*expr.Expr) Node {
	for i := range n.sides {
		side := &n.sides[i]
		var below []*expr.Expr
		if !n.sides[1-i].Keep {
			below = take(where, within(side.Input))
		} else if !side.Keep {
			below = take(&n.on, within(side.Input))
		}
		side.Input = pushDown(side.Input, below)
	}
	return newJoin(n.sides, n.on)
}

// order joins the inputs that conditions connect, and only then forms the cross
// product of what is left. It takes the conjuncts that it uses.
func (p *product) order(conjuncts *[]*expr.Expr) Node {
	for i, input := range p.inputs {
		p.inputs[i] = pushDown(input, take(conjuncts, within(input)))
	}
	join := func(left, right Node) Node {
		return newJoin([2]JoinSide{{Input: left}, {Input: right}}, take(conjuncts, within(left, right)))
	}
	var all Node
	for len(p.inputs) > 0 {
		group := p.remove(0)
		for i := p.connected(group, *conjuncts); i >= 0; i = p.connected(group, *conjuncts) {
			group = join(group, p.remove(i))
		}
		if all != nil {
			group = join(all, group)
		}
		all = group
	}
	return all
}

func (p *product) remove(i int) Node {
	n := p.inputs[i]
	p.inputs = slices.Delete(p.inputs, i, i+1)
	return n
}

// connected returns the input to join to a group next, or -1: the first that an
// equality ties to it, or else the first that any condition does.
func (p *product) connected(group Node, conjuncts []*expr.Expr) int {
	found := -1
	for i, input := range p.inputs {
		both := within(group, input)
		for _, c := range conjuncts {
			if !both(c) {
				continue
			} else if _, ok := keyPair(c, group, input); ok {
				return i
			} else if found < 0 {
				found = i
			}
		}
	}
	return found
}

// keyPair returns the operands of an equality between two inputs, in their order.
func keyPair(c *expr.Expr, left, right Node) (pair [2]*expr.Expr, ok bool) {
	if c.Op != expr.OpCompare || c.Accept != expr.Equal || c.Args[0].IsScalar() || c.Args[1].IsScalar() {
		return pair, false
	}
	if pair = [2]*expr.Expr(c.Args); !within(left)(pair[0]) {
		pair[0], pair[1] = pair[1], pair[0]
	}
	return pair, within(left)(pair[0]) && within(right)(pair[1])
}

func newJoin(sides [2]JoinSide, conjuncts []*expr.Expr) Node {
	left, right := sides[0].Input, sides[1].Input
	n := &Join{columns: columns{slices.Concat(left.Output(), right.Output())}, Sides: sides}
	take(&conjuncts, func(c *expr.Expr) bool {
		pair, ok := keyPair(c, left, right)
		if ok {
			n.Sides[0].addKey(pair[0].Bare())
			n.Sides[1].addKey(pair[1].Bare())
		}
		return ok
	})
	n.Condition = expr.And(conjuncts...)
	return n
}

func (s *JoinSide) addKey(e *expr.Expr) {
	key := e.Column
	if !isColumn(e) {
		p := passOn(s.Input, s.Input.Output())
		s.Input, key = p, p.add("", e)
	}
	s.Keys = append(s.Keys, key)
}

// passOn returns a projection that leaves some columns as they are.
func passOn(input Node, kept []*expr.Column) *Project {
	p := &Project{columns: columns{slices.Clone(kept)}, Input: input}
	for _, c := range kept {
		p.Exprs = append(p.Exprs, c.Ref())
	}
	return p
}
