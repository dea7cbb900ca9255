package exec

import (
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// get reads the row with a given primary key.
type get struct {
	*run
	table   *engine.Table
	columns []schema.ColumnID
	parts   []*expr.Scalar
	key     []byte
	done    bool
	out     types.Batch
}

func newGet(r *run, n *plan.Scan) *get {
	g := &get{run: r, table: n.Table.Table, columns: n.Table.IDs(n.Output())}
	for _, part := range n.Access.Parts {
		g.parts = append(g.parts, r.scalar(part.Set.Value))
	}
	return g
}

func (g *get) open() error {
	g.key, g.done = g.key[:0], false
	for part, scalar := range g.parts {
		v, err := scalar.Value()
		if err != nil || !v.Valid {
			g.done = true
			return err
		}
		g.key = row.AppendKeyPart(g.key, g.table.Def, part, v)
	}
	return nil
}

func (g *get) next() (*types.Batch, error) {
	if g.done {
		return nil, nil
	}
	g.done = true
	if err := g.statement.Get(g.table, g.key, g.columns, &g.out); err != nil || g.out.Len == 0 {
		return nil, err
	}
	return g.produced(&g.out), nil
}
