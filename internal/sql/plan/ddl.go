package plan

import (
	"slices"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// maxKeyColumns is PostgreSQL's limit on the columns of an index.
const maxKeyColumns = 32

func (b *builder) exists(name string) bool {
	return b.st.Exists(name) || slices.Contains(systemViews, name)
}

// nameTaken is the plan for creating something under a name that is in use.
func nameTaken(name parser.Name, ifNotExists bool) (Node, error) {
	if ifNotExists {
		return new(Values), nil
	}
	return nil, errorAt(name, dberr.DuplicateTable, "relation %q already exists", name.Text)
}

func (b *builder) createTable(s *parser.CreateTable) (Node, error) {
	if b.exists(s.Name.Text) {
		return nameTaken(s.Name, s.IfNotExists)
	}
	def := &schema.Table{Name: s.Name.Text}
	for _, c := range s.Columns {
		if err := b.addColumn(def, c); err != nil {
			return nil, err
		}
	}
	for _, primary := range []bool{true, false} {
		for _, key := range s.Keys {
			if key.Primary != primary {
				continue
			}
			if err := b.addKey(def, key); err != nil {
				return nil, err
			}
		}
	}
	return &CreateTable{Def: def}, nil
}

func (b *builder) addColumn(def *schema.Table, c parser.ColumnDef) error {
	column := schema.Column{Name: c.Name.Text, Type: c.Type, NotNull: c.NotNull, Default: c.DefaultText}
	switch _, taken := def.Find(column.Name); {
	case taken:
		return errorAt(c.Name, dberr.DuplicateColumn, "column %q specified more than once", column.Name)
	case column.Name == tierColumn || slices.Contains(historyColumns, column.Name):
		return errorAt(c.Name, dberr.DuplicateColumn, "column name %q conflicts with a system column name", column.Name)
	case len(def.Columns) == schema.MaxColumns:
		return errorAt(c.Name, dberr.TooManyColumns, "tables can have at most %d columns", schema.MaxColumns)
	}
	def.Columns = append(def.Columns, column)
	if c.Default == nil {
		return nil
	}
	_, err := b.bindDefault(c.Default, column)
	return err
}

// addKey adds a constraint. The primary key comes first, and a UNIQUE that
// repeats an earlier key adds nothing.
func (b *builder) addKey(def *schema.Table, key parser.Key) error {
	x := &schema.Index{Name: key.Name, Unique: true}
	var ids []schema.ColumnID
	for _, name := range key.Columns {
		if err := addKeyColumn(x, def, parser.IndexColumn{Name: name}); err != nil {
			return err
		}
		id := x.Columns[len(ids)].Column
		if slices.Contains(ids, id) {
			return errorAt(key, dberr.DuplicateColumn, "column %q appears twice in a key", name.Text)
		}
		ids = append(ids, id)
	}
	switch {
	case key.Primary && def.PrimaryKey != nil:
		return errorAt(key, dberr.InvalidTableDefinition, "multiple primary keys for table %q are not allowed", def.Name)
	case key.Primary:
		def.PrimaryKey = ids
		return nil
	case slices.Equal(ids, def.PrimaryKey),
		slices.ContainsFunc(def.Indexes, func(other *schema.Index) bool { return slices.Equal(other.Columns, x.Columns) }):
		return nil
	case x.Name == "":
		x.Name = b.indexName(def, x, "key")
	case b.isNameUsed(def, x.Name):
		return errorAt(key, dberr.DuplicateTable, "relation %q already exists", x.Name)
	}
	def.Indexes = append(def.Indexes, x)
	return nil
}

func addKeyColumn(x *schema.Index, def *schema.Table, c parser.IndexColumn) error {
	id, ok := def.Find(c.Name.Text)
	switch {
	case !ok:
		return errorAt(c.Name, dberr.UndefinedColumn, "column %q does not exist", c.Name.Text)
	case def.TypeOf(id).Kind == types.Vector:
		return unsupportedAt(c.Name, "a vector in a key or an index")
	case len(x.Columns) == maxKeyColumns:
		return errorAt(c.Name, dberr.TooManyColumns, "cannot use more than %d columns in an index", maxKeyColumns)
	}
	x.Columns = append(x.Columns, schema.IndexColumn{Column: id, Descending: c.Descending})
	return nil
}

func (b *builder) createIndex(s *parser.CreateIndex) (Node, error) {
	t, err := b.stored(s.Table)
	if err != nil {
		return nil, err
	}
	x := &schema.Index{Name: s.Name.Text, Unique: s.Unique}
	for _, c := range s.Columns {
		if err := addKeyColumn(x, t.Def, c); err != nil {
			return nil, err
		}
	}
	if x.Name == "" {
		x.Name = b.indexName(t.Def, x, "idx")
	} else if b.exists(x.Name) {
		return nameTaken(s.Name, s.IfNotExists)
	}
	return &CreateIndex{Table: t.Def.Name, Def: x}, nil
}

// isNameUsed also knows the names in def, which may not have been created yet.
func (b *builder) isNameUsed(def *schema.Table, name string) bool {
	return b.exists(name) || name == def.Name ||
		slices.ContainsFunc(def.Indexes, func(x *schema.Index) bool { return x.Name == name })
}

// indexName makes up PostgreSQL's name: table_columns_label, with a number after
// the label if that is taken, and the longer part cut until it fits.
func (b *builder) indexName(def *schema.Table, x *schema.Index, label string) string {
	var parts []string
	for _, c := range x.Columns {
		parts = append(parts, def.Columns[c.Column].Name)
	}
	columns := strings.Join(parts, "_")
	for n, suffix := 1, label; ; n, suffix = n+1, label+strconv.Itoa(n) {
		tableSize, columnsSize := len(def.Name), len(columns)
		for tableSize+columnsSize+len(suffix)+2 > parser.MaxNameLength {
			if tableSize > columnsSize {
				tableSize--
			} else {
				columnsSize--
			}
		}
		name := parser.ClipName(def.Name, tableSize) + "_" + parser.ClipName(columns, columnsSize) + "_" + suffix
		if !b.isNameUsed(def, name) {
			return name
		}
	}
}

func (b *builder) drop(s *parser.Drop) (Node, error) {
	n := &Drop{Index: s.Index}
	kind, aKind, missing := "table", "a table", dberr.UndefinedTable
	if s.Index {
		kind, aKind, missing = "index", "an index", dberr.UndefinedObject
	}
	for _, name := range s.Names {
		_, err := b.st.Table(name.Text)
		switch isTable := err == nil; {
		case !b.exists(name.Text):
			if !s.IfExists {
				return nil, errorAt(name, missing, "%s %q does not exist", kind, name.Text)
			}
		case isTable == s.Index || !b.st.Exists(name.Text):
			return nil, errorAt(name, dberr.WrongObjectType, "%q is not %s", name.Text, aKind)
		case !slices.Contains(n.Names, name.Text):
			n.Names = append(n.Names, name.Text)
		}
	}
	return n, nil
}
