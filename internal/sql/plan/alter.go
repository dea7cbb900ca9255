package plan

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
)

// alterTable orders the actions as PostgreSQL does, however they were written:
// what drops something, then types, new columns, keys, and then the rest.
func (b *builder) alterTable(s *parser.AlterTable) (Node, error) {
	if s.IfExists && !b.exists(s.Name.Text) {
		return new(DDL), nil
	}
	var drops, columns, keys, rest []stage
	var retyped []*parser.SetType
	dropOrSet := func(isDrop bool, planned stage) {
		if isDrop {
			drops = append(drops, planned)
		} else {
			rest = append(rest, planned)
		}
	}
	for _, action := range s.Actions {
		switch a := action.(type) {
		case *parser.Add:
			add := &addition{Add: a}
			columns = append(columns, onTable(s.Name, add, (*builder).addColumn))
			for _, settle := range append(defaultStages(s.Name, a.Columns...), onTable(s.Name, a, (*builder).fillGenerated)) {
				columns = append(columns, add.unlessSkipped(settle))
			}
			for _, key := range a.Keys {
				keys = append(keys, add.unlessSkipped(onTable(s.Name, key, (*builder).addUnique)))
			}
			for _, check := range a.Checks {
				rest = append(rest, add.unlessSkipped(onTable(s.Name, check, (*builder).addCheck)))
			}
			for _, key := range a.ForeignKeys {
				rest = append(rest, add.unlessSkipped(onTable(s.Name, key, (*builder).addForeignKey)))
			}
		case *parser.SetType:
			retyped = append(retyped, a)
		case *parser.DropPart:
			drops = append(drops, onTable(s.Name, a, (*builder).dropPart))
		case *parser.SetDefault:
			dropOrSet(a.Column.Default == nil, onTable(s.Name, a.Column, (*builder).setDefault))
			rest = append(rest, defaultStages(s.Name, a.Column)...)
		case *parser.AlterIdentity:
			dropOrSet(a.Drop, onTable(s.Name, a, (*builder).alterIdentity))
		case *parser.RenameConstraint:
			rest = append(rest, onTable(s.Name, a, (*builder).renameConstraint))
		case *parser.SetNotNull:
			dropOrSet(!a.NotNull, onTable(s.Name, a, (*builder).setNotNull))
		case *parser.RenameColumn:
			rest = append(rest, onTable(s.Name, a, (*builder).renameColumn))
		case *parser.SetOptions:
			rest = append(rest, onTable(s.Name, a, (*builder).setOptions))
		}
	}
	if retyped != nil {
		drops = append(drops, onTable(s.Name, retyped, (*builder).retypeDependents), onTable(s.Name, retyped, (*builder).setTypes))
	}
	return &DDL{stages: slices.Concat(drops, columns, keys, rest)}, nil
}

// addition is an ADD. Where IF NOT EXISTS skips a column, its constraints are skipped too.
type addition struct {
	*parser.Add
	skipped bool
}

func (a *addition) unlessSkipped(planned stage) stage {
	return func(b *builder) ([]Step, error) {
		if a.skipped {
			return nil, nil
		}
		return planned(b)
	}
}

func (b *builder) addColumn(def *schema.Table, a *addition) ([]Step, error) {
	if len(a.Columns) == 0 {
		return nil, nil
	}
	c := a.Columns[0]
	_, exists := def.Find(c.Name.Text)
	if a.skipped = exists && a.IfNotExists; a.skipped {
		return nil, nil
	}
	column, value, err := b.newColumn(def, c)
	switch {
	case err != nil:
		return nil, err
	case value != nil && !value.IsScalar():
		return []Step{addComputedColumn(def, column, value)}, nil
	case c.Generator != nil:
		column.NotNull = false // Until it has been filled.
	}
	return []Step{AddColumn{def.Name, column, value}}, nil
}

func (b *builder) addUnique(def *schema.Table, key parser.Key) ([]Step, error) {
	if key.Primary && len(def.PrimaryKey) > 0 {
		return nil, errMultiplePrimaryKeys(def, key)
	}
	x, err := b.keyIndex(def, key)
	if key.Primary && err == nil {
		return addPrimaryKey(def, x), nil
	}
	return []Step{CreateIndex{def.Name, x}}, err
}

func findColumn(def *schema.Table, name parser.Name) (schema.ColumnID, error) {
	id, ok := def.Find(name.Text)
	if !ok {
		return 0, errNoColumn(def, name, "column %q of relation %q does not exist", def.Name)
	}
	return id, nil
}

func redefineColumn(def *schema.Table, id schema.ColumnID, change func(*schema.Column)) Step {
	return Redefine{def.Name, func(def *schema.Table) { change(&def.Columns[id]) }}
}

func (*builder) renameColumn(def *schema.Table, a *parser.RenameColumn) ([]Step, error) {
	id, ok := def.Find(a.From.Text)
	if !ok {
		return nil, errNoColumn(def, a.From, "column %q does not exist")
	}
	return []Step{redefineColumn(def, id, func(c *schema.Column) { c.Name = a.To.Text })}, checkColumnName(def, a.To)
}

func (b *builder) setDefault(def *schema.Table, to parser.ColumnDef) ([]Step, error) {
	id, err := findColumn(def, to.Name)
	if err = cmp.Or(err, checkNoIdentity(def, to.Name)); err == nil && to.Default != nil {
		_, err = b.bindDefault(to.Default, def.Columns[id])
	}
	return []Step{redefineColumn(def, id, func(c *schema.Column) { c.Default = to.DefaultText })}, err
}

func (*builder) setNotNull(def *schema.Table, a *parser.SetNotNull) ([]Step, error) {
	id, err := findColumn(def, a.Column)
	if err != nil || def.Columns[id].NotNull == a.NotNull {
		return nil, err
	}
	change := redefineColumn(def, id, func(c *schema.Column) { c.NotNull = a.NotNull })
	switch {
	case a.NotNull:
		return []Step{change, CheckNotNull{def.Name, id}}, nil
	case slices.Contains(def.PrimaryKey, id):
		return nil, errorAt(a.Column, dberr.InvalidTableDefinition, "column %q is in a primary key", a.Column.Text)
	default:
		return []Step{change}, checkNoIdentity(def, a.Column)
	}
}
