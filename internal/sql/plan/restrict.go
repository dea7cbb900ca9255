package plan

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
)

// restrict returns the rows of n that satisfy a condition, which may be nil. It
// moves each conjunct as far down as it can go, and so settles how the tables of
// a FROM clause are joined and read. Every such clause passes through it.
func restrict(n Node, condition *expr.Expr) Node {
	conjuncts := conjunctsOf(condition)
	// Where the query runs many times, a subquery remembers its answers, and a join would not.
	if slices.ContainsFunc(conjuncts, readsOuter) || runsRepeatedly(n) {
		return pushDown(n, conjuncts)
	}
	tests := take(&conjuncts, func(c *expr.Expr) bool { return !c.IsScalar() && c.Find(isSubqueryOfArgs) != nil })
	rows := pushDown(n, conjuncts)
	take(&tests, func(c *expr.Expr) bool {
		joined := decorrelate(rows, c)
		if joined != nil {
			rows = joined
		}
		return joined != nil
	})
	if len(tests) > 0 {
		return pushDown(rows, tests)
	}
	return rows
}

// runsRepeatedly reports whether a FROM clause is tied to an outer query or to a recursion.
func runsRepeatedly(node Node) bool {
	switch n := node.(type) {
	case *product:
		return slices.ContainsFunc(n.conjuncts, readsOuter) || slices.ContainsFunc(n.inputs, runsRepeatedly)
	case *outerJoin:
		return slices.ContainsFunc(n.on, readsOuter) || runsRepeatedly(n.sides[0].Input) || runsRepeatedly(n.sides[1].Input)
	default:
		_, recurs := n.(*LastRound)
		return recurs
	}
}

func conjunctsOf(condition *expr.Expr) []*expr.Expr {
	if condition == nil {
		return nil
	}
	return slices.Clone(condition.Conjuncts())
}

func pushDown(node Node, conjuncts []*expr.Expr) Node {
	node = reopen(node, &conjuncts)
	if n, ok := node.(*outerJoin); ok {
		node = n.tightened(conjuncts)
	}
	switch n := node.(type) {
	case *Scan:
		if n.whole == nil {
			conjuncts = n.absorb(conjuncts)
		}
	case *product:
		node = n.order(&conjuncts)
	case *lateralJoined:
		node = n.settle(&conjuncts)
	case *outerJoin:
		node = n.settle(&conjuncts)
	case *Portion:
		n.Input, conjuncts = pushDown(n.Input, conjuncts), nil
	case permeable:
		node = n.passDown(&conjuncts)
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

// keyPair returns the operands of an equality between two inputs, in their order.
func keyPair(c *expr.Expr, left, right Node) (pair [2]*expr.Expr, ok bool) {
	if !isEquality(c) || c.Args[0].IsScalar() || c.Args[1].IsScalar() {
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
	n.written = &outerJoin{n.columns, sides, slices.Clone(conjuncts)}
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
