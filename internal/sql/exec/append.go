package exec

import (
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// appender is UNION ALL. It opens an input only when the one before has ended.
type appender struct {
	inputs  []operator
	current int
}

func newAppender(r *run, n *plan.Append) *appender {
	a := new(appender)
	for _, input := range n.Inputs {
		a.inputs = append(a.inputs, r.build(input))
	}
	return a
}

func (a *appender) open() error {
	a.current = 0
	return a.inputs[0].open()
}

func (a *appender) next() (*types.Batch, error) {
	for {
		b, err := a.inputs[a.current].next()
		if b != nil || err != nil || a.current == len(a.inputs)-1 {
			return b, err
		}
		a.current++
		if err := a.inputs[a.current].open(); err != nil {
			return nil, err
		}
	}
}
