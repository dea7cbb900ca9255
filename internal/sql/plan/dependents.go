package plan

import (
	"fmt"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
)

// dropper gathers the steps that drop the views, sequences and defaults which cannot
// outlive something else. Only a dependent records a dependency, so it searches for them.
type dropper struct {
	*builder
	cascade bool
	named   []string      // The relations that the statement drops anyway,
	columns []tableColumn // and the defaults.
	visited map[string]bool
	steps   []Step
}

type tableColumn struct {
	table  string
	column schema.ColumnID
}

func (b *builder) dropping(cascade bool, named ...string) *dropper {
	return &dropper{builder: b, cascade: cascade, named: named, visited: map[string]bool{}}
}

func errDependent(object, dependent string) error {
	return dberr.New(dberr.DependentObjectsExist,
		"cannot drop %s because other objects depend on it: %s does; CASCADE drops that too", object, dependent)
}

func describeColumn(def *schema.Table, id schema.ColumnID) string {
	return fmt.Sprintf("column %s of table %s", parser.QuoteIdent(def.Columns[id].Name), parser.QuoteIdent(def.Name))
}

// readers returns the views that use a relation or, given some, one of these columns.
func (b *builder) readers(name string, columns ...schema.ColumnID) []*engine.Object {
	return slices.DeleteFunc(b.st.Objects(), func(o *engine.Object) bool {
		if o.View == nil || o.View.Use(name) == nil {
			return true
		}
		return columns != nil && !slices.ContainsFunc(columns, func(id schema.ColumnID) bool { return slices.Contains(o.View.Use(name).Read, id) })
	})
}

func (d *dropper) views(object string, views []*engine.Object) error {
	for _, o := range views {
		if !d.cascade && !slices.Contains(d.named, o.Name) {
			return errDependent(object, "view "+parser.QuoteIdent(o.Name))
		}
		if err := d.object(o); err != nil {
			return err
		}
	}
	return nil
}

// table drops what depends on a table, but for foreign keys.
func (d *dropper) table(name string) error {
	err := d.views("table "+parser.QuoteIdent(name), d.readers(name))
	for _, o := range d.ownedBy(name) {
		if err == nil {
			err = d.object(o)
		}
	}
	return err
}

// column is [dropper.table] for a column.
func (d *dropper) column(def *schema.Table, id schema.ColumnID) error {
	d.columns = append(d.columns, tableColumn{def.Name, id})
	err := d.views(describeColumn(def, id), d.readers(def.Name, id))
	for _, o := range d.ownedBy(def.Name) {
		if err == nil && o.Sequence.Column == id {
			err = d.object(o)
		}
	}
	return err
}

// object drops a sequence or a view, and what depends on it.
func (d *dropper) object(o *engine.Object) error {
	if d.visited[o.Name] {
		return nil
	}
	d.visited[o.Name], d.steps = true, append(d.steps, DropObject{o.Name})
	object := string(d.kindOf(o.Name)) + " " + parser.QuoteIdent(o.Name)
	if err := d.views(object, d.readers(o.Name)); err != nil || o.Sequence == nil {
		return err
	}
	return d.eachDefault(o.Name, func(def *schema.Table, id schema.ColumnID, _ []mention) error {
		if !d.cascade && !slices.Contains(d.named, def.Name) && !slices.Contains(d.columns, tableColumn{def.Name, id}) {
			return errDependent(object, "the default of "+describeColumn(def, id))
		}
		d.steps = append(d.steps, redefineColumn(def, id, func(c *schema.Column) { c.Default = "" }))
		return nil
	})
}

// eachDefault visits the columns whose defaults name a sequence.
func (b *builder) eachDefault(sequence string, visit func(*schema.Table, schema.ColumnID, []mention) error) error {
	for _, t := range b.st.Tables() {
		for id, c := range t.Def.Columns {
			mentions, err := b.mentionedBy(c)
			if mentions = slices.DeleteFunc(mentions, func(m mention) bool { return m.name != sequence }); err == nil && len(mentions) > 0 {
				err = visit(t.Def, schema.ColumnID(id), mentions)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// dropObject drops one of a statement's sequences or views.
func (b *builder) dropObject(name string, all []string, cascade bool) ([]Step, error) {
	o := b.st.Object(name)
	if o == nil {
		return nil, nil // It depended on an earlier one.
	}
	if s := o.Sequence; s != nil && s.Identity {
		return nil, dberr.New(dberr.DependentObjectsExist,
			"cannot drop sequence %s because an identity column of table %s requires it", parser.QuoteIdent(name), parser.QuoteIdent(s.Table))
	}
	d := b.dropping(cascade, all...)
	err := d.object(o)
	return d.steps, err
}
