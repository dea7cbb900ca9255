package exec

import (
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/sql/views"
	"github.com/firndb/firn/internal/types"
)

// systemView yields the rows of a system view. It reads them once for each run of
// the statement, so that a correlated subquery finds the same figures every time.
type systemView struct {
	*run
	node      *plan.SystemView
	readIn    uint64 // The epoch.
	rows, out buffer
	done      int
	step      []uint32
}

func newSystemView(r *run, n *plan.SystemView) *systemView {
	return &systemView{run: r, node: n, rows: newBuffer(n.Output()), out: newBuffer(n.Output())}
}

func (v *systemView) open() error {
	v.done = 0
	return nil
}

func (v *systemView) next() (*types.Batch, error) {
	if v.readIn != v.epoch {
		v.rows.reset()
		request := views.Request{Engine: v.engine, Statement: v.statement, Columns: v.node.Names()}
		if err := v.node.View.Read(request, &v.rows.Batch); err != nil {
			return nil, err
		}
		v.readIn = v.epoch
	}
	v.step = nextRows(v.step, v.done, v.rows.Len)
	v.done += len(v.step)
	v.out.reset()
	appendRows(&v.out, &v.rows.Batch, v.step)
	v.produced(&v.out.Batch)
	return v.out.batch(), nil
}
