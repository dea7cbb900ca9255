package exec

import (
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// createTableAs loads the rows of a query into a new table.
type createTableAs struct {
	*run
	node   *plan.CreateTableAs
	input  operator
	loader *engine.Loader
	row    []types.Value
	out    types.Batch
}

func newCreateTableAs(r *run, n *plan.CreateTableAs) operator {
	return &createTableAs{run: r, node: n, input: r.build(n.Input), row: make([]types.Value, len(n.Def.Columns))}
}

func (c *createTableAs) open() error {
	t, err := c.statement.CreateTable(c.node.Def)
	if err != nil {
		return err
	}
	if c.loader, err = c.statement.Fill(t); err != nil {
		return err
	}
	return c.input.open()
}

func (c *createTableAs) next() (*types.Batch, error) {
	b, err := c.input.next()
	if err != nil {
		return nil, err
	} else if b == nil {
		return nil, c.loader.Finish()
	}
	for i := range b.Len {
		for id := range c.row {
			c.row[id] = b.Columns[id].Value(i)
		}
		if err := c.loader.Add(c.row); err != nil {
			return nil, err
		}
	}
	c.out.Len = b.Len
	return &c.out, nil
}
