package plan

import (
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
)

// Insert adds the rows of its input, which has every column of the table. Like
// the other writes, it yields the rows that it wrote.
type Insert struct {
	columns
	Table  *Table
	Input  Node
	Checks Checks
}

func (n *Insert) prune(needed []*expr.Column) {
	n.keep(needed)
	n.Input.prune(n.Input.Output())
}

// Target is the rows that a statement is about to change or lock.
type Target struct {
	columns
	Table *Table
	Input Node // It has only columns of the table, and the key among them.
	// Where is the whole condition, or nil. Under READ COMMITTED it is checked again
	// on a row that has changed since it was read.
	Where *expr.Expr
}

func (n *Target) prune(needed []*expr.Column) {
	n.keep(needed)
	n.Input.prune(readBy(needed, n.Table.Key.Ref()))
}

// Columns returns the declared columns with some IDs.
func (t *Table) Columns(ids []schema.ColumnID) (found []*expr.Column) {
	for _, id := range ids {
		found = append(found, t.declared[id])
	}
	return found
}

// pruneInput keeps the columns that are read, the key and what constraints need.
func (n *Target) pruneInput(read []*expr.Column, constrained []schema.ColumnID) {
	for _, c := range append(n.Table.Columns(constrained), n.Table.Key) {
		read = readBy(read, c.Ref())
	}
	n.Input.prune(read)
}

// Lock is FOR UPDATE.
type Lock struct{ Target }

// Delete deletes its target.
type Delete struct {
	Target
	Links Links
}

func (n *Delete) prune(needed []*expr.Column) {
	n.keep(needed)
	n.pruneInput(needed, n.Links.Columns)
}

// Update changes its target.
type Update struct {
	Target
	Set    []Assignment
	Links  Links
	Checks Checks
}

// Constrained returns the columns whose old values the links and the checks need.
func (n *Update) Constrained() []schema.ColumnID {
	return slices.Concat(n.Links.Columns, n.Checks.Columns)
}

// Assignment gives a column a new value.
type Assignment struct {
	Column *expr.Column
	Value  *expr.Expr
	// With a Start, the assignment is overlay(Column placing Value from Start for
	// Count), and does not read the column. Count may be nil.
	Start, Count *expr.Expr
}

func (n *Update) prune(needed []*expr.Column) {
	n.keep(needed)
	read := slices.DeleteFunc(slices.Clone(needed), func(c *expr.Column) bool {
		return c == n.Table.Tier || slices.ContainsFunc(n.Set, func(a Assignment) bool { return a.Column == c })
	})
	for i := range n.Set {
		a := &n.Set[i]
		if !slices.Contains(needed, a.Column) && !slices.Contains(n.Constrained(), n.Table.ID(a.Column)) {
			a.patchInPlace(n.Table)
		}
		read = readBy(read, a.Value, a.Start, a.Count)
	}
	n.pruneInput(read, n.Constrained())
}
