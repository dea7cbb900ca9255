package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// settleDefault follows the steps that add a column or set its default. It gives a serial
// or an identity its sequence, and ties any other default to the sequences that it names.
func (b *builder) settleDefault(def *schema.Table, c parser.ColumnDef) ([]Step, error) {
	id, err := findColumn(def, c.Name)
	if err != nil {
		return nil, err
	} else if c.Generator != nil {
		return b.addGenerator(def, id, *c.Generator)
	}
	mentions, err := b.mentionedBy(def.Columns[id])
	var steps []Step
	for _, m := range mentions {
		steps = append(steps, Depend{m.name})
	}
	return steps, err
}

// defaultStages returns the stages of [builder.settleDefault] for those columns that need it.
func defaultStages(table parser.Name, columns ...parser.ColumnDef) (stages []stage) {
	for _, c := range columns {
		if c.Generator != nil || c.Default != nil {
			stages = append(stages, onTable(table, c, (*builder).settleDefault))
		}
	}
	return stages
}

func (b *builder) addGenerator(def *schema.Table, id schema.ColumnID, g parser.Generator) ([]Step, error) {
	s := newSequence(def.TypeOf(id).Kind)
	s.Table, s.Column, s.Identity = def.Name, id, g.Identity != schema.NoIdentity
	name := b.freeName(def, []schema.ColumnID{id}, "seq")
	if g.Options.Name != nil {
		name, g.Options.Name = g.Options.Name.Text, nil
	}
	steps, err := b.defineSequence("", &schema.Object{Name: name, Sequence: s}, g.Options)
	return append(steps, redefineColumn(def, id, func(c *schema.Column) {
		c.Default, c.Identity = "nextval("+parser.QuoteRelation(name)+"::regclass)", g.Identity
	})), err
}

// fillGenerated numbers the rows of a table that has just gained a serial or an identity.
func (b *builder) fillGenerated(def *schema.Table, a *parser.Add) ([]Step, error) {
	if len(a.Columns) == 0 || a.Columns[0].Generator == nil {
		return nil, nil
	}
	id, _ := def.Find(a.Columns[0].Name.Text)
	value, err := b.defaultOf(def.Columns[id])
	return []Step{Rewrite{
		Table: def.Name, Change: func(def *schema.Table) { def.Columns[id].NotNull = true },
		Values: map[schema.ColumnID]*expr.Expr{id: value},
	}}, err
}

// retypeDependents refuses a new type for a column that a view reads, and passes it on
// to the column's identity.
func (b *builder) retypeDependents(def *schema.Table, actions []*parser.SetType) (steps []Step, _ error) {
	for _, a := range actions {
		id, err := findColumn(def, a.Column)
		if err != nil {
			return nil, err
		} else if views := b.readers(def.Name, id); len(views) > 0 {
			return nil, errorAt(a.Column, dberr.FeatureNotSupported, "cannot alter type of a column used by a view: %s reads it", parser.QuoteIdent(views[0].Name))
		}
		if o := b.identityOf(def, id); o != nil {
			changed, err := b.defineSequence(o.Name, o.Clone(), parser.SequenceOptions{Kind: &a.Type.Kind})
			if err != nil {
				return nil, err
			}
			steps = append(steps, changed...)
		}
	}
	return steps, nil
}

// ownedBy returns the sequences that belong to the columns of a table.
func (b *builder) ownedBy(table string) []*engine.Object {
	return slices.DeleteFunc(b.st.Objects(), func(o *engine.Object) bool { return o.Sequence == nil || o.Sequence.Table != table })
}

func (b *builder) identityOf(def *schema.Table, id schema.ColumnID) *engine.Object {
	for _, o := range b.ownedBy(def.Name) {
		if o.Sequence.Identity && o.Sequence.Column == id {
			return o
		}
	}
	return nil
}

func (b *builder) alterIdentity(def *schema.Table, a *parser.AlterIdentity) ([]Step, error) {
	id, err := findColumn(def, a.Column)
	if err != nil {
		return nil, err
	}
	refuse := func(problem string) ([]Step, error) {
		return nil, errorAt(a.Column, dberr.WrongState, "column %q of relation %q %s", a.Column.Text, def.Name, problem)
	}
	c, o := def.Columns[id], b.identityOf(def, id)
	switch {
	case a.Add && !c.NotNull:
		return refuse("must be declared NOT NULL before identity can be added")
	case a.Add && o != nil:
		return refuse("is already an identity column")
	case a.Add && c.Default != "":
		return refuse("already has a default value")
	case a.Add:
		return b.addGenerator(def, id, a.Generator)
	case o == nil && a.IfExists:
		return nil, nil
	case o == nil:
		return refuse("is not an identity column")
	case a.Drop:
		d := b.dropping(false)
		d.columns = append(d.columns, tableColumn{def.Name, id})
		err := d.object(o)
		return append(d.steps, redefineColumn(def, id, func(c *schema.Column) { c.Default, c.Identity = "", schema.NoIdentity })), err
	}
	steps, err := b.defineSequence(o.Name, o.Clone(), a.Options)
	if a.Identity != schema.NoIdentity {
		steps = append(steps, redefineColumn(def, id, func(c *schema.Column) { c.Identity = a.Identity }))
	}
	return steps, err
}

// checkNoIdentity refuses a change that only a column without an identity can take.
func checkNoIdentity(def *schema.Table, name parser.Name) error {
	if id, ok := def.Find(name.Text); ok && def.Columns[id].Identity != schema.NoIdentity {
		return errorAt(name, dberr.SyntaxError, "column %q of relation %q is an identity column", name.Text, def.Name)
	}
	return nil
}

// restartIdentity restarts the sequences that belong to a table.
func (b *builder) restartIdentity(table string) (steps []Step) {
	for _, o := range b.ownedBy(table) {
		steps = append(steps, redefineObject(o, func(def *schema.Object) { def.Sequence.Counter, def.Sequence.First = 0, def.Sequence.Start }))
	}
	return steps
}

// inserted is [assign] for a value that an INSERT gives. It returns nil where the column's
// sequence overrides that.
func inserted(e *expr.Expr, c schema.Column, overriding parser.Overriding) (*expr.Expr, error) {
	switch {
	case c.Identity != schema.NoIdentity && overriding == parser.UserValue:
		return nil, nil
	case c.Identity == schema.Always && overriding == parser.NoOverriding:
		return nil, dberr.New(dberr.GeneratedAlways,
			"cannot insert a non-DEFAULT value into column %q: it is GENERATED ALWAYS; OVERRIDING SYSTEM VALUE overrides that", c.Name)
	default:
		return assign(e, c)
	}
}

// checkUpdatable refuses a value other than DEFAULT for a column that is GENERATED ALWAYS.
func checkUpdatable(c schema.Column, value parser.Expr) error {
	if _, isDefault := value.(*parser.Default); c.Identity == schema.Always && !isDefault {
		return dberr.New(dberr.GeneratedAlways, "column %q can only be updated to DEFAULT: it is GENERATED ALWAYS", c.Name)
	}
	return nil
}
