package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// Recursive yields the rows of Start, and then those of Step, round after round,
// until a round yields none. Both compute its very columns.
type Recursive struct {
	columns
	Name        string
	Start, Step Node
	Distinct    bool // A row that has been seen before is dropped.
	// Args are what Step sees as OpOuter. The first stands for the number of the
	// round: whatever depends on the last round reads it, and so is not remembered
	// from one to the next.
	Args []*expr.Expr
}

func (n *Recursive) prune([]*expr.Column) {
	n.Start.prune(n.output)
	n.Step.prune(n.output)
}

// LastRound yields the rows of the round before, to the step of a recursion.
type LastRound struct {
	columns
	Of *Recursive
}

// recursion is a recursive term that is being planned.
type recursion struct {
	node   *Recursive
	step   *enclosing
	readAt located // Where the term names its own table. Nil until then.
}

func (r *recursion) hasBeenRead() bool { return r != nil && r.readAt != nil }

// forbid fails if the last round has been read since hasBeenRead said what it said
// before. What would yield rows for an empty round could never end.
func (r *recursion) forbid(before bool, place string) error {
	if before || !r.hasBeenRead() {
		return nil
	}
	return errMisplacedRecursion(r.readAt, r.node.Name, "within "+place)
}

func errMisplacedRecursion(at located, name, how string) error {
	return errorAt(at, dberr.InvalidRecursion, "recursive reference to query %q must not appear %s", name, how)
}

// recursiveUnion returns the UNION that is the table's query, or nil.
func (t *commonTable) recursiveUnion() *parser.SetOperation {
	if union, ok := t.Query.From.(*parser.SetOperation); ok && union.Operator == parser.Union {
		return union
	}
	return nil
}

func (b *builder) recursive(t *commonTable) (rows Node, err error) {
	s, union := t.Query, t.recursiveUnion()
	if union == nil {
		return b.nested(s)
	} else if s.OrderBy != nil || s.Limit != nil || s.Offset != nil || s.ForUpdate != nil {
		return nil, unsupportedAt(t, "ORDER BY, LIMIT, OFFSET or FOR UPDATE in a recursive query")
	}
	err = b.with(s.With, func() error {
		rows, err = b.rounds(t, union)
		return err
	})
	return rows, err
}

// rounds plans a UNION whose last query is the recursive term.
func (b *builder) rounds(t *commonTable, union *parser.SetOperation) (_ Node, err error) {
	last := len(union.Queries) - 1
	starts := make([]operand, last)
	for i := range starts {
		if starts[i], err = b.operand(union.Queries[i]); err != nil {
			return nil, err
		}
	}
	output, err := unifyOperands(parser.Union, starts)
	if err != nil {
		return nil, err
	} else if err := t.nameColumns(output); err != nil {
		return nil, err
	}
	n := &Recursive{columns: columns{output}, Name: t.Text, Start: appendAll(output, starts), Distinct: !union.All}
	inner := b.enclose(b.binder(nil, ""))
	inner.outer.inFrom, inner.outer.args, inner.outer.first = true, []*expr.Expr{intConst(0)}, 1
	r := &recursion{node: n, step: inner.outer}
	t.recursion, inner.recursion = r, r
	step, err := inner.operand(union.Queries[last])
	if t.recursion = nil; err != nil {
		return nil, err
	}
	b.volatile, n.Args = b.volatile || inner.volatile, inner.outer.args
	if !r.hasBeenRead() { // The name was another table's.
		step.rows = newLateral(oneEmptyRow(), step.rows, n.Args)
		rows, _, err := combine(union, slices.Insert(starts, len(starts), step))
		return rows, err
	}
	if err = b.fitStep(n, step); err == nil && n.Distinct {
		err = expr.CheckComparable(step.results...)
	}
	n.Step = step.as(output)
	return n, err
}

// fitStep casts the results of the recursive term to the types of the start.
func (b *builder) fitStep(n *Recursive, step operand) error {
	overall, err := unifyOperands(parser.Union, []operand{operandOf(n), {step.rows, slices.Clone(step.results)}})
	for i := 0; i < len(overall) && err == nil; i++ {
		want, e := n.output[i].Type, step.results[i]
		// Go's integers are all bigints, so n + $1 is one where PostgreSQL infers n's type.
		widened := len(b.params) > 0 && want.Kind.IsInteger() && e.Type.Kind.IsInteger()
		if overall[i].Type != want && !widened {
			return e.Errorf(dberr.DatatypeMismatch,
				"recursive query %q column %d has type %s in non-recursive term but type %s overall", n.Name, i+1, want, overall[i].Type)
		}
		step.results[i], err = expr.Cast(e, want, expr.Assignment)
	}
	return err
}

// lastRound plans a use of a common table inside its own query.
func (b *builder) lastRound(t *commonTable, at located) (Node, error) {
	for o := b.outer; o == nil || o.of != t; o = o.outer {
		if o == t.home.outer {
			return nil, unsupportedAt(at, "mutual recursion between WITH items")
		} else if o.of == nil && !o.inFrom {
			return nil, errMisplacedRecursion(at, t.Text, "within a subquery")
		}
	}
	switch r := t.recursion; {
	case t.recursiveUnion() == nil:
		return nil, errorAt(t, dberr.InvalidRecursion, "recursive query %q does not have the form non-recursive-term UNION [ALL] recursive-term", t.Text)
	case r == nil:
		return nil, errMisplacedRecursion(at, t.Text, "within its non-recursive term")
	case r.hasBeenRead():
		return nil, errMisplacedRecursion(at, t.Text, "more than once")
	default:
		r.readAt = at
		b.reach(r.step, expr.Outer(0, int4Type))
		return &LastRound{columns{copyColumns(r.node.output)}, r.node}, nil
	}
}
