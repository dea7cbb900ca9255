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
	Table  *Table
	Input  Node // It has the table's key.
	Joined bool // The input has other tables' columns too, and may bring a row more than once.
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

// Has reports whether c is a column of t.
func (t *Table) Has(c *expr.Column) bool { return c == t.Key || t.ID(c) != schema.KeyColumn }

// pruneInput keeps the columns that are read, the key, and what a second check of Where
// could not read from the table.
func (n *Target) pruneInput(read []*expr.Column) {
	for _, c := range append(slices.DeleteFunc(readBy(nil, n.Where), n.Table.Has), n.Table.Key) {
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
	n.pruneInput(slices.Concat(needed, n.Table.Columns(n.Links.Columns)))
}

// Update changes its target.
type Update struct {
	Target
	Changes
}

func (n *Update) prune(needed []*expr.Column) {
	n.keep(needed)
	n.pruneInput(n.reads(n.Table, needed))
}
