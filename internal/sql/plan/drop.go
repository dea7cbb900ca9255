package plan

import (
	"fmt"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
)

func (b *builder) drop(s *parser.Drop) (Node, error) {
	missing := dberr.UndefinedTable
	if s.Kind == parser.IndexKind {
		missing = dberr.UndefinedObject
	}
	var names []string
	for _, name := range s.Names {
		switch kind := b.kindOf(name.Text); {
		case kind == "":
			if !s.IfExists {
				return nil, suggest(errorAt(name, missing, "%s %q does not exist", s.Kind, name.Text), name.Text, b.namesOf(s.Kind))
			}
		case kind != s.Kind:
			return nil, errNotA(s.Kind, name)
		case !slices.Contains(names, name.Text):
			names = append(names, name.Text)
		}
	}
	n := new(DDL)
	for _, name := range names {
		n.stages = append(n.stages, func(b *builder) ([]Step, error) {
			switch s.Kind {
			case parser.IndexKind:
				return b.dropIndex(name, s.Cascade)
			case parser.TableKind:
				return b.dropTable(name, names, s.Cascade)
			default:
				return b.dropObject(name, names, s.Cascade)
			}
		})
	}
	return n, nil
}

// dropTable drops one of a statement's tables. Those may refer to each other.
func (b *builder) dropTable(name string, all []string, cascade bool) ([]Step, error) {
	t, err := b.st.Table(name)
	if err != nil {
		return nil, err
	}
	d := b.dropping(cascade, all...)
	if err := d.table(name); err != nil {
		return nil, err
	}
	steps := d.steps
	for _, key := range t.Def.ReferencedBy {
		if !cascade && !slices.Contains(all, key.Child) {
			return nil, errDepended("table "+parser.QuoteIdent(name), key)
		}
		steps = append(steps, unlinkChild(key))
	}
	for _, key := range t.Def.ForeignKeys {
		steps = append(steps, unlinkParent(key))
	}
	return append(steps, DropTable{name}), nil
}

func purge(s *parser.Purge) (steps []Step) {
	for _, name := range s.Names {
		steps = append(steps, Purge{name.Text, s.IfExists})
	}
	return steps
}

func errDepended(object string, key *schema.ForeignKey) error {
	return errDependent(object, fmt.Sprintf("constraint %s on table %s", parser.QuoteIdent(key.Name), parser.QuoteIdent(key.Child)))
}

func findIndex(def *schema.Table, name string) *schema.Index {
	if i := slices.IndexFunc(def.Indexes, func(x *schema.Index) bool { return x.Name == name }); i >= 0 {
		return def.Indexes[i]
	}
	return nil
}

func (b *builder) dropIndex(name string, cascade bool) ([]Step, error) {
	for _, t := range b.st.Tables() {
		if err := checkNotConstraint(t.Def, name); err != nil {
			return nil, err
		} else if x := findIndex(t.Def, name); x != nil {
			return dropIndexOf(t.Def, x, "index "+parser.QuoteIdent(name), cascade)
		}
	}
	return nil, dberr.New(dberr.UndefinedObject, "index %q does not exist", name)
}

// dropIndexOf drops an index, and with cascade the foreign keys that nothing else would serve.
func dropIndexOf(def *schema.Table, x *schema.Index, object string, cascade bool) ([]Step, error) {
	steps, err := unlinkUnserved(def, x, object, cascade)
	return append(steps, DropIndex{x.Name}), err
}

// unlinkUnserved deals with the foreign keys into def that no key but x, which may be nil, serves.
func unlinkUnserved(def *schema.Table, x *schema.Index, object string, cascade bool) (steps []Step, _ error) {
	for _, key := range def.ReferencedBy {
		switch {
		case isUnique(def, key.ParentColumns, x):
		case cascade:
			steps = append(steps, unlinkChild(key), unlinkParent(key))
		default:
			return nil, errDepended(object, key)
		}
	}
	return steps, nil
}

