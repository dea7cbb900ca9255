package plan

import (
	"slices"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/views"
	"github.com/firndb/firn/internal/types"
)

// maxKeyColumns is PostgreSQL's limit on the columns of an index.
const maxKeyColumns = 32

func (b *builder) exists(name string) bool {
	return b.st.Exists(name) || views.Named(name) != nil
}

// nameTaken refuses to create something under a name that is in use, unless the
// statement allows for that.
func nameTaken(name parser.Name, ifNotExists bool) error {
	if ifNotExists {
		return nil
	}
	return errorAt(name, dberr.DuplicateTable, "relation %q already exists", name.Text)
}

func (b *builder) createTable(s *parser.CreateTable) (Node, error) {
	if b.exists(s.Name.Text) {
		return immediately(nil, nameTaken(s.Name, s.IfNotExists))
	}
	def := &schema.Table{Name: s.Name.Text, History: b.st.DefaultHistory()}
	for _, c := range s.Columns {
		if _, taken := def.Find(c.Name.Text); taken {
			return nil, errorAt(c.Name, dberr.DuplicateColumn, "column %q specified more than once", c.Name.Text)
		}
		column, _, err := b.newColumn(def, c)
		if err != nil {
			return nil, err
		}
		def.Columns = append(def.Columns, column)
	}
	for _, check := range s.Checks {
		c, err := b.newCheck(def, check)
		if err != nil {
			return nil, err
		}
		attachCheck(def, c)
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
	n := &DDL{stages: append([]stage{fixed(CreateTable{def})}, defaultStages(s.Name, s.Columns...)...)}
	for _, key := range s.ForeignKeys {
		n.stages = append(n.stages, onTable(s.Name, key, (*builder).addForeignKey))
	}
	return n, b.applyOptions(def, s.Options, false)
}

// newColumn returns the column that c would add to def, and its default if it has one.
func (b *builder) newColumn(def *schema.Table, c parser.ColumnDef) (column schema.Column, value *expr.Expr, err error) {
	column = schema.Column{Name: c.Name.Text, Type: c.Type, NotNull: c.NotNull, Default: c.DefaultText}
	if len(def.Columns) == schema.MaxColumns {
		return column, nil, errorAt(c.Name, dberr.TooManyColumns, "tables can have at most %d columns", schema.MaxColumns)
	}
	if err = checkColumnName(def, c.Name); err == nil && c.Default != nil {
		value, err = b.bindDefault(c.Default, column)
	}
	return column, value, err
}

// checkColumnName checks that a name is free for a column of def.
func checkColumnName(def *schema.Table, name parser.Name) error {
	if _, taken := def.Find(name.Text); taken {
		return errorAt(name, dberr.DuplicateColumn, "column %q of relation %q already exists", name.Text, def.Name)
	}
	if name.Text == tierColumn || slices.Contains(historyColumns, name.Text) {
		return errorAt(name, dberr.DuplicateColumn, "column name %q conflicts with a system column name", name.Text)
	}
	return nil
}

// keyIndex returns the index that would enforce a key.
func (b *builder) keyIndex(def *schema.Table, key parser.Key) (*schema.Index, error) {
	x := &schema.Index{Name: key.Name, Unique: true, Constraint: true}
	for _, name := range key.Columns {
		if id, ok := def.Find(name.Text); ok && x.Covers(id) {
			return nil, errorAt(key, dberr.DuplicateColumn, "column %q appears twice in a key", name.Text)
		}
		if err := addKeyColumn(x, def, parser.IndexColumn{Name: name}); err != nil {
			return nil, err
		}
	}
	switch {
	case x.Name == "" && key.Primary:
		x.Name = b.freeName(def, nil, "pkey")
	case x.Name == "":
		x.Name = b.freeName(def, indexed(x), "key")
	case b.exists(x.Name) || x.Name == def.Name || x.Name == def.KeyName || findIndex(def, x.Name) != nil:
		return nil, errorAt(key, dberr.DuplicateTable, "relation %q already exists", x.Name)
	}
	return x, checkConstraintName(def, x.Name, key)
}

func indexed(x *schema.Index) []schema.ColumnID {
	ids := make([]schema.ColumnID, len(x.Columns))
	for i, c := range x.Columns {
		ids[i] = c.Column
	}
	return ids
}

// addKey adds a constraint to a new table. The primary key comes first, and a
// UNIQUE that repeats an earlier key adds nothing.
func (b *builder) addKey(def *schema.Table, key parser.Key) error {
	x, err := b.keyIndex(def, key)
	if err != nil {
		return err
	}
	repeated := slices.ContainsFunc(def.Indexes, func(other *schema.Index) bool { return slices.Equal(other.Columns, x.Columns) })
	switch {
	case key.Primary && def.PrimaryKey != nil:
		return errMultiplePrimaryKeys(def, key)
	case key.Primary:
		def.PrimaryKey, def.KeyName = indexed(x), x.Name
	case !repeated && !slices.Equal(indexed(x), def.PrimaryKey):
		def.Indexes = append(def.Indexes, x)
	}
	return nil
}

func errMultiplePrimaryKeys(def *schema.Table, key parser.Key) error {
	return errorAt(key, dberr.InvalidTableDefinition, "multiple primary keys for table %q are not allowed", def.Name)
}

func addKeyColumn(x *schema.Index, def *schema.Table, c parser.IndexColumn) error {
	id, ok := def.Find(c.Name.Text)
	switch {
	case !ok:
		return errNoColumn(def, c.Name, "column %q does not exist")
	case def.TypeOf(id).Kind == types.Vector:
		return unsupportedAt(c.Name, "a vector in a key, or in an index without USING hnsw,")
	case !def.TypeOf(id).Kind.IsComparable():
		return errorAt(c.Name, dberr.UndefinedObject, "type %s has no order, so it cannot be in a key or an index: use jsonb", def.TypeOf(id))
	case len(x.Columns) == maxKeyColumns:
		return errorAt(c.Name, dberr.TooManyColumns, "cannot use more than %d columns in an index", maxKeyColumns)
	}
	x.Columns = append(x.Columns, schema.IndexColumn{Column: id, Descending: c.Descending})
	return nil
}

func (b *builder) createIndex(s *parser.CreateIndex) ([]Step, error) {
	t, err := b.stored(s.Table)
	if err != nil {
		return nil, err
	}
	x := &schema.Index{Name: s.Name.Text, Unique: s.Unique}
	if s.HNSW {
		err = defineHNSW(x, t.Def, s)
	}
	for i := 0; i < len(s.Columns) && err == nil && !s.HNSW; i++ {
		err = addKeyColumn(x, t.Def, s.Columns[i])
	}
	if err != nil {
		return nil, err
	}
	if x.Name == "" {
		x.Name = b.freeName(t.Def, indexed(x), "idx")
	} else if b.exists(x.Name) {
		return nil, nameTaken(s.Name, s.IfNotExists)
	}
	return []Step{CreateIndex{t.Def.Name, x}}, nil
}

// isNameUsed also knows the names in def, which may not have been created yet.
func (b *builder) isNameUsed(def *schema.Table, name string) bool {
	return b.exists(name) || name == def.Name || hasConstraint(def, name) || findIndex(def, name) != nil
}

// freeName makes up PostgreSQL's name: table_columns_label, with a number after
// the label if that is taken, and the longer part cut until it fits.
func (b *builder) freeName(def *schema.Table, ids []schema.ColumnID, label string) string {
	names := []string{""}
	for _, id := range ids {
		names = append(names, def.Columns[id].Name)
	}
	columns := strings.Join(names, "_")
	for n, suffix := 1, label; ; n, suffix = n+1, label+strconv.Itoa(n) {
		tableSize, columnsSize := len(def.Name), len(columns)
		for tableSize+columnsSize+len(suffix)+1 > parser.MaxNameLength {
			if tableSize >= columnsSize {
				tableSize--
			} else {
				columnsSize--
			}
		}
		name := parser.ClipName(def.Name, tableSize) + parser.ClipName(columns, columnsSize) + "_" + suffix
		if !b.isNameUsed(def, name) {
			return name
		}
	}
}
