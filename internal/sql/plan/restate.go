package plan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/views"
)

// places says where a view's query names relations, by offset.
type places struct {
	tables    map[int]*parser.Table
	sequences map[int]string // As they were written.
}

func (v *viewScope) noteTable(s *parser.Table) {
	if v != nil && v.places != nil && views.Named(s.Text) == nil {
		v.places.tables[s.Offset()] = s
	}
}

func (v *viewScope) noteSequence(offset int, written string) {
	if v != nil && v.places != nil {
		v.places.sequences[offset] = written
	}
}

// RestateView returns a query that means in today's schema what the view's own meant
// when it was written. That is the same text, unless relations have changed since.
func RestateView(st *engine.Statement, o *engine.Object) (string, error) {
	v := &viewScope{Object: o.Clone(), depth: 1, places: &places{map[int]*parser.Table{}, map[int]string{}}}
	if _, err := planText(st, v, o.View.Query); err != nil {
		return "", err
	}
	// A subquery hides new columns best, but also the hidden ones and the primary key.
	for _, subqueries := range []bool{true, false} {
		query := v.restate(st, subqueries)
		trial := &viewScope{Object: &schema.Object{Name: o.Name, View: new(schema.View)}, defining: true}
		if rows, err := planText(st, trial, query); err == nil && len(rows.Output()) == len(o.View.Columns) {
			return query, nil
		}
	}
	return "", dberr.New(dberr.FeatureNotSupported, "the view's query cannot be written in terms of the tables as they are now")
}

func planText(st *engine.Statement, v *viewScope, text string) (Node, error) {
	query, err := parser.ParseQuery(text)
	if err != nil {
		return nil, err
	}
	return (&builder{st: st, plan: new(Plan)}).viewQuery(v, query)
}

// restate edits from the end, so that the offsets before stay right. An edit inside
// a FOR SYSTEM_TIME moves the end of its table, though, which then gives a query that fails.
func (v *viewScope) restate(st *engine.Statement, subqueries bool) string {
	text := v.View.Query
	offsets := slices.AppendSeq(slices.Collect(maps.Keys(v.places.tables)), maps.Keys(v.places.sequences))
	slices.Sort(offsets)
	for _, at := range slices.Backward(offsets) {
		s := v.places.tables[at]
		if s == nil {
			if u := v.use(v.places.sequences[at]); u.Name != u.Written {
				text = parser.ReplaceToken(text, at, parser.QuoteRelation(u.Name))
			}
			continue
		}
		u := v.use(s.Text)
		now := presentColumns(st, u)
		switch {
		case u.Name == u.Written && !columnsChanged(u, now):
		case s.End > len(text):
			return ""
		case s.Shorthand != nil:
			text = text[:s.Shorthand.Offset()] + "SELECT * FROM " + v.restateTable(s, now, subqueries) + text[s.End:]
		default:
			text = text[:at] + v.restateTable(s, now, subqueries) + text[s.End:]
		}
	}
	return text
}

// presentColumns is [schema.Use.Columns] for the relation as it is now.
func presentColumns(st *engine.Statement, u *schema.Use) (names []string) {
	var columns []schema.Column
	if t, err := st.Table(u.Name); err == nil {
		columns = t.Def.Columns
	} else if o := st.Object(u.Name); o.View != nil {
		columns = o.View.Columns
	} else {
		return u.Columns
	}
	for _, c := range columns {
		names = append(names, c.Name)
	}
	return names
}

func columnsChanged(u *schema.Use, now []string) bool { return !slices.Equal(u.Columns, now) }

// restateTable returns an item of FROM that shows a relation under its old names.
func (v *viewScope) restateTable(s *parser.Table, now []string, subquery bool) string {
	u := v.use(s.Text)
	source := "public." + parser.QuoteIdent(u.Name) // No common table can capture that.
	if s.Period != nil {
		source += " " + v.View.Query[s.Period.Offset():s.Period.End]
	}
	var names, targets []string
	aliases := s.Alias.Columns
	for id, present := range now {
		name := fmt.Sprint("added ", id) // Its own might make one of the query's ambiguous.
		if id < len(u.Columns) {
			if name = u.Columns[id]; name != "" && len(aliases) > 0 {
				name, aliases = aliases[0].Text, aliases[1:]
			}
		}
		if present != "" {
			names = append(names, parser.QuoteIdent(name))
		}
		if slices.Contains(u.Read, schema.ColumnID(id)) {
			target := parser.QuoteIdent(present)
			if name != present {
				target += " AS " + parser.QuoteIdent(name)
			}
			targets = append(targets, target)
		}
	}
	alias := " AS " + parser.QuoteIdent(cmp.Or(s.Alias.Name, s.Text))
	switch changed := columnsChanged(u, now); {
	case subquery && len(now) > len(u.Columns):
		return "(SELECT " + cmp.Or(strings.Join(targets, ", "), "1") + " FROM " + source + ")" + alias
	case changed || s.Alias.Columns != nil:
		return source + alias + " (" + strings.Join(names, ", ") + ")"
	default:
		return source + alias
	}
}
