package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// Window computes window functions over an input that is sorted by Partition and
// then by Order. It yields columns of the input, and then the results of the calls.
type Window struct {
	columns
	Input     Node
	Partition []*expr.Column
	Order     []SortKey
	Calls     []*WindowCall
}

// WindowCall is one function over a window.
type WindowCall struct {
	Name      string
	Aggregate *expr.Expr // Nil unless it is one. Its arguments are Args.
	Args      []*expr.Column
	Frame     Frame
	// FixedOffset is set if lag or lead looks equally far from every row.
	FixedOffset bool
	Result      *expr.Column
}

// Frame is the rows around the current one that a window function sees.
type Frame struct {
	Unit   parser.FrameUnit
	Bounds [2]Bound // Its start and its end.
}

// Bound is an end of a frame.
type Bound struct {
	Kind parser.BoundKind
	// For PRECEDING and FOLLOWING. They read no column.
	Distance, Negative *expr.Expr
	// For a RANGE over anything but integers: the value that the bound has for each
	// row, and the sort key as that type.
	Edge, Key *expr.Column
}

func (n *Window) prune(needed []*expr.Column) {
	n.keep(needed)
	n.Calls = slices.DeleteFunc(n.Calls, func(c *WindowCall) bool { return !slices.Contains(needed, c.Result) })
	read := slices.Concat(needed, n.Partition)
	for _, key := range n.Order {
		read = append(read, key.Column)
	}
	for _, c := range n.Calls {
		start, end := c.Frame.Bounds[0], c.Frame.Bounds[1]
		read = append(append(read, c.Args...), start.Edge, start.Key, end.Edge, end.Key)
	}
	n.Input.prune(slices.DeleteFunc(read, func(c *expr.Column) bool { return c == nil }))
}

// maxWindows bounds a query's stages. Each carries the results of all before it.
const maxWindows = 256

// windowStage is the calls that have the same partitions and order.
type windowStage struct {
	*Window
	input           *Project
	keys            []sortExpr // Those of the partition first.
	partitionLength int
}

// computeWindows plans the window functions, and rewrites the results to read them.
func (q *query) computeWindows(rows Node) (Node, error) {
	if len(q.windowCalls) == 0 {
		return rows, nil
	}
	var stages []*windowStage
	var calls Project
	err := q.rewriteResults(isWindow, func(e *expr.Expr) (*expr.Expr, error) { return calls.column(e).Ref(), nil })
	for i := 0; i < len(calls.Exprs) && err == nil; i++ {
		e := calls.Exprs[i]
		call := q.windowCalls[e.Param]
		keys, partitionLength := call.keysOf(e), call.window.partitionLength
		at := slices.IndexFunc(stages, func(s *windowStage) bool {
			return s.partitionLength == partitionLength && slices.EqualFunc(s.keys, keys, sortExpr.equal)
		})
		if at < 0 && len(stages) == maxWindows {
			return nil, e.Errorf(dberr.StatementTooComplex, "a query can partition and order its windows in at most %d ways", maxWindows)
		} else if at < 0 {
			at, stages = len(stages), append(stages, &windowStage{new(Window), new(Project), keys, partitionLength})
		}
		err = stages[at].add(call, e, calls.output[i])
	}
	// A sort by more keys may serve those by fewer.
	slices.SortStableFunc(stages, func(a, b *windowStage) int { return len(b.keys) - len(a.keys) })
	var sorted []sortExpr
	for _, s := range stages {
		inOrder := len(s.keys) <= len(sorted) && slices.EqualFunc(s.keys, sorted[:len(s.keys)], sortExpr.equal)
		if rows = s.over(rows, inOrder); !inOrder {
			sorted = s.keys
		}
	}
	return rows, err
}

// column returns one that holds e for the stage.
func (s *windowStage) column(e *expr.Expr) *expr.Column {
	if isColumn(e) {
		return e.Column
	}
	return s.input.column(e)
}

func (s *windowStage) add(call *windowCall, e *expr.Expr, result *expr.Column) error {
	c := &WindowCall{Name: call.name, Frame: call.window.frame, Result: result}
	var args []*expr.Expr
	for i, arg := range e.Args[:call.args] {
		c.Args = append(c.Args, s.column(arg))
		args = append(args, c.Args[i].Ref())
	}
	c.FixedOffset = call.args < 2 || e.Args[1].IsScalar()
	if call.aggregate != nil {
		aggregate := *call.aggregate
		c.Aggregate, aggregate.Args = &aggregate, args
	}
	s.Calls = append(s.Calls, c)
	var compose composer
	for i := range c.Frame.Bounds {
		b := &c.Frame.Bounds[i]
		if c.Frame.Unit == parser.Range && b.Distance != nil && !b.Distance.Type.Kind.IsInteger() {
			key := s.keys[s.partitionLength]
			edge := key.shifted(&compose, b)
			b.Edge, b.Key = s.column(edge), s.column(compose.cast(key.Expr, edge.Type.Kind).Bare())
		}
	}
	return compose.err
}

func (s *windowStage) over(rows Node, inOrder bool) Node {
	keys := make([]SortKey, len(s.keys))
	for i, key := range s.keys {
		if keys[i] = (SortKey{s.column(key.Expr), key.descending, key.nullsFirst}); i < s.partitionLength {
			s.Partition = append(s.Partition, keys[i].Column)
		}
	}
	s.Input, s.Order = rows, keys[s.partitionLength:]
	if len(s.input.Exprs) > 0 {
		p := passOn(rows, rows.Output())
		p.output, p.Exprs = append(p.output, s.input.output...), append(p.Exprs, s.input.Exprs...)
		s.Input = p
	}
	if !inOrder {
		s.Input = &Sort{columns: columns{s.Input.Output()}, Input: s.Input, Keys: keys}
	}
	s.output = slices.Clone(rows.Output())
	for _, c := range s.Calls {
		s.extend(c.Result)
	}
	return s.Window
}

// sortExpr is a sort key that is yet to be computed.
type sortExpr struct {
	*expr.Expr
	descending, nullsFirst bool
}

func (k sortExpr) equal(other sortExpr) bool {
	return k.Equal(other.Expr) && k.descending == other.descending && k.nullsFirst == other.nullsFirst
}

// shifted returns the value that a bound of a RANGE has, for a row with this key.
func (k sortExpr) shifted(c *composer, b *Bound) *expr.Expr {
	if k.descending == (b.Kind == parser.Preceding) {
		return c.operator("+", k.Expr, b.Distance)
	}
	return c.operator("-", k.Expr, b.Distance)
}
