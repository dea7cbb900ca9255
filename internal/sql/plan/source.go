package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/views"
	"github.com/firndb/firn/internal/types"
)

func oneEmptyRow() Node { return &Values{Rows: [][]*expr.Expr{nil}} }

// from plans an item of FROM.
func (b *builder) from(source parser.Source) (Node, scope, error) {
	switch s := source.(type) {
	case *parser.Table:
		if t := b.common.find(s.Text); t != nil && !s.Qualified {
			return b.commonScan(t, s)
		}
		return b.named(s)
	case *parser.Join:
		return b.aliasedJoin(s)
	case *parser.Derived:
		return b.derived(s)
	case *parser.TableFunc:
		return b.function(s)
	case *parser.SetOperation:
		return b.setOperation(s)
	case *parser.Values:
		return b.values(s)
	default:
		return oneEmptyRow(), nil, nil
	}
}

func systemView(v *views.View, s *parser.Table) (Node, scope, error) {
	n, r := &SystemView{View: v, name: s.Text, names: map[*expr.Column]string{}}, &relation{name: s.Text}
	for _, c := range v.Columns {
		column := &expr.Column{Name: c.Name, Type: types.Type{Kind: c.Kind}}
		r.columns, n.names[column] = append(r.columns, column), c.Name
	}
	n.output = r.columns
	return n, scope{r}, r.rename(s.Alias)
}

func (b *builder) stored(name parser.Name) (*engine.Table, error) {
	t, err := b.st.Table(name.Text)
	switch {
	case err == nil:
		b.plan.tables = append(b.plan.tables, t)
		return t, nil
	case dberr.CodeOf(err) != dberr.UndefinedTable:
		return nil, err
	case views.Named(name.Text) != nil || b.st.Exists(name.Text):
		return nil, errorAt(name, dberr.WrongObjectType, "%q is not a table", name.Text)
	default:
		return nil, suggest(locate(err, name), name.Text, b.relationNames())
	}
}

func (b *builder) table(s *parser.Table) (*Table, scope, error) {
	if o := b.st.Object(s.Text); o != nil && o.View != nil {
		return nil, nil, unsupportedAt(s, "writing to a view, or locking its rows,")
	}
	stored, err := b.stored(s.Name)
	if err != nil {
		return nil, nil, err
	}
	return b.relationOf(stored, s)
}

func (b *builder) relationOf(stored *engine.Table, s *parser.Table) (*Table, scope, error) {
	t := &Table{
		Table: stored,
		alias: s.Alias.Name,
		stats: statistics{Statistics: b.st.Statistics(stored)},
		Key:   &expr.Column{Type: stored.Def.TypeOf(schema.KeyColumn)},
		Tier:  &expr.Column{Name: tierColumn, Type: stored.Def.TypeOf(schema.TierColumn)},
	}
	r := &relation{name: s.Text, hidden: []*expr.Column{t.Tier}, table: t}
	for id, c := range stored.Def.Columns {
		if t.declared = append(t.declared, &expr.Column{Name: c.Name, Type: c.Type}); !c.Dropped {
			r.columns = append(r.columns, t.declared[id])
		}
	}
	return t, scope{r}, r.rename(s.Alias)
}

// scan plans a table that is only read, and so has the history columns.
func (b *builder) scan(s *parser.Table) (_ Node, _ scope, err error) {
	var period *Period
	if s.Period != nil {
		if period, err = b.period(s.Period); err != nil {
			return nil, nil, err
		}
	}
	stored, err := b.storedIn(s.Name, period)
	if o := b.st.Object(s.Text); o != nil && dberr.CodeOf(err) == dberr.WrongObjectType { // Unless a table had its name then.
		return nil, nil, unsupportedAt(s.Period, "FOR SYSTEM_TIME on a view or a sequence")
	} else if err != nil {
		return nil, nil, err
	}
	t, in, err := b.relationOf(stored, s)
	if err != nil {
		return nil, nil, err
	}
	t.validFrom = &expr.Column{Name: historyColumns[0], Type: t.Def.TypeOf(schema.ValidFromColumn)}
	t.validTo = &expr.Column{Name: historyColumns[1], Type: t.Def.TypeOf(schema.ValidToColumn)}
	in[0].hidden = append(in[0].hidden, t.validFrom, t.validTo)
	return &Scan{columns: columns{slices.Concat(in[0].columns, in[0].hidden)}, Table: t, Period: period}, in, nil
}

// source plans the FROM clause of a query, of which FOR UPDATE can lock only a lone table.
func (b *builder) source(s *parser.Select) (Node, scope, error) {
	if s.ForUpdate == nil {
		return b.from(s.From)
	}
	switch source := s.From.(type) {
	case *parser.Join, *parser.Derived, *parser.SetOperation, *parser.Values:
		return nil, nil, unsupportedAt(s.ForUpdate, "FOR UPDATE of a join or a subquery")
	case *parser.Table:
		if source.Period != nil {
			return nil, nil, errorAt(s.ForUpdate, dberr.FeatureNotSupported, "FOR UPDATE is not allowed with FOR SYSTEM_TIME")
		} else if views.Named(source.Text) != nil || b.common.find(source.Text) != nil && !source.Qualified {
			break
		}
		t, in, err := b.table(source)
		if err != nil {
			return nil, nil, err
		}
		return &Scan{columns: t.all(), Table: t}, in, nil
	}
	return b.from(s.From)
}

func (b *builder) derived(s *parser.Derived) (Node, scope, error) {
	defer b.lookLeft(s.Lateral)()
	rows, err := b.nested(s.Query)
	if err != nil {
		return nil, nil, err
	}
	r := &relation{columns: rows.Output()}
	return rows, scope{r}, r.rename(s.Alias)
}