func (b *builder) dropPart(def *schema.Table, a *parser.DropPart) ([]Step, error) {
	if a.Constraint {
		return dropConstraint(def, a)
	}
	return b.dropColumn(def, a)
}

func dropConstraint(def *schema.Table, a *parser.DropPart) ([]Step, error) {
	name := a.Name.Text
	object := fmt.Sprintf("constraint %s on table %s", parser.QuoteIdent(name), parser.QuoteIdent(def.Name))
	switch key, x := findForeignKey(def, name), findIndex(def, name); {
	case key != nil:
		return []Step{unlinkChild(key), unlinkParent(key)}, nil
	case findCheck(def, name) != nil:
		return []Step{dropChecks(def, func(c *schema.Check) bool { return c.Name == name })}, nil
	case x != nil && x.Constraint:
		return dropIndexOf(def, x, object, a.Cascade)
	case namesPrimaryKey(def, name):
		return dropPrimaryKey(def, object, a.Cascade)
	case a.IfExists:
		return nil, nil
	default:
		return nil, errorAt(a.Name, dberr.UndefinedObject, "constraint %q of relation %q does not exist", name, def.Name)
	}
}

func (b *builder) dropColumn(def *schema.Table, a *parser.DropPart) ([]Step, error) {
	id, err := findColumn(def, a.Name)
	switch {
	case err != nil && a.IfExists:
		return nil, nil
	case err != nil:
		return nil, err
	case !slices.ContainsFunc(def.Columns, func(c schema.Column) bool { return !c.Dropped && c.Name != a.Name.Text }):
		return nil, unsupportedAt(a.Name, "a table without columns")
	}
	d := b.dropping(a.Cascade)
	if err := d.column(def, id); err != nil {
		return nil, err
	}
	steps := d.steps
	for _, key := range slices.Concat(def.ForeignKeys, def.ReferencedBy) {
		refers := key.Child == def.Name && slices.Contains(key.Columns, id)
		referred := key.Parent == def.Name && slices.Contains(key.ParentColumns, id)
		if referred && !refers && !a.Cascade {
			return nil, errDepended(describeColumn(def, id), key)
		} else if refers || referred {
			steps = append(steps, unlinkChild(key), unlinkParent(key))
		}
	}
	for _, x := range def.Indexes {
		if x.Covers(id) {
			steps = append(steps, DropIndex{x.Name})
		}
	}
	if slices.Contains(def.PrimaryKey, id) {
		steps = append(steps, Rewrite{Table: def.Name, Change: forgetPrimaryKey})
	}
	steps = append(steps, dropChecks(def, func(c *schema.Check) bool { return c.Covers(id) }))
	return append(steps, redefineColumn(def, id, func(c *schema.Column) { *c = c.AsDropped() })), nil
}

func (b *builder) truncate(s *parser.Truncate) (steps []Step, _ error) {
	var names []parser.Name
	listed := func(name string) bool {
		return slices.ContainsFunc(names, func(n parser.Name) bool { return n.Text == name })
	}
	for _, name := range s.Names {
		if !listed(name.Text) {
			names = append(names, name)
		}
	}
	for i := 0; i < len(names); i++ {
		t, err := b.stored(names[i])
		if err != nil {
			return nil, err
		}
		for _, key := range t.Def.ReferencedBy {
			switch {
			case listed(key.Child):
			case s.Cascade:
				names = append(names, parser.Name{Text: key.Child})
			default:
				return nil, dberr.New(dberr.FeatureNotSupported,
					"cannot truncate a table referenced in a foreign key constraint: table %q references %q; truncate both, or add CASCADE",
					key.Child, key.Parent)
			}
		}
		if steps = append(steps, Truncate{t.Def.Name}); s.Restart {
			steps = append(steps, b.restartIdentity(t.Def.Name)...)
		}
	}
	return steps, nil
}
