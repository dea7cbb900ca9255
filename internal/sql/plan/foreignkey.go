package plan

import (
	"fmt"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// Links are the foreign keys that a write to a table could break.
type Links struct {
	Outgoing []*schema.ForeignKey // The table is their child.
	Incoming []*schema.ForeignKey // The table is their parent.
	Carried  []*schema.ForeignKey // Outgoing keys that cascade, where rows may get another primary key.
	Columns  []schema.ColumnID    // The table's columns in any of them.
}

// InsertLinks returns the links of an insertion.
func InsertLinks(def *schema.Table) Links { return newLinks(def.ForeignKeys, nil, nil) }

// DeleteLinks returns the links of a deletion.
func DeleteLinks(def *schema.Table) Links { return newLinks(nil, def.ReferencedBy, nil) }

// UpdateLinks returns the links of an update of some columns.
func UpdateLinks(def *schema.Table, assigned []schema.ColumnID) Links {
	untouched := func(ids []schema.ColumnID) bool {
		return !slices.ContainsFunc(ids, func(id schema.ColumnID) bool { return slices.Contains(assigned, id) })
	}
	cascades := func(a schema.Action) bool { return a != schema.NoAction && a != schema.Restrict }
	return newLinks(
		slices.DeleteFunc(slices.Clone(def.ForeignKeys), func(key *schema.ForeignKey) bool { return untouched(key.Columns) }),
		slices.DeleteFunc(slices.Clone(def.ReferencedBy), func(key *schema.ForeignKey) bool { return untouched(key.ParentColumns) }),
		slices.DeleteFunc(slices.Clone(def.ForeignKeys), func(key *schema.ForeignKey) bool {
			return untouched(def.PrimaryKey) || !cascades(key.OnDelete) && !cascades(key.OnUpdate)
		}))
}

func newLinks(outgoing, incoming, carried []*schema.ForeignKey) Links {
	var ids []schema.ColumnID
	for _, key := range slices.Concat(outgoing, carried) {
		ids = append(ids, key.Columns...)
	}
	for _, key := range incoming {
		ids = append(ids, key.ParentColumns...)
	}
	slices.Sort(ids)
	return Links{outgoing, incoming, carried, slices.Compact(ids)}
}

func findForeignKey(def *schema.Table, name string) *schema.ForeignKey {
	if i := slices.IndexFunc(def.ForeignKeys, func(key *schema.ForeignKey) bool { return key.Name == name }); i >= 0 {
		return def.ForeignKeys[i]
	}
	return nil
}

// addForeignKey redefines both tables before it checks a row, which keeps their writers out.
func (b *builder) addForeignKey(child *schema.Table, s parser.ForeignKey) ([]Step, error) {
	parent, err := b.stored(s.Parent)
	if err != nil {
		return nil, err
	}
	key := &schema.ForeignKey{Name: s.Name, Child: child.Name, Parent: parent.Def.Name, OnDelete: s.OnDelete, OnUpdate: s.OnUpdate}
	if key.Columns, err = linkedColumns(child, s.Columns); err != nil {
		return nil, err
	}
	if key.ParentColumns, err = referencedColumns(parent.Def, s); err != nil {
		return nil, err
	}
	if key.Name == "" {
		key.Name = b.freeName(child, key.Columns, "fkey")
	} else if err := checkConstraintName(child, key.Name, s); err != nil {
		return nil, err
	}
	return []Step{
		Redefine{key.Parent, func(def *schema.Table) { def.ReferencedBy = append(def.ReferencedBy, key) }},
		Redefine{key.Child, func(def *schema.Table) { def.ForeignKeys = append(def.ForeignKeys, key) }},
		CheckForeignKey{key},
	}, checkPairs(key, child, parent.Def, s)
}

func linkedColumns(def *schema.Table, names []parser.Name) (ids []schema.ColumnID, _ error) {
	for _, name := range names {
		id, ok := def.Find(name.Text)
		if !ok {
			return nil, errNoColumn(def, name, "column %q referenced in foreign key constraint does not exist")
		} else if slices.Contains(ids, id) {
			return nil, errorAt(name, dberr.InvalidForeignKey, "column %q appears twice in a foreign key", name.Text)
		}
		ids = append(ids, id)
	}
	return ids, nil
}

func referencedColumns(parent *schema.Table, s parser.ForeignKey) ([]schema.ColumnID, error) {
	if s.ParentColumns == nil {
		if len(parent.PrimaryKey) == 0 {
			return nil, errorAt(s.Parent, dberr.UndefinedObject, "there is no primary key for referenced table %q", parent.Name)
		}
		return parent.PrimaryKey, nil
	}
	ids, err := linkedColumns(parent, s.ParentColumns)
	if err == nil && !isUnique(parent, ids, nil) {
		err = errorAt(s.Parent, dberr.InvalidForeignKey, "there is no unique constraint matching given keys for referenced table %q", parent.Name)
	}
	return ids, err
}

// isUnique reports whether the primary key, or a unique index other than except,
// has just these columns, in any order.
func isUnique(def *schema.Table, ids []schema.ColumnID, except *schema.Index) bool {
	sorted := slices.Sorted(slices.Values(ids))
	same := func(key []schema.ColumnID) bool { return slices.Equal(sorted, slices.Sorted(slices.Values(key))) }
	return same(def.PrimaryKey) ||
		slices.ContainsFunc(def.Indexes, func(x *schema.Index) bool { return x != except && x.Unique && same(indexed(x)) })
}

// checkPairs admits only columns whose equal values make equal keys, so that a value
// of either table can be looked up in the other as it is.
func checkPairs(key *schema.ForeignKey, child, parent *schema.Table, s parser.ForeignKey) error {
	if len(key.Columns) != len(key.ParentColumns) {
		return errorAt(s, dberr.InvalidForeignKey, "number of referencing and referenced columns for foreign key disagree")
	}
	for i, id := range key.Columns {
		c, p := child.Columns[id], parent.Columns[key.ParentColumns[i]]
		from, to := c.Type.Kind, p.Type.Kind
		alike := from.Category() == to.Category() && c.Type.Class() == p.Type.Class() && from.Category() != types.CategoryOther
		switch {
		case from == to, alike && (from.IsInteger() || c.Type.IsOwnKey() && p.Type.IsOwnKey()):
		case alike, expr.CanCast(expr.Const(c.Type, types.Value{}), to, expr.Implicit):
			return unsupportedAt(s.Columns[i], fmt.Sprintf("a foreign key from type %s to type %s", from, to))
		default:
			return errorAt(s.Columns[i], dberr.DatatypeMismatch,
				"foreign key constraint %q cannot be implemented: key columns %q and %q are of incompatible types: %s and %s",
				key.Name, c.Name, p.Name, from, to)
		}
	}
	return nil
}

func unlinkChild(key *schema.ForeignKey) Step {
	return Redefine{key.Child, func(def *schema.Table) { def.ForeignKeys = withoutKey(def.ForeignKeys, key) }}
}

func unlinkParent(key *schema.ForeignKey) Step {
	return Redefine{key.Parent, func(def *schema.Table) { def.ReferencedBy = withoutKey(def.ReferencedBy, key) }}
}

func withoutKey(keys []*schema.ForeignKey, key *schema.ForeignKey) []*schema.ForeignKey {
	return slices.DeleteFunc(keys, func(k *schema.ForeignKey) bool { return k.Child == key.Child && k.Name == key.Name })
}
