package plan

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
)

// permeable is a node of a derived table, a view or a set operation that some conditions can pass.
type permeable interface {
	// passDown takes those, and returns a node that has them below it. The receiver stays as it is.
	passDown(conjuncts *[]*expr.Expr) Node
}

// substitute returns e with the nodes replaced for which with returns another.
func substitute(e *expr.Expr, with func(*expr.Expr) *expr.Expr) *expr.Expr {
	e, _ = e.Replace(func(e *expr.Expr) (*expr.Expr, error) { return with(e), nil }) // Only this function could fail.
	return e
}

// inline returns e as an expression of the projection's input.
func (n *Project) inline(e *expr.Expr) *expr.Expr {
	return substitute(e, func(e *expr.Expr) *expr.Expr {
		if i := slices.Index(n.output, e.Column); i >= 0 {
			return n.Exprs[i]
		}
		return nil
	})
}

const (
	// A condition that has maxInlinedNodes may gain only maxGrowth at each derived table,
	// or it could double at each.
	maxInlinedNodes, maxGrowth = 256, 16
	// maxPasses keeps the conditions of a long chain of queries from each going down all of it.
	maxPasses = 32
	// maxCopiedNodes bounds the copies of conditions in the branches of a set operation, unless those are few.
	maxCopiedNodes, fewBranches = 1 << 18, 16
)

// isMovable reports whether a condition means the same, and costs little, wherever
// and however often it is computed.
func isMovable(e *expr.Expr) bool { return !e.HasSubquery() && !isVolatile(e) }

func isVolatile(e *expr.Expr) bool { return e.Find((*expr.Expr).IsVolatile) != nil }

func nodesIn(e *expr.Expr) (n int) {
	for _, arg := range e.Args {
		n += nodesIn(arg)
	}
	return n + 1
}

// roomAfter returns what is left of some room for nodes after e. It stops counting below zero.
func roomAfter(e *expr.Expr, room int) int {
	room--
	for i := 0; i < len(e.Args) && room >= 0; i++ {
		room = roomAfter(e.Args[i], room)
	}
	return room
}

// passDown takes the conjuncts that can be tested before the columns are computed.
func (n *Project) passDown(conjuncts *[]*expr.Expr) Node {
	if n.passes == maxPasses {
		return n
	}
	var below []*expr.Expr
	take(conjuncts, func(c *expr.Expr) bool {
		inlined := n.inline(c)
		ok := roomAfter(inlined, max(maxInlinedNodes, nodesIn(c)+maxGrowth)) >= 0 && isMovable(inlined)
		if ok {
			below = append(below, inlined)
		}
		return ok
	})
	if below == nil {
		return n
	}
	return &Project{columns{slices.Clone(n.output)}, pushDown(n.Input, below), slices.Clone(n.Exprs), n.passes + 1}
}

// passDown takes the conjuncts that keep or drop whole groups.
func (n *Aggregate) passDown(conjuncts *[]*expr.Expr) Node {
	input, ok := n.Input.(*Project)
	if !ok || n.Keys == 0 {
		return n
	}
	below := takeAbout(conjuncts, input.output[:n.Keys])
	if below == nil {
		return n
	}
	narrowed := *n
	narrowed.Input = input.passDown(&below)
	*conjuncts = slices.Concat(below, *conjuncts)
	return &narrowed
}

// takeAbout takes the movable conjuncts that read no other columns than some keys.
func takeAbout(conjuncts *[]*expr.Expr, keys []*expr.Column) []*expr.Expr {
	return take(conjuncts, func(c *expr.Expr) bool {
		return isMovable(c) && !slices.ContainsFunc(c.AppendColumns(nil), func(c *expr.Column) bool { return !slices.Contains(keys, c) })
	})
}

// passDown takes the conjuncts that keep or drop whole groups.
func (n *DistinctOn) passDown(conjuncts *[]*expr.Expr) Node {
	below := takeAbout(conjuncts, n.Keys)
	if below == nil {
		return n
	}
	narrowed := *n
	narrowed.Input = pushDown(n.Input, below)
	return &narrowed
}

// passDown takes the conjuncts that keep or drop whole partitions.
func (n *Window) passDown(conjuncts *[]*expr.Expr) Node {
	below := takeAbout(conjuncts, n.Partition)
	if below == nil {
		return n
	}
	narrowed := *n
	narrowed.Input, narrowed.Calls = pushDown(n.Input, below), slices.Clone(n.Calls)
	return &narrowed
}

// passDown takes all that can move. None gets here through a limit.
func (n *Sort) passDown(conjuncts *[]*expr.Expr) Node {
	below := take(conjuncts, isMovable)
	if below == nil {
		return n
	}
	narrowed := *n
	narrowed.Input = pushDown(n.Input, below)
	return &narrowed
}

// passDown gives the conjuncts to every branch, and takes those that all of them do.
func (n *Append) passDown(conjuncts *[]*expr.Expr) Node {
	narrowed, refused := &Append{columns: n.columns}, map[*expr.Expr]bool{}
	var offered []*expr.Expr
	room := max(maxInlinedNodes, maxCopiedNodes/len(n.Inputs))
	for _, c := range *conjuncts {
		left := roomAfter(c, room)
		if refused[c] = left < 0 && len(n.Inputs) > fewBranches; !refused[c] {
			offered, room = append(offered, c), left
		}
	}
	for _, input := range n.Inputs {
		rest := slices.Clone(offered)
		narrowed.Inputs = append(narrowed.Inputs, input.passDown(&rest).(*Project))
		for _, c := range rest {
			refused[c] = true
		}
	}
	take(conjuncts, func(c *expr.Expr) bool { return !refused[c] })
	return narrowed
}
