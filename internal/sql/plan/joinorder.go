package plan

import (
	"cmp"
	"math"
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
)

// order joins the inputs that conditions connect, and only then forms the cross
// product of what is left. It takes the conjuncts that it uses.
func (p *product) order(conjuncts *[]*expr.Expr) Node {
	inputs := p.flattened(conjuncts)
	*conjuncts = withImplied(*conjuncts)
	for i, input := range inputs {
		inputs[i] = pushDown(input, take(conjuncts, within(input)))
	}
	join := func(left, right Node) Node {
		if left == nil {
			return right
		}
		return newJoin([2]JoinSide{{Input: left}, {Input: right}}, take(conjuncts, within(left, right)))
	}
	var all Node
	for _, path := range joinPaths(inputs, *conjuncts) {
		var group Node
		for _, i := range path {
			group = join(group, inputs[i])
		}
		all = join(all, group)
	}
	return all
}

// flattened returns the inputs, with those of outer joins that turn out to be inner
// ones among them. It puts all their conditions before the given ones.
func (p *product) flattened(conjuncts *[]*expr.Expr) (inputs []Node) {
	*conjuncts = slices.Concat(p.conjuncts, *conjuncts)
	for _, input := range p.inputs {
		input = reopen(input, conjuncts)
		if outer, ok := input.(*outerJoin); ok {
			input = outer.tightened(*conjuncts)
		}
		if inner, ok := input.(*product); ok {
			inputs = append(inputs, inner.flattened(conjuncts)...)
		} else {
			inputs = append(inputs, input)
		}
	}
	return inputs
}

// withImplied adds b = 1 wherever a = 1 and a = b.
func withImplied(conjuncts []*expr.Expr) []*expr.Expr {
	equal, fixed := map[*expr.Column][]*expr.Column{}, map[*expr.Column]*expr.Expr{}
	var pending []*expr.Column
	for _, c := range conjuncts {
		if !isEquality(c) {
			continue
		}
		for i, arg := range c.Args {
			switch column, other := arg.Column, c.Args[1-i]; {
			case column == nil:
			case isColumn(other) && (other.Type.Kind == arg.Type.Kind || other.Type.Kind.IsInteger()):
				equal[column] = append(equal[column], other.Column)
			case other.IsScalar() && !other.HasSubquery() && fixed[column] == nil:
				fixed[column], pending = other, append(pending, column)
			}
		}
	}
	for ; len(pending) > 0; pending = pending[1:] {
		for _, column := range equal[pending[0]] {
			if value := fixed[pending[0]]; fixed[column] == nil {
				fixed[column], pending = value, append(pending, column)
				conjuncts = append(conjuncts, comparison(column.Ref(), expr.Equal, value))
			}
		}
	}
	return conjuncts
}

func isEquality(c *expr.Expr) bool { return c.Op == expr.OpCompare && c.Accept == expr.Equal }

// joinGraph has the inputs of a run of inner joins, and the conditions between them.
type joinGraph struct {
	rows  []float64 // By input.
	edges [][]edge  // By input: those that it is in.
}

// edge is a condition, as one of its inputs sees it.
type edge struct {
	inputs   []int
	share    float64 // Of the combinations of their rows.
	equality bool    // It can be a key of a join.
	indexed  bool    // A key of this input finds its rows.
}

// maxStarts is how many of the smallest inputs are tried as the first.
const maxStarts = 8

// joinPaths divides the inputs into those that conditions connect, each in the order
// in which to join them. The search is greedy, so its time is quadratic.
func joinPaths(inputs []Node, conjuncts []*expr.Expr) (paths [][]int) {
	if len(inputs) <= 2 {
		return [][]int{[]int{0, 1}[:len(inputs)]}
	}
	g, used := newJoinGraph(inputs, conjuncts), make([]bool, len(inputs))
	for first := 0; first >= 0; first = slices.Index(used, false) {
		best, least := g.path(first, used)
		starts := slices.SortedStableFunc(slices.Values(best), func(a, b int) int { return cmp.Compare(g.rows[a], g.rows[b]) })
		for _, start := range starts[:min(len(starts), maxStarts)] {
			if path, cost := g.path(start, used); len(path) >= len(best) && cost < least {
				best, least = path, cost
			}
		}
		for _, i := range best {
			used[i] = true
		}
		paths = append(paths, best)
	}
	return paths
}

func newJoinGraph(inputs []Node, conjuncts []*expr.Expr) *joinGraph {
	g, owners := &joinGraph{edges: make([][]edge, len(inputs))}, map[*expr.Column]int{}
	for i, input := range inputs {
		g.rows = append(g.rows, Estimate(input))
		for _, c := range input.Output() {
			owners[c] = i
		}
	}
	for _, c := range conjuncts {
		e := edge{share: guessShare(c)}
		for _, column := range c.AppendColumns(nil) {
			if !slices.Contains(e.inputs, owners[column]) {
				e.inputs = append(e.inputs, owners[column])
			}
		}
		var pair [2]*expr.Expr
		if len(e.inputs) == 2 {
			left, right := inputs[e.inputs[0]], inputs[e.inputs[1]]
			if pair, e.equality = keyPair(c, left, right); e.equality {
				e.share = matchShare(left, pair[0].Bare().Column, g.rows[e.inputs[0]], right, pair[1].Bare().Column, g.rows[e.inputs[1]])
			}
		}
		for side, i := range e.inputs {
			e.indexed = e.equality && isIndexed(inputs[i], pair[side].Bare().Column)
			g.edges[i] = append(g.edges[i], e)
		}
	}
	return g
}

// path starts with one input and always joins the one that leaves the fewest rows,
// until none is connected. Its cost counts the rows that are read and produced.
func (g *joinGraph) path(start int, used []bool) (path []int, cost float64) {
	joined := make([]bool, len(used))
	rows := g.rows[start]
	for next, cost := start, rows; ; {
		path, joined[next] = append(path, next), true
		var best edge
		least := math.Inf(1)
		for i := range joined {
			if joined[i] || used[i] {
				continue
			}
			// Estimates can be far off, and without an equality every pair is tried.
			if e := g.between(joined, i); e.inputs != nil && (e.equality && !best.equality || e.equality == best.equality && g.rows[i]*e.share < least) {
				next, best, least = i, e, g.rows[i]*e.share
			}
		}
		if best.inputs == nil {
			return path, cost
		}
		read := g.rows[next]
		if best.indexed {
			read = min(read, rows*engine.LookupCost)
		}
		rows = max(rows*least, 1)
		cost += read + rows
	}
}

// between sums up the conditions that joining one more input settles. They are seldom
// independent, so all but the strictest count for less.
func (g *joinGraph) between(joined []bool, next int) edge {
	all, strictest := edge{share: 1}, 1.0
	for _, e := range g.edges[next] {
		if !slices.ContainsFunc(e.inputs, func(i int) bool { return !joined[i] && i != next }) && len(e.inputs) > 1 {
			all = edge{e.inputs, all.share * e.share, all.equality || e.equality, all.indexed || e.indexed}
			strictest = min(strictest, e.share)
		}
	}
	all.share = math.Sqrt(all.share * strictest)
	return all
}
