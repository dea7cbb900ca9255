package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// Upsert is INSERT ... ON CONFLICT. It yields the rows that it inserted or updated.
type Upsert struct {
	*Insert
	Arbiters engine.Arbiters
	Update   *ConflictUpdate // Nil for DO NOTHING.
}

// ConflictUpdate is DO UPDATE.
type ConflictUpdate struct {
	Changes
	Where    *expr.Expr     // May be nil.
	Excluded []*expr.Column // The row that was proposed, by ID.
	Layout   []*expr.Column // What is read of that, and of the row in its way.
}

func (n *Upsert) prune(needed []*expr.Column) {
	if n.Insert.prune(needed); n.Update != nil {
		n.Update.Layout = readBy(n.Update.reads(n.Table, n.output), n.Update.Where)
	}
}

// upsert adds ON CONFLICT to an insertion, whose table is all that is in scope.
func (b *builder) upsert(insert *Insert, in scope, s *parser.OnConflict) (_ Node, err error) {
	n := &Upsert{Insert: insert}
	if n.Arbiters, err = arbiters(n.Table.Def, s); err != nil {
		return nil, err
	}
	// An index that is not partial serves whatever the predicate says.
	if _, err := b.binder(in, "index predicates").condition(s.Predicate, "WHERE"); err != nil || s.Set == nil {
		return n, err
	}
	excluded, proposed := rowScope(n.Table.Def)
	if proposed[0].name = "excluded"; in.find("excluded") != nil {
		return nil, errorAt(s, dberr.DuplicateAlias, `table name "excluded" specified more than once; give the table an alias`)
	}
	in = slices.Concat(in, proposed)
	n.Update, n.Arbiters.Lock = &ConflictUpdate{Excluded: excluded}, true
	if n.Update.Changes, err = b.changes(n.Table, in, s.Set); err != nil {
		return nil, err
	}
	n.Update.Where, err = b.binder(in, "WHERE").condition(s.Where, "WHERE")
	return n, err
}

// arbiters returns the unique keys that a clause names: all of them, if it names none.
func arbiters(def *schema.Table, s *parser.OnConflict) (a engine.Arbiters, _ error) {
	var ids []schema.ColumnID
	for _, name := range s.Columns {
		id, ok := def.Find(name.Text)
		if !ok {
			return a, errNoColumn(def, name, "column %q does not exist")
		}
		ids = append(ids, id)
	}
	asSet := func(ids []schema.ColumnID) []schema.ColumnID {
		return slices.Compact(slices.Sorted(slices.Values(ids)))
	}
	named := s.Constraint.Text
	matches := func(name string, key []schema.ColumnID) bool {
		return (named == "" || name == named) && (ids == nil || slices.Equal(asSet(ids), asSet(key)))
	}
	a.PrimaryKey = len(def.PrimaryKey) > 0 && matches(def.PrimaryKeyName(), def.PrimaryKey)
	for _, x := range def.Indexes {
		if x.Unique && matches(x.Name, indexed(x)) {
			a.Indexes = append(a.Indexes, x)
		}
	}
	switch found := a.PrimaryKey || a.Indexes != nil; {
	case named != "" && !hasConstraint(def, named):
		return a, errorAt(s.Constraint, dberr.UndefinedObject, "constraint %q for table %q does not exist", named, def.Name)
	case named != "" && !found:
		return a, errorAt(s.Constraint, dberr.WrongObjectType, "constraint in ON CONFLICT clause has no associated index")
	case ids != nil && !found:
		return a, errorAt(s, dberr.InvalidColumnReference, "there is no unique or exclusion constraint matching the ON CONFLICT specification")
	}
	return a, nil
}

func (n *Upsert) describe(d *describer) {
	n.Insert.describe(d)
	keys := texts(n.Arbiters.Indexes, func(x *schema.Index) string { return parser.QuoteIdent(x.Name) })
	if n.Arbiters.PrimaryKey {
		keys = slices.Insert(keys, 0, parser.QuoteIdent(n.Table.Def.PrimaryKeyName()))
	}
	if d.list("On conflict in", keys); n.Update == nil {
		return
	}
	for id, c := range n.Update.Excluded {
		d.names[c] = "excluded." + parser.QuoteIdent(c.Name)
		d.names[n.Table.declared[id]] = parser.QuoteIdent(c.Name)
	}
	d.assignments(n.Update.Set)
	d.detail("Condition", d.text(n.Update.Where))
}
