package plan

import (
	"errors"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/views"
)

// suggest adds to err the known name that a wrong one is probably a slip for.
func suggest(err error, wrong string, known []string) error {
	if e, ok := errors.AsType[*dberr.Error](err); ok {
		return e.Suggest(wrong, slices.Values(known))
	}
	return err
}

// errNoColumn reports that a table lacks a column. The format takes its name first.
func errNoColumn(def *schema.Table, name parser.Name, format string, args ...any) error {
	var known []string
	for _, c := range def.Columns {
		if !c.Dropped {
			known = append(known, c.Name)
		}
	}
	return suggest(errorAt(name, dberr.UndefinedColumn, format, append([]any{name.Text}, args...)...), name.Text, known)
}

// relationNames returns the names of all tables, views and sequences.
func (b *builder) relationNames() []string {
	names := slices.Collect(views.Names())
	for _, t := range b.st.Tables() {
		names = append(names, t.Def.Name)
	}
	for _, o := range b.st.Objects() {
		names = append(names, o.Name)
	}
	return names
}

// namesOf returns the names of the relations of one kind.
func (b *builder) namesOf(kind parser.Kind) []string {
	return slices.DeleteFunc(b.relationNames(), func(name string) bool { return b.kindOf(name) != kind })
}

// suggestInScope improves the error for a reference that b could not resolve, with
// the names of this query and of those around it.
func (b *binder) suggestInScope(err error, ref *parser.ColumnRef) error {
	var tables, columns []string
	for in := b; ; in = in.outer.binder {
		for _, r := range in.scope {
			if r.name != "" {
				tables = append(tables, r.name)
			}
			if ref.Table == "" || ref.Table == r.name {
				for _, c := range slices.Concat(r.columns, r.hidden) {
					columns = append(columns, c.Name)
				}
			}
		}
		if in.outer == nil {
			break
		}
	}
	if dberr.CodeOf(err) == dberr.UndefinedTable {
		return suggest(err, ref.Table, tables)
	}
	return suggest(err, ref.Column, columns)
}
