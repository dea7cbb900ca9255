package plan

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// CreateTableAs creates a table, and fills it with its input. It yields a row without
// columns for each that it stores.
type CreateTableAs struct {
	columns
	Def   *schema.Table
	Input Node
}

func (n *CreateTableAs) prune([]*expr.Column) { n.Input.prune(n.Input.Output()) }

func (n *CreateTableAs) describe(d *describer) {
	d.input(n.Input)
	d.Title = "Create table " + parser.QuoteIdent(n.Def.Name)
}

func (b *builder) createTableAs(s *parser.CreateTableAs) (Node, error) {
	rows, err := b.nested(s.Query)
	switch {
	case err != nil:
		return nil, err
	case b.exists(s.Name.Text):
		return immediately(nil, nameTaken(s.Name, s.IfNotExists))
	case len(s.Columns) > len(rows.Output()):
		return nil, errorAt(s.Columns[len(rows.Output())], dberr.SyntaxError, "too many column names were specified")
	}
	def := &schema.Table{Name: s.Name.Text, History: b.st.DefaultHistory()}
	for i, c := range rows.Output() {
		name := parser.Name{Pos: s.Name.Pos, Text: c.Name}
		if i < len(s.Columns) {
			name = s.Columns[i]
		}
		if _, taken := def.Find(name.Text); taken {
			return nil, errorAt(name, dberr.DuplicateColumn, "column %q specified more than once", name.Text)
		} else if err := checkColumnName(def, name); err != nil {
			return nil, err
		}
		def.Columns = append(def.Columns, schema.Column{Name: name.Text, Type: c.Type})
	}
	if err := b.applyOptions(def, s.Options, false); err != nil || s.NoData {
		return immediately([]Step{CreateTable{def}}, err)
	}
	return &CreateTableAs{Def: def, Input: rows}, nil
}
