package main

import (
	"context"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/views"
	"github.com/firndb/firn/internal/types"
)

// objects returns the views and sequences that the session's transaction sees.
func (sh *shell) objects(ctx context.Context) (all []*engine.Object, _ error) {
	err := sh.session.Do(ctx, func(st *engine.Statement) error {
		all = st.Objects()
		return nil
	})
	return all, err
}

func (sh *shell) describeObject(ctx context.Context, name string) error {
	all, err := sh.objects(ctx)
	i := slices.IndexFunc(all, func(o *engine.Object) bool { return o.Name == name })
	switch {
	case err != nil:
		return err
	case i < 0 && views.Named(name) != nil:
		return sh.describeSystemView(views.Named(name))
	case i < 0:
		return dberr.New(dberr.UndefinedTable, "there is no table, view, index or sequence named %q", name)
	case all[i].View != nil:
		return sh.describeView(all[i].View)
	default:
		return sh.showSequences(ctx, all[i:i+1])
	}
}

func (sh *shell) describeView(v *schema.View) error {
	columns := newListing(column("column", types.Text), column("type", types.Text))
	for _, c := range v.Columns {
		columns.add(types.TextValue(c.Name), types.TextValue(c.Type.String()))
	}
	query := newListing(column("query", types.Text))
	for line := range strings.Lines(v.Query) {
		query.add(types.TextValue(strings.TrimRight(line, "\r\n")))
	}
	renamed := newListing(column("written_as", types.Text), column("now_named", types.Text))
	for _, u := range v.Uses {
		if u.Written != u.Name {
			renamed.add(types.TextValue(u.Written), types.TextValue(u.Name))
		}
	}
	return sh.listEach(columns, query, renamed)
}

func (sh *shell) describeSystemView(v *views.View) error {
	l := newListing(column("column", types.Text), column("type", types.Text))
	for _, c := range v.Columns {
		l.add(types.TextValue(c.Name), types.TextValue(types.Type{Kind: c.Kind}.String()))
	}
	return sh.out.list(l)
}

// listEach shows those listings that have rows.
func (sh *shell) listEach(listings ...*listing) (err error) {
	for _, l := range listings {
		if l.batch.Len > 0 && err == nil {
			err = sh.out.list(l)
		}
	}
	return err
}

func (sh *shell) listViews(ctx context.Context, args []word) error {
	all, err := sh.objects(ctx)
	if err != nil {
		return err
	}
	l := newListing(column("view", types.Text), column("columns", types.Int8))
	for _, o := range all {
		if o.View != nil && matches(args, o.Name) {
			l.add(types.TextValue(o.Name), types.IntValue(int64(len(o.View.Columns))))
		}
	}
	return sh.out.list(l)
}

func (sh *shell) listSequences(ctx context.Context, args []word) error {
	all, err := sh.objects(ctx)
	if err != nil {
		return err
	}
	return sh.showSequences(ctx, slices.DeleteFunc(all, func(o *engine.Object) bool { return o.Sequence == nil || !matches(args, o.Name) }))
}

func (sh *shell) showSequences(ctx context.Context, sequences []*engine.Object) error {
	tables, err := sh.tables(ctx)
	if err != nil {
		return err
	}
	l := newListing(column("sequence", types.Text), column("type", types.Text), column("last_value", types.Int8), column("increment", types.Int8),
		column("min", types.Int8), column("max", types.Int8), column("cycle", types.Bool), column("owned_by", types.Text))
	for _, o := range sequences {
		s, owner := o.Sequence, ""
		if i := slices.IndexFunc(tables, func(t *schema.Table) bool { return t.Name == s.Table }); i >= 0 {
			owner = parser.QuoteIdent(s.Table) + "." + columnNames(tables[i], []schema.ColumnID{s.Column})
		}
		at, _ := o.Position()
		l.add(types.TextValue(o.Name), types.TextValue(s.Kind.String()), types.Value{Valid: !at.Fresh, Int: at.Value}, types.IntValue(s.Increment),
			types.IntValue(s.Min), types.IntValue(s.Max), types.BoolValue(s.Cycle), types.TextValue(owner))
	}
	return sh.out.list(l)
}
