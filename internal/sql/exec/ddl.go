package exec

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// ddl changes the schema, and yields no rows.
type ddl struct {
	*run
	node *plan.DDL
}

func (*ddl) open() error { return nil }

func (d *ddl) next() (*types.Batch, error) { return nil, d.node.Each(d.statement, d.apply) }

func (d *ddl) apply(step plan.Step) error {
	switch s := step.(type) {
	case plan.CreateTable:
		_, err := d.statement.CreateTable(s.Def)
		return err
	case plan.CreateIndex:
		return d.statement.CreateIndex(s.Table, s.Def)
	case plan.DropTable:
		return d.statement.DropTable(s.Name)
	case plan.DropIndex:
		return d.statement.DropIndex(s.Name)
	case plan.Truncate:
		return d.statement.Truncate(s.Table)
	case plan.Redefine:
		return d.redefine(s.Table, s.Change)
	case plan.AddColumn:
		return d.addColumn(s)
	case plan.Rewrite:
		return d.rewrite(s)
	case plan.CheckRows:
		return d.checkRows(s.Checks)
	case plan.CheckNotNull:
		return d.checkNotNull(s.Table, s.Column)
	case plan.CheckForeignKey:
		return d.checkForeignKey(s.Key)
	default:
		return d.applyToNames(s)
	}
}

func (d *ddl) redefine(table string, change func(*schema.Table)) error {
	_, err := d.statement.AlterTable(table, func(def *schema.Table) error {
		change(def)
		return nil
	})
	return err
}

func (d *ddl) addColumn(s plan.AddColumn) (err error) {
	c := s.Column
	if s.Missing != nil {
		if c.Missing, err = d.scalar(s.Missing).Value(); err != nil {
			return err
		}
		c.Missing.Bytes = bytes.Clone(c.Missing.Bytes)
	}
	var id schema.ColumnID
	err = d.redefine(s.Table, func(def *schema.Table) {
		id, def.Columns = schema.ColumnID(len(def.Columns)), append(def.Columns, c)
	})
	if err != nil || !c.NotNull || c.Missing.Valid {
		return err
	}
	return d.checkNotNull(s.Table, id)
}

// The checks read the latest rows, not the snapshot's. The statement has redefined
// their tables by then, so those rows cannot change.

func (d *ddl) checkNotNull(table string, id schema.ColumnID) error {
	now, t, err := d.current(table)
	if err != nil {
		return err
	}
	scan := engine.Scan{Columns: []schema.ColumnID{id}}
	if t.Def.TypeOf(id).Kind != types.Vector {
		scan.Where = []engine.Condition{{Column: id, Null: true}}
	}
	return eachBatch(now, t, scan, func(b *types.Batch) error {
		if slices.Contains(b.Columns[0].Nulls, true) {
			return dberr.New(dberr.NotNullViolation, "column %q of relation %q contains null values", t.Def.Columns[id].Name, table)
		}
		return nil
	})
}

func (d *ddl) checkForeignKey(key *schema.ForeignKey) error {
	now, child, err := d.current(key.Child)
	if err != nil {
		return err
	}
	named := newLinkList(d.run, key, child.Def, key.Columns)
	values := make([]types.Value, len(child.Def.Columns))
	err = eachBatch(now, child, engine.Scan{Columns: key.Columns}, func(b *types.Batch) (err error) {
		for i := 0; i < b.Len && err == nil; i++ {
			spread(values, key.Columns, b, i)
			err = named.note(values, nil)
		}
		return err
	})
	if err != nil {
		return err
	}
	return named.drain(func(keys []pair) error { return (&enforcer{run: d.run}).requireParents(named, keys) })
}
