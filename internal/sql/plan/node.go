package plan

import (
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/views"
)

// Node is a step of a plan.
type Node interface {
	// Output returns the columns of the node's batches, in order.
	Output() []*expr.Column
	// prune drops what it can of the output that is not needed, and prunes the inputs.
	prune(needed []*expr.Column)
}

// columns is the output of a node.
type columns struct{ output []*expr.Column }

func (c *columns) Output() []*expr.Column { return c.output }

// prune serves the nodes that have no input and cost nothing per column.
func (*columns) prune([]*expr.Column) {}

func (c *columns) keep(needed []*expr.Column) {
	c.output = slices.DeleteFunc(slices.Clone(c.output), func(c *expr.Column) bool { return !slices.Contains(needed, c) })
}

func (c *columns) extend(last *expr.Column) { c.output = append(slices.Clip(c.output), last) }

// readBy returns a set of columns with those added that some expressions read.
func readBy(set []*expr.Column, exprs ...*expr.Expr) []*expr.Column {
	set = slices.Clone(set)
	for _, e := range exprs {
		if e != nil {
			set = e.AppendColumns(set)
		}
	}
	return set
}

// Scan reads the rows of a table that meet all of its conditions, of which any
// may be nil. Their expressions read no column.
type Scan struct {
	columns
	Table  *Table
	Period *Period
	Gate   *expr.Expr // Unless it is true, nothing is read or computed.
	Access *Access
	Order  engine.Order // Of the key of Access.
	Match  *Match
	Where  restrictions
	Hashed *Hashed // Nil unless it may come to that.

	matches  []*Match       // For conditions with OR. They become part of Match.
	whole    []*expr.Column // Its output before any pruning. Nil until it has its conditions.
	absorbed []*expr.Expr   // The conditions that it answers.
	rows     float64        // Its estimate, or zero until that is asked for.
}

// Period is FOR SYSTEM_TIME.
type Period struct {
	Kind     engine.PeriodKind
	AnyName  bool       // As in [engine.Period].
	From, To *expr.Expr // Nil where the kind has no use for one.
}

func (n *Scan) prune(needed []*expr.Column) {
	if n.keep(needed); n.Access == nil && n.Match == nil {
		n.chooseKeys()
		n.chooseHashing()
	}
}

// Join yields the pairs of rows whose keys are equal and not NULL, and for which
// a condition is true.
type Join struct {
	columns
	Sides     [2]JoinSide
	Condition *expr.Expr // May be nil.
	Lookup    *Lookup    // Nil, or somewhere in the second side.

	written *outerJoin // What it was made from, be it an inner join.
}

// JoinSide is an input of a join.
type JoinSide struct {
	Input Node
	Keys  []*expr.Column
	Keep  bool // A row that is in no pair is yielded too, beside NULLs.
}

func (n *Join) prune(needed []*expr.Column) {
	if n.keep(needed); n.Lookup == nil {
		n.chooseLookup()
	}
	for _, side := range n.Sides {
		side.Input.prune(append(readBy(needed, n.Condition), side.Keys...))
	}
}

// Values yields rows of expressions that read no column.
type Values struct {
	columns
	Rows [][]*expr.Expr
}

// Series is generate_series.
type Series struct {
	columns
	Start, Stop, Step *expr.Expr
	Next              *expr.Expr // The sum of two columns, a value and the step. Nil for integers.
}

// SystemView yields the rows of a system view.
type SystemView struct {
	columns
	View  *views.View
	name  string
	names map[*expr.Column]string // As the view has them, whatever an alias says.
}

func (n *SystemView) prune(needed []*expr.Column) { n.keep(needed) }

// Names returns the view's name for each column of the output.
func (n *SystemView) Names() (names []string) {
	for _, c := range n.output {
		names = append(names, n.names[c])
	}
	return names
}

// Filter passes the rows for which a condition is true.
type Filter struct {
	columns
	Input     Node
	Condition *expr.Expr
}

func (n *Filter) prune(needed []*expr.Column) {
	n.keep(needed)
	n.Input.prune(readBy(needed, n.Condition))
}

// Project computes each of its columns from a row of its input.
type Project struct {
	columns
	Input Node
	Exprs []*expr.Expr

	passes int // How often conditions have been moved below it.
}

// add appends a column.
func (n *Project) add(name string, e *expr.Expr) *expr.Column {
	c := &expr.Column{Name: name, Type: e.Type}
	n.output, n.Exprs = append(n.output, c), append(n.Exprs, e)
	return c
}

// column returns the column that holds e, and adds one if there is none.
func (n *Project) column(e *expr.Expr) *expr.Column {
	if i := slices.IndexFunc(n.Exprs, e.Equal); i >= 0 {
		return n.output[i]
	}
	return n.add("", e)
}

func (n *Project) prune(needed []*expr.Column) {
	var exprs []*expr.Expr
	for i, c := range n.output {
		if slices.Contains(needed, c) {
			exprs = append(exprs, n.Exprs[i])
		}
	}
	n.keep(needed)
	n.Exprs = exprs
	n.Input.prune(readBy(nil, exprs...))
}

// Aggregate yields a row for each group: the keys, which are the first columns of
// its input, and then the results of the calls. Without keys there is exactly one
// group. Without calls it is DISTINCT.
type Aggregate struct {
	columns
	Input Node
	Keys  int
	Calls []*expr.Expr // Each is an OpAggregate of at most one column of the input.
}

func (n *Aggregate) prune([]*expr.Column) {
	n.loosen()
	n.Input.prune(n.Input.Output())
}

// Sort orders its input.
type Sort struct {
	columns
	Input Node
	Keys  []SortKey
}

// SortKey is one column to sort by.
type SortKey struct {
	Column                 *expr.Column
	Descending, NullsFirst bool
}

func (n *Sort) prune(needed []*expr.Column) {
	n.keep(needed)
	for _, key := range n.Keys {
		needed = readBy(needed, key.Column.Ref())
	}
	n.Input.prune(needed)
}

// Limit skips Offset rows and passes Count. Either may be nil.
type Limit struct {
	Input         Node
	Count, Offset *expr.Expr
}

// Output implements [Node].
func (n *Limit) Output() []*expr.Column { return n.Input.Output() }

func (n *Limit) prune(needed []*expr.Column) { n.Input.prune(needed) }
