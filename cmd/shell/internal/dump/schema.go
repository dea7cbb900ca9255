package dump

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/sql/views"
)

func quote(name string) string { return parser.QuoteIdent(name) }

func columnList(def *schema.Table, ids []schema.ColumnID) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = quote(def.Columns[id].Name)
	}
	return strings.Join(names, ", ")
}

// table returns the definition of a table that is known to exist.
func (d *dumper) table(name string) *schema.Table {
	t, _ := d.st.Table(name)
	return t.Def
}

func (d *dumper) definitions() {
	for _, o := range d.sequences {
		if s := o.Sequence; !s.Identity || !d.chosen[s.Table] {
			d.printf("CREATE SEQUENCE %s AS %s %s;\n\n", quote(o.Name), s.Kind, sequenceOptions(s))
		}
	}
	for _, t := range d.tables {
		d.createTable(t.Def)
	}
	for _, t := range d.tables {
		for _, c := range t.Def.Columns {
			if c.Identity == schema.NoIdentity && d.draws(c) {
				d.printf("ALTER TABLE %s ALTER COLUMN %s SET DEFAULT %s;\n\n", quote(t.Def.Name), quote(c.Name), c.Default)
			}
		}
	}
	for _, o := range d.sequences {
		if s := o.Sequence; !s.Identity && d.chosen[s.Table] {
			d.printf("ALTER SEQUENCE %s OWNED BY %s.%s;\n\n", quote(o.Name), quote(s.Table), quote(d.table(s.Table).Columns[s.Column].Name))
		}
	}
}

// draws reports whether a default names a sequence, which may be a later table's identity.
func (d *dumper) draws(c schema.Column) bool { return len(plan.SequencesOf(d.st, c)) > 0 }

func sequenceOptions(s *schema.Sequence) string {
	options := fmt.Sprintf("START WITH %d INCREMENT BY %d MINVALUE %d MAXVALUE %d CACHE %d", s.Start, s.Increment, s.Min, s.Max, s.Cache)
	if s.Cycle {
		options += " CYCLE"
	}
	return options
}

// createTable declares the primary key at once: to add it later would rewrite the
// rows, which a table with history refuses.
func (d *dumper) createTable(def *schema.Table) {
	var parts, options []string
	for id, c := range def.Columns {
		if !c.Dropped {
			parts = append(parts, d.column(def, schema.ColumnID(id)))
		}
	}
	if len(def.PrimaryKey) > 0 {
		parts = append(parts, fmt.Sprintf("CONSTRAINT %s PRIMARY KEY (%s)", quote(d.keyName(def)), columnList(def, def.PrimaryKey)))
	}
	for _, c := range def.Checks {
		parts = append(parts, fmt.Sprintf("CONSTRAINT %s CHECK (%s)", quote(c.Name), c.Condition(def, quote)))
	}
	if def.History != 0 {
		options = append(options, "history = '"+engine.FormatHistory(def.History)+"'")
	}
	if def.Tier != schema.TierAuto {
		options = append(options, "tier = '"+def.Tier.String()+"'")
	}
	with := ""
	if options != nil {
		with = " WITH (" + strings.Join(options, ", ") + ")"
	}
	d.printf("CREATE TABLE %s (\n    %s\n)%s;\n\n", quote(def.Name), strings.Join(parts, ",\n    "), with)
}

// keyName finds a free name for the key of a bucket, which has reserved none.
func (d *dumper) keyName(def *schema.Table) string {
	name := def.KeyName
	for suffix, n := "_pkey", 1; name == ""; suffix, n = fmt.Sprint("_pkey", n), n+1 {
		if next := parser.ClipName(def.Name, parser.MaxNameLength-len(suffix)) + suffix; !d.st.Exists(next) && !d.keyNames[next] {
			name, d.keyNames[next] = next, true
		}
	}
	return name
}

var identityKinds = [...]string{schema.ByDefault: "BY DEFAULT", schema.Always: "ALWAYS"}

