package main

import (
	"context"

	"github.com/firndb/firn/cmd/shell/internal/complete"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/views"
)

// completer gathers the names that are in use now.
func (sh *shell) completer(ctx context.Context) *complete.Completer {
	c := &complete.Completer{Commands: map[string]string{}}
	for _, command := range commands() {
		c.Commands[command.name] = command.arguments
	}
	// Without the catalog there are still keywords and paths, and the next statement says what is wrong.
	_ = sh.session.Peek(ctx, func(st *engine.Statement) {
		c.Relations = relationsOf(st)
		for _, f := range st.Formers() {
			c.Formers = append(c.Formers, f.Name)
		}
	})
	for name := range views.Names() {
		r := complete.Relation{Name: name, Kind: parser.ViewKind, System: true}
		for _, column := range views.Named(name).Columns {
			r.Columns = append(r.Columns, column.Name)
		}
		c.Relations = append(c.Relations, r)
	}
	return c
}

func relationsOf(st *engine.Statement) (all []complete.Relation) {
	for _, t := range st.Tables() {
		r := complete.Relation{Name: t.Def.Name, Kind: parser.TableKind}
		for _, column := range t.Def.Columns {
			if !column.Dropped {
				r.Columns = append(r.Columns, column.Name)
			}
		}
		all = append(all, r)
		for _, x := range t.Def.Indexes {
			all = append(all, complete.Relation{Name: x.Name, Kind: parser.IndexKind})
		}
	}
	for _, o := range st.Objects() {
		r := complete.Relation{Name: o.Name, Kind: parser.SequenceKind}
		if o.View != nil {
			r.Kind = parser.ViewKind
			for _, column := range o.View.Columns {
				r.Columns = append(r.Columns, column.Name)
			}
		}
		all = append(all, r)
	}
	return all
}
