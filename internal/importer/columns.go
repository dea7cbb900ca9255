package importer

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// column is one field of every row, and where it goes.
type column struct {
	field    int
	id       schema.ColumnID // Negative if it goes nowhere.
	name     string
	typ      types.Type
	declared bool // The table or an option gives the type.
	notNull  bool

	profile
	choice    int     // Of the two spellings.
	respelled bool    // Values must be rewritten before their type can read them.
	nullWords wordSet // Those that are NULL though the column is text.

	missing int // How many words such as NA were read as NULL.
	buf     []byte
}

// addColumns gives a column to each field that has none yet.
func (t *tabular) addColumns() error {
	names := t.records.names()
	if len(names) > schema.MaxColumns {
		return dberr.New(dberr.TooManyColumns, "line %d has %d fields, but a table has at most %d columns", t.records.line(), len(names), schema.MaxColumns)
	}
	for i := len(t.columns); i < len(names); i++ {
		c := &column{field: i, id: -1, name: t.freeName(names[i], i), profile: profile{fits: [2]kindSet{anyKind, anyKind}}}
		if t.table != nil {
			if err := t.match(c, names); err != nil {
				return err
			}
		} else if c.typ, c.declared = t.options.types[c.name]; !c.declared {
			c.typ, c.declared = t.options.types[""]
		}
		c.opaque = c.declared && !c.hasSpelling()
		t.columns = append(t.columns, c)
	}
	return nil
}

// match finds c in a table that exists: by name, or by position if there is no header.
func (t *tabular) match(c *column, names []string) error {
	def, written := t.table, names[c.field]
	if t.headless {
		var ids []schema.ColumnID
		for id := range def.Columns {
			if !def.Columns[id].Dropped {
				ids = append(ids, schema.ColumnID(id))
			}
		}
		if len(names) != len(ids) {
			return badFormat("line %d has %d fields and no names, but table %q has %d columns", t.records.line(), len(names), def.Name, len(ids))
		}
		c.id = ids[c.field]
	} else if c.id = findColumn(def, written, c.name); c.id < 0 && written == "" {
		return nil
	} else if c.id < 0 {
		hint := ""
		if t.separator != 0 && c.field == 0 {
			hint = "; if the file has no header, add header=off"
		}
		return dberr.New(dberr.UndefinedColumn, "%s: table %q has no column %q%s", t.records.place(c.field), def.Name, c.name, hint)
	}
	if slices.ContainsFunc(t.columns, func(other *column) bool { return other.id == c.id }) {
		return dberr.New(dberr.DuplicateColumn, "%s: column %q is named twice", t.records.place(c.field), written)
	}
	c.name, c.typ, c.declared, c.notNull = def.Columns[c.id].Name, def.TypeOf(c.id), true, def.Columns[c.id].NotNull
	return nil
}

// findColumn returns the column for a name as written and as made unique, or -1.
func findColumn(def *schema.Table, written, unique string) schema.ColumnID {
	if id, ok := def.Find(written); ok && (unique == foldName(written) || written != foldName(written)) {
		return id
	}
	return schema.ColumnID(slices.IndexFunc(def.Columns, func(c schema.Column) bool { return !c.Dropped && foldName(c.Name) == unique }))
}

// checkColumns refuses what only the whole file could show to be wrong with the names.
func (t *tabular) checkColumns() error {
	if len(t.columns) == 0 {
		return badFormat("the file is empty")
	}
	for _, name := range slices.Sorted(maps.Keys(t.options.types)) {
		if t.table != nil {
			return dberr.New(dberr.InvalidParameterValue, "types= is for a new table, but %q exists", t.table.Name)
		} else if name != "" && !slices.ContainsFunc(t.columns, func(c *column) bool { return c.name == name }) {
			return dberr.New(dberr.UndefinedColumn, "types= names column %q, which the file lacks", name)
		}
	}
	for i, c := range t.columns {
		switch {
		case t.headless || t.records.names()[i] != "" || c.isEmpty() || c.id >= 0:
		case t.table != nil:
			return badFormat("line %d, column %d has a value, but no name", c.first.line, i+1)
		case i > 0 && t.separator != 0 && t.options.header == unset: // Data frames give their row labels no name.
			return badFormat("line %d, column %d has a value, but no name; %s, or else header=on or header=off", c.first.line, i+1, titleHint)
		}
	}
	return nil
}

func (t *tabular) design() *schema.Table {
	def := new(schema.Table)
	for i, c := range t.columns {
		if t.headless || t.records.names()[i] != "" || !c.isEmpty() {
			c.id = schema.ColumnID(len(def.Columns))
			def.Columns = append(def.Columns, schema.Column{Name: c.name, Type: c.typ})
		}
	}
	return def
}

func (t *tabular) bind(*schema.Table) (bound []schema.ColumnID, _ error) {
	for _, c := range t.columns {
		if c.id >= 0 {
			bound = append(bound, c.id)
		}
	}
	if bound == nil {
		return nil, badFormat("the file names no column")
	}
	return bound, t.rewind()
}

func hiddenNames() map[string]bool {
	return map[string]bool{"_tier": true, "_valid_from": true, "_valid_to": true}
}

// freeName gives a field a name that no other has, nor any hidden column.
func (t *tabular) freeName(written string, field int) string {
	base := cmp.Or(foldName(written), fmt.Sprintf("column%d", field+1))
	name := base
	for n := 2; t.taken[name]; n++ {
		suffix := fmt.Sprintf("_%d", n)
		name = parser.ClipName(base, parser.MaxNameLength-len(suffix)) + suffix
	}
	t.taken[name] = true
	return name
}

// foldName does to a name what SQL does to one without quotes, so that a query
// can spell a column as the file does.
func foldName(name string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, parser.ClipName(name, parser.MaxNameLength))
}
