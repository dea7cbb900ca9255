package inspect

import (
	"fmt"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/views"
)

// Table finds a table to look into, or says what else the name is.
func Table(st *engine.Statement, name string) (*engine.Table, error) {
	table, err := st.Table(name)
	switch {
	case err == nil:
		return table, nil
	case st.Exists(name), views.Named(name) != nil:
		return nil, dberr.New(dberr.WrongObjectType, "%q is not a table, so it has no rows stored", name)
	case slices.ContainsFunc(st.Formers(), func(f engine.Former) bool { return f.Name == name }):
		return nil, dberr.New(dberr.UndefinedTable, "table %q has been dropped; firn_former_tables lists it, and FOR SYSTEM_TIME AS OF reads its past", name)
	default:
		return nil, err
	}
}

// Formers accounts for the space of dropped and rewritten tables, if there are any.
func Formers(st *engine.Statement) string {
	formers := st.Formers()
	if len(formers) == 0 {
		return ""
	}
	var bytes int64
	for _, f := range formers {
		s := f.Space()
		bytes += s.HotBytes + s.HotPastBytes + s.ColdBytes + s.ColdPastBytes
	}
	return fmt.Sprintf("History also keeps %s, in %s: see firn_former_tables.", count(len(formers), "former table"), engine.FormatSize(bytes))
}
