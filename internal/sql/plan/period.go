package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// visit is a table that was looked up by its name at a time.
type visit struct {
	name  string
	time  *expr.Expr
	table *engine.Table
}

// find returns the table that the visit means in a run. A time that cannot be computed means
// the table of today: the scan will say why, if it is reached.
func (v *visit) find(st *engine.Statement, run *expr.Env) (*engine.Table, error) {
	if at, err := expr.NewScalar(v.time, run).Value(); err == nil && at.Valid {
		return st.TableAt(v.name, at.Int)
	}
	return st.Table(v.name)
}

// storedIn returns the table that a name means in a period, which may be nil. The time at
// which the period ends picks it, if that is known before the statement runs. A view is
// bound to its tables and their columns instead.
func (b *builder) storedIn(name parser.Name, p *Period) (*engine.Table, error) {
	if p == nil || b.view != nil || b.run == nil {
		return b.stored(name)
	}
	v := visit{name: name.Text, time: p.From}
	if p.To != nil {
		v.time = p.To
	}
	if v.time == nil || !v.time.IsScalar() || v.time.HasSubquery() || readsOuter(v.time) {
		if !b.st.Exists(v.name) && slices.ContainsFunc(b.st.Formers(), func(f engine.Former) bool { return f.Name == v.name }) {
			return nil, errorAt(name, dberr.UndefinedTable,
				"relation %q does not exist; to read the former table, give a time before its end as a constant or a parameter", v.name)
		}
		return b.stored(name)
	}
	var err error
	switch v.table, err = v.find(b.st, b.run); {
	case dberr.CodeOf(err) == dberr.UndefinedTable:
		return b.stored(name) // Which says more.
	case err != nil:
		return nil, locate(err, name)
	}
	b.plan.visits = append(b.plan.visits, v)
	return v.table, nil
}

func (b *builder) period(s *parser.Period) (p *Period, err error) {
	p = &Period{Kind: engine.AllTime, AnyName: b.view != nil}
	if s.From != nil {
		p.Kind = engine.AsOf
		p.From, err = b.systemTime(s.From)
	}
	if s.To != nil && err == nil {
		p.Kind = engine.Between
		p.To, err = b.systemTime(s.To)
	}
	return p, err
}

func (b *builder) systemTime(node parser.Expr) (*expr.Expr, error) {
	e, err := b.binder(nil, "FOR SYSTEM_TIME").bind(node)
	if err != nil {
		return nil, err
	} else if !expr.CanCast(e, types.TimestampTZ, expr.Implicit) {
		return nil, e.Errorf(dberr.DatatypeMismatch, "argument of FOR SYSTEM_TIME must be a timestamp, not type %s", e.Type.Kind)
	}
	return expr.Cast(e, types.Type{Kind: types.TimestampTZ}, expr.Implicit)
}
