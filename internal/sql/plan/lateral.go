package plan

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// Lateral runs Right for each row of Left, and yields the pairs in that order.
type Lateral struct {
	columns
	Left, Right Node
	Args        []*expr.Expr // Of a row of Left. Right sees them as OpOuter.
	Keep        bool         // A row for which Right has none is yielded too, beside NULLs.
}

func newLateral(left, right Node, args []*expr.Expr) *Lateral {
	return &Lateral{columns: columns{slices.Concat(left.Output(), right.Output())}, Left: left, Right: right, Args: args}
}

func (n *Lateral) prune(needed []*expr.Column) {
	n.keep(needed)
	n.Left.prune(readBy(needed, n.Args...))
	n.Right.prune(needed)
}

// neighbor is the left side of a join whose right side is being planned. Only the
// lateral items there can see it.
type neighbor struct {
	around *binder // Of the right side.
	scope  scope
}

func hasLateral(source parser.Source) bool {
	switch s := source.(type) {
	case *parser.Join:
		return hasLateral(s.Right) || hasLateral(s.Left)
	case *parser.Derived:
		return s.Lateral
	case *parser.TableFunc:
		return true
	default:
		return false
	}
}

// rightSide plans that of a join. If it has to run for each row of the left side,
// it is a subquery, and the enclosure of that is returned too.
func (b *builder) rightSide(s *parser.Join, left scope) (Node, scope, *enclosing, error) {
	if s.KeepRight || !hasLateral(s.Right) {
		rows, in, err := b.from(s.Right)
		return rows, in, nil, err
	}
	around := b.binder(nil, "")
	inner := b.enclose(around)
	inner.outer.inFrom, inner.beside = true, append(slices.Clip(b.beside), neighbor{around, left})
	rows, in, err := inner.from(s.Right)
	if b.volatile = b.volatile || inner.volatile; inner.outer.args == nil {
		return rows, in, nil, err
	}
	return rows, in, inner.outer, err
}

// lookLeft lets what is planned next see the items to its left, if it is lateral.
// The function that it returns ends that.
func (b *builder) lookLeft(lateral bool) (end func()) {
	neighbors := b.beside
	b.beside = nil
	for i := 0; lateral && i < len(neighbors); i++ {
		neighbors[i].around.scope = neighbors[i].scope
	}
	return func() {
		b.beside = neighbors
		for _, n := range neighbors {
			n.around.scope = nil
		}
	}
}

// lateralJoin makes the join's condition a part of the right side, where an index may serve it.
func lateralJoin(left, right Node, around *enclosing, on *expr.Expr, keep bool) Node {
	if on != nil {
		on, _ = on.Replace(func(e *expr.Expr) (*expr.Expr, error) { // Only this function could fail.
			if isOuter(e) || isColumn(e) && slices.Contains(left.Output(), e.Column) {
				return around.capture(e), nil
			}
			return nil, nil
		})
	}
	n := &lateralJoined{newLateral(left, restrict(right, on), around.args)}
	n.Keep = keep
	return n
}

// lateralJoined lasts until [restrict] has moved what conditions it can to the left side.
type lateralJoined struct{ *Lateral }

func (n *lateralJoined) settle(where *[]*expr.Expr) Node {
	n.Left = pushDown(n.Left, take(where, within(n.Left)))
	return n.Lateral
}
