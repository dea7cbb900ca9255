package exec

import (
	"fmt"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/plan"
)

// applyToNames applies the steps that touch no rows: those on sequences, views and names.
func (d *ddl) applyToNames(step plan.Step) error {
	switch s := step.(type) {
	case plan.DefineObject:
		return d.statement.DefineObject(s.Old, s.Def)
	case plan.DropObject:
		return d.statement.DropObject(s.Name)
	case plan.Purge:
		some, err := d.statement.Purge(s.Name)
		if err == nil && !some && !s.IfExists {
			return dberr.New(dberr.UndefinedTable, "no former table is named %q: firn_former_tables lists them", s.Name)
		}
		return err
	case plan.Depend:
		return d.statement.Depend(s.Name)
	case plan.Rename:
		return d.statement.Rename(s.Table, s.Change)
	default:
		panic(fmt.Sprintf("exec: no way to apply a %T", s))
	}
}
