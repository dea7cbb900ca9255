package plan

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
)

// rename renames a relation, here and wherever a definition names it.
func (b *builder) rename(s *parser.Rename) (steps []Step, err error) {
	from, to := s.From.Text, s.To.Text
	kind := b.kindOf(from)
	switch anyKind := s.Kind == parser.TableKind || s.Kind == parser.IndexKind; { // So it is in PostgreSQL.
	case kind == "" && s.IfExists:
		return nil, nil
	case kind == "":
		return nil, errNoRelation(s.From)
	case kind != s.Kind && !anyKind || !b.st.Exists(from):
		return nil, errNotA(s.Kind, s.From)
	case b.exists(to):
		return nil, nameTaken(s.To, false)
	case kind == parser.IndexKind:
		return b.renameIndex(from, to), nil
	case kind == parser.TableKind:
		steps, err = b.renameTable(from, to)
	default:
		steps, err = b.renameInDefaults(from, to)
		steps = append(steps, redefineObject(b.st.Object(from), func(def *schema.Object) { def.Name = to }))
	}
	for _, o := range b.readers(from) {
		steps = append(steps, redefineObject(o, func(def *schema.Object) { def.View.Use(from).Name = to }))
	}
	return steps, err
}

func (b *builder) renameIndex(from, to string) []Step {
	for _, t := range b.st.Tables() {
		if findIndex(t.Def, from) != nil {
			return []Step{Rename{t.Def.Name, func(def *schema.Table) { findIndex(def, from).Name = to }}}
		} else if t.Def.KeyName == from {
			return []Step{renamePrimaryKey(t.Def, to)}
		}
	}
	return nil
}

func renamePrimaryKey(def *schema.Table, to string) Step {
	return Redefine{def.Name, func(def *schema.Table) { def.KeyName = to }}
}

func (b *builder) renameTable(from, to string) ([]Step, error) {
	t, err := b.st.Table(from)
	if err != nil {
		return nil, err
	}
	steps := []Step{Rename{from, func(def *schema.Table) { def.Name = to }}}
	renamed := func(name string) string {
		if name == from {
			return to
		}
		return name
	}
	linked := []string{to}
	for _, key := range slices.Concat(t.Def.ForeignKeys, t.Def.ReferencedBy) {
		linked = append(linked, renamed(key.Child), renamed(key.Parent))
	}
	slices.Sort(linked)
	for _, table := range slices.Compact(linked) {
		steps = append(steps, changeForeignKeys(table, func(key *schema.ForeignKey) {
			key.Child, key.Parent = renamed(key.Child), renamed(key.Parent)
		}))
	}
	for _, o := range b.ownedBy(from) {
		steps = append(steps, redefineObject(o, func(def *schema.Object) { def.Sequence.Table = to }))
	}
	return steps, nil
}

// changeForeignKeys changes a copy of each key from or to a table.
func changeForeignKeys(table string, change func(*schema.ForeignKey)) Step {
	return Redefine{table, func(def *schema.Table) {
		for _, keys := range [][]*schema.ForeignKey{def.ForeignKeys, def.ReferencedBy} {
			for i, key := range keys {
				keys[i] = new(*key)
				change(keys[i])
			}
		}
	}}
}

func (b *builder) renameInDefaults(from, to string) (steps []Step, _ error) {
	err := b.eachDefault(from, func(def *schema.Table, id schema.ColumnID, mentions []mention) error {
		text := def.Columns[id].Default
		slices.SortFunc(mentions, func(a, b mention) int { return cmp.Compare(b.offset, a.offset) })
		for _, m := range slices.Compact(mentions) {
			text = parser.ReplaceToken(text, m.offset, parser.QuoteRelation(to))
		}
		steps = append(steps, redefineColumn(def, id, func(c *schema.Column) { c.Default = text }))
		return nil
	})
	return steps, err
}

func (b *builder) renameConstraint(def *schema.Table, a *parser.RenameConstraint) ([]Step, error) {
	from, to := a.From.Text, a.To.Text
	switch key, check := findForeignKey(def, from), findCheck(def, from); {
	case !hasConstraint(def, from):
		return nil, errorAt(a.From, dberr.UndefinedObject, "constraint %q for table %q does not exist", from, def.Name)
	case key == nil && check == nil && b.exists(to):
		return nil, nameTaken(a.To, false)
	case hasConstraint(def, to):
		return nil, checkConstraintName(def, to, a.To)
	case check != nil:
		renamed := new(*check)
		renamed.Name = to
		return []Step{
			dropChecks(def, func(c *schema.Check) bool { return c == check }),
			Redefine{def.Name, func(def *schema.Table) { attachCheck(def, renamed) }},
		}, nil
	case namesPrimaryKey(def, from):
		return []Step{renamePrimaryKey(def, to)}, nil
	case key != nil:
		change := func(k *schema.ForeignKey) {
			if k.Child == key.Child && k.Name == from {
				k.Name = to
			}
		}
		return []Step{changeForeignKeys(key.Child, change), changeForeignKeys(key.Parent, change)}, nil
	default:
		return b.renameIndex(from, to), nil
	}
}
