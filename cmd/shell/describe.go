package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/views"
	"github.com/firndb/firn/internal/types"
)

// tables returns the definitions that the session's transaction sees.
func (sh *shell) tables(ctx context.Context) ([]*schema.Table, error) {
	var defs []*schema.Table
	err := sh.session.Do(ctx, func(st *engine.Statement) error {
		for _, t := range st.Tables() {
			defs = append(defs, t.Def)
		}
		return nil
	})
	return defs, err
}

func (sh *shell) describe(ctx context.Context, args []word) error {
	if len(args) == 0 {
		return sh.listTables(ctx, nil)
	}
	defs, err := sh.tables(ctx)
	if err != nil {
		return err
	}
	name := args[0].name
	for _, def := range defs {
		if def.Name == name {
			return sh.describeTable(def, defs)
		}
		if i := slices.IndexFunc(def.Indexes, func(x *schema.Index) bool { return x.Name == name }); i >= 0 {
			return sh.out.list(indexListing(def, def.Indexes[i:i+1]))
		}
	}
	return dberr.New(dberr.UndefinedTable, "there is no table or index named %q", name)
}

// describeTable lists the columns, and whichever of the other parts the table has.
func (sh *shell) describeTable(def *schema.Table, all []*schema.Table) error {
	for _, l := range []*listing{columnListing(def), indexListing(def, def.Indexes), checkListing(def), foreignKeyListing(def, all), optionListing(def)} {
		if l.batch.Len > 0 {
			if err := sh.out.list(l); err != nil {
				return err
			}
		}
	}
	return nil
}

func indexListing(def *schema.Table, indexes []*schema.Index) *listing {
	l := newIndexListing()
	for _, x := range indexes {
		addIndex(l, def, x)
	}
	return l
}

func checkListing(def *schema.Table) *listing {
	l := newListing(column("check", types.Text), column("condition", types.Text))
	for _, c := range def.Checks {
		l.add(types.TextValue(c.Name), types.TextValue(c.Condition(def, parser.QuoteIdent)))
	}
	return l
}

var actionNames = [...]string{
	schema.NoAction: "no action", schema.Restrict: "restrict", schema.Cascade: "cascade",
	schema.SetNull: "set null", schema.SetDefault: "set default",
}

// foreignKeyListing has the keys from a table, and then those to it.
func foreignKeyListing(def *schema.Table, all []*schema.Table) *listing {
	l := newListing(column("foreign_key", types.Text), column("from", types.Text), column("to", types.Text),
		column("on_delete", types.Text), column("on_update", types.Text))
	side := func(table string, ids []schema.ColumnID) types.Value {
		t := all[slices.IndexFunc(all, func(t *schema.Table) bool { return t.Name == table })]
		return types.TextValue(parser.QuoteIdent(table) + " (" + columnNames(t, ids) + ")")
	}
	for i, key := range slices.Concat(def.ForeignKeys, def.ReferencedBy) {
		if i < len(def.ForeignKeys) || key.Child != def.Name {
			l.add(types.TextValue(key.Name), side(key.Child, key.Columns), side(key.Parent, key.ParentColumns),
				types.TextValue(actionNames[key.OnDelete]), types.TextValue(actionNames[key.OnUpdate]))
		}
	}
	return l
}

func columnNames(def *schema.Table, ids []schema.ColumnID) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = parser.QuoteIdent(def.Columns[id].Name)
	}
	return strings.Join(names, ", ")
}

func optionListing(def *schema.Table) *listing {
	l := newListing(column("option", types.Text), column("value", types.Text))
	if def.History != 0 {
		l.add(types.TextValue("history"), types.TextValue(engine.FormatHistory(def.History)))
	}
	if def.Tier != schema.TierAuto {
		l.add(types.TextValue("tier"), types.TextValue(def.Tier.String()))
	}
	return l
}

func columnListing(def *schema.Table) *listing {
	l := newListing(column("column", types.Text), column("type", types.Text), column("constraints", types.Text))
	for id, c := range def.Columns {
		if c.Dropped {
			continue
		}
		var constraints []string
		switch place := slices.Index(def.PrimaryKey, schema.ColumnID(id)); {
		case place >= 0 && len(def.PrimaryKey) > 1:
			constraints = append(constraints, fmt.Sprintf("primary key (%d of %d)", place+1, len(def.PrimaryKey)))
		case place >= 0:
			constraints = append(constraints, "primary key")
		case c.NotNull:
			constraints = append(constraints, "not null")
		}
		if c.Default != "" {
			constraints = append(constraints, "default "+c.Default)
		}
		l.add(types.TextValue(c.Name), types.TextValue(c.Type.String()), types.TextValue(strings.Join(constraints, ", ")))
	}
	return l
}

func (sh *shell) listTables(ctx context.Context, _ []word) error {
	defs, err := sh.tables(ctx)
	if err != nil {
		return err
	}
	l := newListing(column("table", types.Text), column("columns", types.Int8), column("indexes", types.Int8), column("primary_key", types.Text))
	for _, def := range defs {
		l.add(types.TextValue(def.Name), types.IntValue(int64(columnListing(def).batch.Len)), types.IntValue(int64(len(def.Indexes))),
			types.TextValue(columnNames(def, def.PrimaryKey)))
	}
	return sh.out.list(l)
}

func (sh *shell) listIndexes(ctx context.Context, _ []word) error {
	defs, err := sh.tables(ctx)
	if err != nil {
		return err
	}
	l := newIndexListing()
	for _, def := range defs {
		for _, x := range def.Indexes {
			addIndex(l, def, x)
		}
	}
	return sh.out.list(l)
}

func newIndexListing() *listing {
	return newListing(column("index", types.Text), column("table", types.Text), column("columns", types.Text), column("unique", types.Bool))
}

func addIndex(l *listing, def *schema.Table, x *schema.Index) {
	columns := views.KeyColumns(def, x)
	if x.HNSW != nil {
		columns = fmt.Sprintf("%s (%s) with (%s)", views.Method(x), columns, views.Options(x))
	}
	l.add(types.TextValue(x.Name), types.TextValue(def.Name), types.TextValue(columns), types.BoolValue(x.Unique))
}

func (sh *shell) listStats(context.Context, []word) error {
	l := newListing(column("name", types.Text), column("value", types.Int8), column("size", types.Text))
	for _, stat := range sh.db.Stats() {
		size := ""
		if strings.Contains(stat.Name, "bytes") {
			size = engine.FormatSize(stat.Value)
		}
		l.add(types.TextValue(stat.Name), types.IntValue(stat.Value), types.TextValue(size))
	}
	return sh.out.list(l)
}
