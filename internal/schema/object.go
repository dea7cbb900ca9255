package schema

import (
	"slices"

	"github.com/firndb/firn/internal/types"
)

// Object is a relation without rows of its own: a sequence or a view. Objects,
// tables and indexes share one namespace.
type Object struct {
	Name     string    `json:"name"`
	Sequence *Sequence `json:"sequence,omitempty"`
	View     *View     `json:"view,omitempty"`
}

// Sequence is a sequence's definition. Where it stands is no part of that.
type Sequence struct {
	ID      ID    `json:"id"`      // Stays the same through every change.
	Counter ID    `json:"counter"` // The tree that keeps where it stands. A restart takes a new one,
	First   int64 `json:"first"`   // which gives this value first.

	Kind  types.Kind `json:"kind"`
	Start int64      `json:"start"`
	Cache int64      `json:"cache"`
	Steps

	// The column that it is dropped with, if there is a Table.
	Table    string   `json:"table,omitempty"`
	Column   ColumnID `json:"column,omitempty"`
	Identity bool     `json:"identity,omitempty"` // It is that column's identity.
}

// Steps says which value follows which.
type Steps struct {
	Increment int64 `json:"increment"`
	Min       int64 `json:"min"`
	Max       int64 `json:"max"`
	Cycle     bool  `json:"cycle,omitempty"`
}

// After returns the value that follows v, if one does.
func (s Steps) After(v int64) (next int64, ok bool) {
	next = v + s.Increment
	switch {
	case s.Increment > 0 && (next < v || next > s.Max):
		return s.Min, s.Cycle
	case s.Increment < 0 && (next > v || next < s.Min):
		return s.Max, s.Cycle
	default:
		return next, true
	}
}

// Identity says whether a column is an identity. Its Default then calls its sequence.
type Identity uint8

// The kinds of identity. The numbers are stored.
const (
	NoIdentity Identity = iota
	ByDefault
	Always
)

// View is a view's definition: its query as it was written, and what the names in that
// meant at the time. So no later rename or new column changes its meaning.
type View struct {
	Query   string   `json:"query"`
	Columns []Column `json:"columns"`
	Uses    []Use    `json:"uses,omitempty"`
}

// Use is a relation as a view knows it.
type Use struct {
	Written string     `json:"written"`           // Its name in the query,
	Name    string     `json:"name"`              // and now.
	Columns []string   `json:"columns,omitempty"` // By ID. One that had been dropped is empty.
	Read    []ColumnID `json:"read,omitempty"`    // Those that the query mentions.
}

// Use returns the view's use of the relation that now has a name, or nil.
func (v *View) Use(name string) *Use {
	if i := slices.IndexFunc(v.Uses, func(u Use) bool { return u.Name == name }); i >= 0 {
		return &v.Uses[i]
	}
	return nil
}

// Clone returns a copy that can be changed. The columns of uses are still shared.
func (o *Object) Clone() *Object {
	c := *o
	if o.Sequence != nil {
		c.Sequence = new(*o.Sequence)
	} else {
		c.View = &View{o.View.Query, slices.Clone(o.View.Columns), slices.Clone(o.View.Uses)}
	}
	return &c
}
