package exec

import (
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// ddl changes the schema, and yields no rows.
type ddl struct {
	*run
	node plan.Node
}

func (*ddl) open() error { return nil }

func (d *ddl) next() (_ *types.Batch, err error) {
	switch n := d.node.(type) {
	case *plan.CreateTable:
		_, err = d.statement.CreateTable(n.Def)
	case *plan.CreateIndex:
		err = d.statement.CreateIndex(n.Table, n.Def)
	case *plan.Drop:
		drop := d.statement.DropTable
		if n.Index {
			drop = d.statement.DropIndex
		}
		for i := 0; i < len(n.Names) && err == nil; i++ {
			err = drop(n.Names[i])
		}
	}
	return nil, err
}
