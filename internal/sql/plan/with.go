package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// maxCopies bounds how often a statement's common tables are planned again for
// further uses. Each use in a chain of them could otherwise double the plan.
const maxCopies = 256

// Shared is a query whose rows are computed once, as far as they are asked for,
// and kept for every [SharedScan] of it.
type Shared struct {
	Name  string
	Input Node

	described bool
	rows      float64 // The estimate, once it has been made.
}

// SharedScan yields the rows of a shared query.
type SharedScan struct {
	columns
	Shared *Shared
	Args   []*expr.Expr // What that sees as OpOuter. They read no column.
	From   []int        // The position of each column in its output.
}

func (n *SharedScan) prune(needed []*expr.Column) {
	all := n.output
	n.keep(needed)
	n.From = positionsIn(all, n.output, n.From)
}

// positionsIn returns the positions that belong to those of all columns that were kept.
func positionsIn(all, kept []*expr.Column, positions []int) (left []int) {
	for i, c := range all {
		if slices.Contains(kept, c) {
			left = append(left, positions[i])
		}
	}
	return left
}

func firstPositions(n int) []int {
	positions := make([]int, n)
	for i := range positions {
		positions[i] = i
	}
	return positions
}

func newShared(name string, rows Node) *Shared {
	rows.prune(rows.Output())
	return &Shared{Name: name, Input: rows}
}

func (s *Shared) scan(args []*expr.Expr) *SharedScan {
	output := s.Input.Output()
	return &SharedScan{columns{copyColumns(output)}, s, args, firstPositions(len(output))}
}

// commonTable is a name that WITH has defined.
type commonTable struct {
	*parser.CommonTable
	previous *commonTable // The next to try for a name.
	home     *builder     // Of the query that WITH belongs to.
	sees     *commonTable // What its own query can name.

	planning  bool
	recursion *recursion // While its recursive term is planned.
	body      commonBody // No rows until it is planned.
	inlined   bool       // A use has taken the body for itself.
	shared    *Shared
}

// commonBody is the plan of a common table. It is a subquery of its home.
type commonBody struct {
	rows      Node
	args      []*expr.Expr
	volatile  bool
	recursive bool
}

// with puts the names of a WITH clause, which may be nil, in scope while plan runs.
func (b *builder) with(clause *parser.With, plan func() error) error {
	if clause == nil {
		return plan()
	}
	outer := b.common
	defer func() { b.common = outer }()
	tables := make([]*commonTable, len(clause.Tables))
	for i, s := range clause.Tables {
		if slices.ContainsFunc(tables[:i], func(t *commonTable) bool { return t.Text == s.Text }) {
			return errorAt(s, dberr.DuplicateAlias, "WITH query name %q specified more than once", s.Text)
		}
		tables[i] = &commonTable{CommonTable: s, previous: b.common, home: b, sees: b.common}
		b.common = tables[i]
	}
	if clause.Recursive {
		for _, t := range tables {
			t.sees = b.common
		}
	}
	for _, t := range tables {
		if err := t.prepare(); err != nil {
			return err
		}
	}
	return plan()
}

func (t *commonTable) find(name string) *commonTable {
	for t != nil && t.Text != name {
		t = t.previous
	}
	return t
}

// prepare plans the query, unless a use in an earlier one has had that done.
func (t *commonTable) prepare() (err error) {
	if t.body.rows == nil {
		t.body, err = t.plan()
	}
	return err
}

func (t *commonTable) plan() (body commonBody, err error) {
	t.planning = true
	defer func() { t.planning = false }()
	inner := t.home.enclose(t.home.binder(nil, ""))
	inner.common, inner.outer.of = t.sees, t
	if body.recursive = t.MentionsItself; body.recursive {
		body.rows, err = inner.recursive(t)
	} else {
		body.rows, err = inner.nested(t.Query)
	}
	if err != nil {
		return commonBody{}, err
	}
	body.args, body.volatile = inner.outer.args, inner.volatile
	return body, t.nameColumns(body.rows.Output())
}

func (t *commonTable) planAgain() (commonBody, error) {
	p := t.home.plan
	p.copying++
	defer func() { p.copying-- }()
	return t.plan()
}

func (t *commonTable) nameColumns(output []*expr.Column) error {
	if len(t.Columns) > len(output) {
		return errorAt(t, dberr.InvalidColumnReference,
			"WITH query %q has %d columns available but %d columns specified", t.Text, len(output), len(t.Columns))
	}
	for i, name := range t.Columns {
		output[i].Name = name.Text
	}
	return nil
}

// commonScan plans a use of a common table.
func (b *builder) commonScan(t *commonTable, s *parser.Table) (rows Node, _ scope, err error) {
	switch {
	case s.Period != nil:
		return nil, nil, errorAt(s.Period, dberr.WrongObjectType, "%q is a WITH query, and has no history", s.Text)
	case t.planning:
		rows, err = b.lastRound(t, s)
	default:
		rows, err = b.use(t)
	}
	if err != nil {
		return nil, nil, err
	}
	r := &relation{name: s.Text, columns: rows.Output(), lastRound: t.planning}
	return rows, scope{r}, r.rename(s.Alias)
}

func (b *builder) use(t *commonTable) (Node, error) {
	if err := t.prepare(); err != nil {
		return nil, err
	}
	if t.shared == nil && b.mayInline(t) {
		if !t.inlined {
			t.inlined = true
			return t.body.rows, nil
		} else if b.plan.copies++; b.plan.copies <= maxCopies {
			body, err := t.planAgain()
			return body.rows, err
		}
	}
	if err := t.share(); err != nil {
		return nil, err
	}
	var args []*expr.Expr
	for _, e := range t.body.args {
		args = append(args, b.reach(t.home.outer, e))
	}
	b.volatile = b.volatile || t.body.volatile && args != nil
	return t.shared.scan(args), nil
}

// mayInline reports whether a use can have the table's plan as a part of its own.
// A query that must run only once, or that is costly, cannot go where it may run again.
func (b *builder) mayInline(t *commonTable) bool {
	switch once := t.Uses() <= 1; {
	case t.body.args != nil:
		return false
	case t.Materialized, t.body.volatile:
		return false
	case t.body.recursive:
		return once && b.runsWith(t.home)
	default:
		return once || t.NotMaterialized
	}
}

// runsWith reports whether only common tables lie between b's query and one around it.
func (b *builder) runsWith(home *builder) bool {
	for o := b.outer; o != home.outer; o = o.outer {
		if o.of == nil {
			return false
		}
	}
	return true
}

func (t *commonTable) share() (err error) {
	if t.shared != nil {
		return nil
	} else if t.inlined {
		if t.body, err = t.planAgain(); err != nil {
			return err
		}
	}
	t.shared = newShared(t.Text, t.body.rows)
	return nil
}

// enclose returns a builder for a query that can read what around sees.
func (b *builder) enclose(around *binder) *builder {
	inner := *b
	inner.outer, inner.correlated, inner.volatile, inner.beside = &enclosing{binder: around}, false, false, nil
	return &inner
}

// reach makes e readable in b's query. It is an expression of the one that from encloses.
func (b *builder) reach(from *enclosing, e *expr.Expr) *expr.Expr {
	if b.outer == from {
		return e
	}
	b.correlated = true
	return b.outer.capture(b.outer.reach(from, e))
}
