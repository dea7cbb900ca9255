package plan

import (
	"errors"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/views"
)

// Limits on the views in one statement. Each level of views can double their number.
const (
	maxViewDepth = 100
	maxViewUses  = 10_000
)

// viewScope is the view whose query is being planned. It is nil outside any.
type viewScope struct {
	*schema.Object
	outer    *viewScope
	depth    int
	levels   int     // Of its query and those of the views around it.
	defining bool    // Its uses are being recorded, not followed.
	places   *places // Nil unless it is being restated.
}

func (v *viewScope) use(written string) *schema.Use {
	if i := slices.IndexFunc(v.View.Uses, func(u schema.Use) bool { return u.Written == written }); i >= 0 {
		return &v.View.Uses[i]
	}
	return nil
}

// resolve returns the present name of the relation that the query names.
func (v *viewScope) resolve(written string) string {
	if v == nil || views.Named(written) != nil {
		return written
	}
	if u := v.use(written); u != nil {
		return u.Name
	}
	v.View.Uses = append(v.View.Uses, schema.Use{Written: written, Name: written})
	return written
}

// show gives r the columns that the relation had when the view was defined, under the
// names that they had.
func (v *viewScope) show(r *relation, written string) {
	if v == nil || views.Named(written) != nil {
		return
	}
	byID := r.columns
	if r.table != nil {
		byID = r.table.declared
	}
	if v.defining {
		v.record(r, written, byID)
		return
	}
	r.columns = nil
	for id, name := range v.use(written).Columns {
		if name != "" {
			byID[id].Name, r.columns = name, append(r.columns, byID[id])
		}
	}
}

func (v *viewScope) record(r *relation, written string, byID []*expr.Column) {
	names := make([]string, len(byID))
	for id, c := range byID {
		names[id] = c.Name
	}
	v.use(written).Columns = names
	r.onRead = func(c *expr.Column) {
		if u, id := v.use(written), schema.ColumnID(slices.Index(byID, c)); id >= 0 && !slices.Contains(u.Read, id) {
			u.Read = append(u.Read, id)
		}
	}
}

// isStored reports whether positions are in a stored text, and so mean nothing to the user.
func (v *viewScope) isStored() bool { return v != nil && !v.defining }

// named plans the relation that an item of FROM names.
func (b *builder) named(s *parser.Table) (Node, scope, error) {
	rows, in, err := b.open(&parser.Table{Name: parser.Name{Pos: s.Pos, Text: b.view.resolve(s.Text)}, Period: s.Period})
	if err != nil {
		return nil, nil, err
	}
	if in[0].name = s.Text; in[0].table != nil {
		in[0].table.alias = s.Alias.Name
	}
	b.view.show(in[0], s.Text)
	b.view.noteTable(s)
	return rows, in, in[0].rename(s.Alias)
}

func (b *builder) open(s *parser.Table) (Node, scope, error) {
	o := b.st.Object(s.Text)
	switch system := views.Named(s.Text); {
	case system != nil && s.Period == nil:
		return systemView(system, s)
	case o == nil || s.Period != nil:
		return b.scan(s)
	}
	if b.plan.objects = append(b.plan.objects, o); o.Sequence != nil {
		return systemView(views.OfSequence(o), s)
	}
	rows, err := b.expand(o)
	if e, ok := errors.AsType[*dberr.Error](err); ok {
		return nil, nil, e.At(s.Offset())
	} else if err != nil {
		return nil, nil, err
	}
	return rows, scope{{columns: rows.Output()}}, nil
}

// expand plans a view's query, which sees nothing of the statement around it.
func (b *builder) expand(o *engine.Object) (Node, error) {
	v := &viewScope{Object: o.Clone(), outer: b.view, depth: 1}
	for outer := b.view; outer != nil; outer = outer.outer {
		if v.depth++; outer.Name == o.Name {
			return nil, dberr.New(dberr.InvalidObjectDefinition, "infinite recursion detected in the definition of view %q", o.Name)
		}
	}
	if v.depth > maxViewDepth || len(b.plan.objects) > maxViewUses+len(b.plan.mentions) {
		return nil, dberr.New(dberr.StatementTooComplex, "views may be nested at most %d deep, and used %d times in a statement", maxViewDepth, maxViewUses)
	}
	query, err := parser.ParseQuery(o.View.Query)
	if err != nil {
		return nil, err
	}
	return b.viewQuery(v, query)
}

func (b *builder) viewQuery(v *viewScope, query *parser.Select) (Node, error) {
	if v.levels = query.Levels; v.outer != nil {
		v.levels += v.outer.levels
	}
	if v.levels > parser.MaxStacked {
		return nil, dberr.New(dberr.StatementTooComplex, "views that read each other may be %d levels deep in all", parser.MaxStacked)
	}
	inner := &builder{st: b.st, plan: b.plan, view: v}
	rows, err := inner.nested(query)
	if err != nil {
		return nil, err
	}
	b.volatile = b.volatile || inner.volatile
	for i, c := range v.View.Columns {
		rows.Output()[i].Name = c.Name
	}
	return rows, nil
}

func (b *builder) createView(s *parser.CreateView) (steps []Step, _ error) {
	def := &schema.Object{Name: s.Name.Text, View: &schema.View{Query: s.QueryText}}
	rows, err := b.viewQuery(&viewScope{Object: def, defining: true}, s.Query)
	if err != nil {
		return nil, err
	}
	if def.View.Columns, err = viewColumns(rows.Output(), s.Columns); err != nil {
		return nil, err
	}
	old := ""
	switch kind := b.kindOf(def.Name); {
	case kind == "":
	case !s.Replace:
		return nil, nameTaken(s.Name, false)
	case kind != parser.ViewKind:
		return nil, errNotA(parser.ViewKind, s.Name)
	default:
		old, err = def.Name, checkReplacement(b.st.Object(def.Name).View.Columns, def.View.Columns)
	}
	for _, u := range def.View.Uses {
		steps = append(steps, Depend{u.Name})
	}
	return append(steps, DefineObject{old, def}), err
}

func viewColumns(output []*expr.Column, names []parser.Name) ([]schema.Column, error) {
	if len(names) > len(output) {
		return nil, errorAt(names[len(output)], dberr.SyntaxError, "CREATE VIEW specifies more column names than columns")
	}
	columns := make([]schema.Column, len(output))
	for i, c := range output {
		if columns[i] = (schema.Column{Name: c.Name, Type: c.Type}); i < len(names) {
			columns[i].Name = names[i].Text
		}
		if slices.ContainsFunc(columns[:i], func(other schema.Column) bool { return other.Name == columns[i].Name }) {
			return nil, dberr.New(dberr.DuplicateColumn, "column %q specified more than once", columns[i].Name)
		}
	}
	return columns, nil
}

// checkReplacement lets a view only gain columns, since others may read those that it has.
func checkReplacement(old, columns []schema.Column) error {
	if len(columns) < len(old) {
		return dberr.New(dberr.InvalidTableDefinition, "cannot drop columns from view")
	}
	for i, was := range old {
		if is := columns[i]; is.Name != was.Name {
			return dberr.New(dberr.InvalidTableDefinition, "cannot change name of view column %q to %q", was.Name, is.Name)
		} else if is.Type != was.Type {
			return dberr.New(dberr.InvalidTableDefinition, "cannot change data type of view column %q from %s to %s", was.Name, was.Type, is.Type)
		}
	}
	return nil
}
