package plan

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/views"
)

// The steps on sequences, views and names.
type (
	// DefineObject creates a sequence or a view or, given its Old name, changes it.
	DefineObject struct {
		Old string
		Def *schema.Object
	}

	// DropObject drops a sequence or a view, unless an earlier step has.
	DropObject struct{ Name string }

	// Depend keeps a relation from changing behind a new definition that refers to it.
	Depend struct{ Name string }

	// Rename is [Redefine] for the names of a table and its indexes.
	Rename Redefine
)

func (DefineObject) step() {}
func (DropObject) step()   {}
func (Depend) step()       {}
func (Rename) step()       {}

func redefineObject(o *engine.Object, change func(*schema.Object)) Step {
	def := o.Clone()
	change(def)
	return DefineObject{o.Name, def}
}

// objectStatement plans the DDL that is not about tables and indexes alone.
func (b *builder) objectStatement(s parser.Statement) (Node, error) {
	switch s := s.(type) {
	case *parser.CreateSequence:
		return immediately(b.createSequence(s))
	case *parser.AlterSequence:
		return immediately(b.alterSequence(s))
	case *parser.CreateView:
		return immediately(b.createView(s))
	case *parser.Rename:
		return immediately(b.rename(s))
	case *parser.NoOp:
		if name := s.Relation; name.Text != "" && !s.IfExists && !b.exists(name.Text) {
			return nil, errNoRelation(name)
		}
		return new(DDL), nil
	default:
		return nil, dberr.New(dberr.InternalError, "a %T has no plan", s)
	}
}

// kindOf returns what has a name, or nothing. A system view is of no kind that DDL takes.
func (b *builder) kindOf(name string) parser.Kind {
	_, err := b.st.Table(name)
	switch o := b.st.Object(name); {
	case err == nil:
		return parser.TableKind
	case o != nil && o.View != nil:
		return parser.ViewKind
	case o != nil:
		return parser.SequenceKind
	case b.st.Exists(name):
		return parser.IndexKind
	case views.Named(name) != nil:
		return "system view"
	default:
		return ""
	}
}

func errNoRelation(name parser.Name) error {
	return errorAt(name, dberr.UndefinedTable, "relation %q does not exist", name.Text)
}

func errNotA(kind parser.Kind, name parser.Name) error {
	article := "a"
	if kind == parser.IndexKind {
		article = "an"
	}
	return errorAt(name, dberr.WrongObjectType, "%q is not %s %s", name.Text, article, kind)
}
