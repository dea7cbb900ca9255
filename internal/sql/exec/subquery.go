package exec

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// maxAnswerBytes bounds the answers that a correlated subquery remembers.
const maxAnswerBytes = 1 << 20

// subquery runs a query for an expression: once in a statement if it reads nothing
// from outside, and otherwise once for each set of arguments that it does not remember.
type subquery struct {
	*run
	parent *run
	kind   expr.SubqueryKind
	root   operator
	epoch  uint64 // The run of the statement that what it remembers belongs to.
	args   []types.Column
	values []types.Value

	asked   *groups // Of arguments. Nil if answers cannot be used again.
	answers buffer  // By group.

	items  *itemSet // The rows of IN.
	loaded bool     // They serve every row, and have been read.
}

func (r *run) newSubquery(e *expr.Expr) expr.SubqueryFunc {
	node := e.Subquery.Plan.(plan.Node)
	s := &subquery{
		run: newRun(r.shared), parent: r, kind: e.Subquery.Kind, answers: newBuffer([]*expr.Column{{Type: e.Type}}),
		args: make([]types.Column, len(e.Args)), values: make([]types.Value, len(e.Args)),
	}
	outer := e.Args
	if s.kind == expr.Contains {
		s.items, outer = s.newItemSet(node.Output()[0]), outer[1:]
	}
	s.repeated = len(outer) > 0
	s.root = s.build(node)
	var args []*expr.Column
	for _, arg := range e.Args {
		args = append(args, &expr.Column{Type: arg.Type})
	}
	// 1.0 and 1.00 are one key, but a query can tell them apart.
	exact := !slices.ContainsFunc(args, func(c *expr.Column) bool { return !row.Reversible(c.Type) })
	if exact && !e.Subquery.Volatile && (s.repeated || s.kind != expr.Contains) {
		s.asked = newGroups(args)
	}
	return s.answer
}

func (s *subquery) answer(args []*types.Column, row int) (types.Value, error) {
	if s.epoch != s.shared.epoch {
		s.epoch, s.memory, s.loaded = s.shared.epoch, 0, false
		s.forget()
	}
	for i, arg := range args {
		s.args[i] = *arg
	}
	if s.asked != nil {
		if group, ok := s.asked.lookUp(s.args, row); ok {
			return s.answers.Columns[0].Value(int(group)), nil
		}
	}
	if s.asked == nil || s.asked.keys.used()+s.answers.used() > maxAnswerBytes {
		s.forget()
	}
	if err := s.compute(row); err != nil {
		s.forget()
		return types.Value{}, err
	}
	if s.answers.Len++; s.asked != nil {
		s.asked.find(s.args, row)
	}
	return s.answers.Columns[0].Value(s.answers.Len - 1), nil
}

func (s *subquery) forget() {
	if s.answers.reset(); s.asked != nil {
		s.asked.reset()
	}
}

// compute appends the answer for a row of the arguments.
func (s *subquery) compute(row int) error {
	answers := &s.answers.Columns[0]
	if s.loaded {
		return s.contains(row)
	}
	for i := range s.args {
		s.values[i] = s.args[i].Value(row)
	}
	s.startWithin(s.parent, s.values)
	defer func() { s.parent.Produced += s.Produced }()
	if err := s.root.open(); err != nil {
		return err
	}
	b, err := s.root.next()
	switch {
	case err != nil:
	case s.kind == expr.Exists:
		answers.Append(types.BoolValue(b != nil))
	case s.kind == expr.Contains:
		if err = s.items.load(b, s.root); err == nil {
			s.loaded, err = !s.repeated, s.contains(row)
		}
	case b == nil:
		answers.Append(types.Value{})
	default:
		if answers.Append(b.Columns[0].Value(0)); b.Len == 1 {
			b, err = s.root.next()
		}
		if b != nil && err == nil {
			err = dberr.New(dberr.CardinalityViolation, "more than one row returned by a subquery used as an expression")
		}
	}
	return err
}

// contains appends the answer of IN.
func (s *subquery) contains(row int) error {
	v, err := s.items.contains(s.args[:1], row)
	s.answers.Columns[0].Append(v)
	return err
}