func (d *dumper) column(def *schema.Table, id schema.ColumnID) string {
	c := def.Columns[id]
	text := quote(c.Name) + " " + c.Type.String()
	if c.NotNull {
		text += " NOT NULL"
	}
	switch {
	case c.Identity != schema.NoIdentity:
		o := d.sequences[slices.IndexFunc(d.sequences, func(o *engine.Object) bool {
			return o.Sequence.Identity && o.Sequence.Table == def.Name && o.Sequence.Column == id
		})]
		text += fmt.Sprintf(" GENERATED %s AS IDENTITY (SEQUENCE NAME %s %s)", identityKinds[c.Identity], quote(o.Name), sequenceOptions(o.Sequence))
	case c.Default != "" && !d.draws(c):
		text += " DEFAULT " + c.Default
	}
	return text
}

// positions are read after the snapshot was taken, so they lie past every value in the rows.
func (d *dumper) positions() {
	for _, o := range d.sequences {
		if at, _ := o.Position(); !at.Fresh || at.Value != o.Sequence.Start {
			d.printf("SELECT setval(%s, %d, %t);\n", parser.QuoteRelation(o.Name), at.Value, !at.Fresh)
		}
	}
}

func (d *dumper) indexes() {
	for _, t := range d.tables {
		for _, x := range t.Def.Indexes {
			table, name, columns := quote(t.Def.Name), quote(x.Name), views.KeyColumns(t.Def, x)
			switch {
			case x.Constraint:
				d.printf("ALTER TABLE %s ADD CONSTRAINT %s UNIQUE (%s);\n", table, name, columns)
			case x.Unique:
				d.printf("CREATE UNIQUE INDEX %s ON %s (%s);\n", name, table, columns)
			case x.HNSW != nil:
				d.printf("CREATE INDEX %s ON %s USING %s (%s) WITH (%s);\n", name, table, views.Method(x), columns, views.Options(x))
			default:
				d.printf("CREATE INDEX %s ON %s (%s);\n", name, table, columns)
			}
		}
	}
}

func (d *dumper) views() {
	lost := make(map[string]bool)
	for _, o := range d.queries {
		query, err := plan.RestateView(d.st, o)
		if slices.ContainsFunc(o.View.Uses, func(u schema.Use) bool { return lost[u.Name] }) {
			err = errors.New("it reads a view that was not saved")
		}
		if lost[o.Name] = err != nil; err != nil {
			d.fault(o.Name, err)
			continue
		}
		names := make([]string, len(o.View.Columns))
		for i, c := range o.View.Columns {
			names[i] = quote(c.Name)
		}
		d.printf("CREATE VIEW %s (%s) AS %s;\n", quote(o.Name), strings.Join(names, ", "), query)
	}
}

var actions = [...]string{
	schema.Restrict: "RESTRICT", schema.Cascade: "CASCADE", schema.SetNull: "SET NULL", schema.SetDefault: "SET DEFAULT",
}

func (d *dumper) foreignKeys() {
	for _, t := range d.tables {
		for _, key := range t.Def.ForeignKeys {
			if !d.chosen[key.Parent] || d.partial[key.Parent] {
				d.comment("Left out: the foreign key", key.Name, "the dump lacks rows of "+key.Parent)
				continue
			}
			d.printf("ALTER TABLE %s ADD CONSTRAINT %s FOREIGN KEY (%s) REFERENCES %s (%s)", quote(key.Child), quote(key.Name),
				columnList(t.Def, key.Columns), quote(key.Parent), columnList(d.table(key.Parent), key.ParentColumns))
			if key.OnDelete != schema.NoAction {
				d.printf(" ON DELETE %s", actions[key.OnDelete])
			}
			if key.OnUpdate != schema.NoAction {
				d.printf(" ON UPDATE %s", actions[key.OnUpdate])
			}
			d.printf(";\n")
		}
	}
}
