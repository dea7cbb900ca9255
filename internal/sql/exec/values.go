package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// values yields the rows of a VALUES list.
type values struct {
	*run
	rows [][]*expr.Expr
	// scalars has one for each value that is not a constant, in order. A bulk
	// INSERT is nearly all constants, and they need none.
	scalars         []*expr.Scalar
	row, nextScalar int
	out             buffer
}

func newValues(r *run, n *plan.Values) *values {
	v := &values{run: r, rows: n.Rows, out: newBuffer(n.Output())}
	for _, row := range n.Rows {
		for _, e := range row {
			if e.Op != expr.OpConst {
				v.scalars = append(v.scalars, r.scalar(e))
			}
		}
	}
	return v
}

func (v *values) open() error {
	v.row, v.nextScalar = 0, 0
	return nil
}

func (v *values) next() (_ *types.Batch, err error) {
	if v.row == len(v.rows) {
		return nil, nil
	}
	v.out.reset()
	for bytes := 0; v.row < len(v.rows) && v.out.Len < types.BatchRows && bytes < maxAppendBytes; v.row++ {
		for i, e := range v.rows[v.row] {
			value := e.Value
			if e.Op != expr.OpConst {
				if value, err = v.scalars[v.nextScalar].Value(); err != nil {
					return nil, err
				}
				v.nextScalar++
			}
			v.out.Columns[i].Append(value)
			bytes += len(value.Bytes)
		}
		v.out.Len++
	}
	return v.produced(&v.out.Batch), v.canceled()
}
