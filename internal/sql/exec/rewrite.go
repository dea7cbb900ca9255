package exec

import (
	"errors"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// rewrite copies the latest rows of a table to its new storage. It reads them in key order,
// which spares the load its sort if the key stays or the rows came in the order of the new one.
func (d *ddl) rewrite(s plan.Rewrite) error {
	old, next, err := d.statement.Rewrite(s.Table, s.Change)
	if err != nil {
		return err
	}
	loader, err := d.statement.Fill(next)
	if err != nil {
		return err
	}
	scan := engine.Scan{Order: engine.Forward}
	var layout []*expr.Column
	for id, c := range old.Def.Columns {
		if c.Dropped {
			continue
		}
		if scan.Columns = append(scan.Columns, schema.ColumnID(id)); s.Layout != nil {
			layout = append(layout, s.Layout[id])
		}
	}
	var computed []columnDefault
	for id := range schema.ColumnID(len(next.Def.Columns)) {
		if e := s.Values[id]; e != nil {
			computed = append(computed, columnDefault{column: id, value: expr.Compile(e, layout, &d.Env)})
		}
	}
	row := make([]types.Value, len(next.Def.Columns))
	err = eachBatch(d.statement.Current(), old, scan, func(b *types.Batch) (err error) {
		for i := 0; i < b.Len && err == nil; i++ {
			spread(row, scan.Columns, b, i)
			for _, c := range computed {
				if row[c.column], err = valueOf(c.value, expr.Rows{Batch: b, Selected: expr.Range(i, i+1)}); err != nil {
					return err
				}
			}
			err = loader.Add(row)
		}
		return err
	})
	if err == nil {
		err = loader.Finish()
	}
	if duplicate, ok := errors.AsType[*engine.DuplicateError](err); ok {
		return dberr.New(dberr.UniqueViolation, "could not create unique index %q: key %s is duplicated", duplicate.Constraint, duplicate.Key)
	}
	return err
}
