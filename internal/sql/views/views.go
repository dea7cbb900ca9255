// Package views defines the system views. Each is a function that lists some
// things, and for each column a function from such a thing to a value.
//
// Users' queries name the columns, so none is ever renamed or removed.
package views

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/types"
)

var all = map[string]*View{
	engine.StatsView:        stats,
	engine.TablesView:       tables,
	engine.FormersView:      formers,
	engine.IndexesView:      indexes,
	engine.RunsView:         runs,
	engine.TransactionsView: transactions,
}

// Named returns the view with a name, or nil.
func Named(name string) *View { return all[name] }

// Names returns the name of every view.
func Names() iter.Seq[string] { return maps.Keys(all) }

// View is a system view.
type View struct {
	Columns []Column
	// Read appends the requested columns of every row to out.
	Read func(r Request, out *types.Batch) error
}

// Column is a column of a view.
type Column struct {
	Name string
	Kind types.Kind
}

// Request is one reading of a view.
type Request struct {
	Engine    *engine.Engine
	Statement *engine.Statement
	Columns   []string
}

// wants lets a view skip the work for columns that nobody reads.
func (r Request) wants(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return slices.Contains(r.Columns, name) })
}

// field is a column of a view whose rows are of type R.
type field[R any] struct {
	Column
	value func(R) types.Value
}

func define[R any](list func(Request) ([]R, error), fields ...field[R]) *View {
	v, values := new(View), map[string]func(R) types.Value{}
	for _, f := range fields {
		v.Columns, values[f.Name] = append(v.Columns, f.Column), f.value
	}
	v.Read = func(r Request, out *types.Batch) error {
		rows, err := list(r)
		for i, name := range r.Columns {
			for _, row := range rows {
				out.Columns[i].Append(values[name](row))
			}
		}
		out.Len += len(rows)
		return err
	}
	return v
}

func bigint[R any](name string, of func(R) int64) field[R] {
	return field[R]{Column{name, types.Int8}, func(r R) types.Value { return types.IntValue(of(r)) }}
}

func boolean[R any](name string, of func(R) bool) field[R] {
	return field[R]{Column{name, types.Bool}, func(r R) types.Value { return types.BoolValue(of(r)) }}
}

// text makes NULL of the empty string. Some strings come from programs, unchecked.
func text[R any](name string, of func(R) string) field[R] {
	return field[R]{Column{name, types.Text}, func(r R) types.Value {
		s := strings.ToValidUTF8(strings.ReplaceAll(of(r), "\x00", "?"), "?")
		return types.Value{Valid: s != "", Bytes: []byte(s)}
	}}
}

// timestamp takes microseconds, and makes NULL of zero.
func timestamp[R any](name string, of func(R) int64) field[R] {
	return field[R]{Column{name, types.TimestampTZ}, func(r R) types.Value { return types.Value{Valid: of(r) != 0, Int: of(r)} }}
}
