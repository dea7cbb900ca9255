package exec

import (
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// zip puts series side by side.
type zip struct {
	inputs []zipped
	out    buffer
}

type zipped struct {
	operator
	batch *types.Batch
	taken int
	ended bool
}

func newZip(r *run, n *plan.Zip) *zip {
	z := &zip{out: newBuffer(n.Output())}
	for _, input := range n.Inputs {
		z.inputs = append(z.inputs, zipped{operator: r.build(input)})
	}
	return z
}

func (z *zip) open() error {
	for i, input := range z.inputs {
		z.inputs[i] = zipped{operator: input.operator}
		if err := input.open(); err != nil {
			return err
		}
	}
	return nil
}

func (z *zip) next() (*types.Batch, error) {
	rows, ended := types.BatchRows, true
	for i := range z.inputs {
		in := &z.inputs[i]
		if !in.ended && (in.batch == nil || in.taken == in.batch.Len) {
			b, err := in.next()
			if err != nil {
				return nil, err
			}
			in.batch, in.taken, in.ended = b, 0, b == nil
		}
		if !in.ended {
			rows, ended = min(rows, in.batch.Len-in.taken), false
		}
	}
	if ended {
		return nil, nil
	}
	z.out.reset()
	for i := range z.inputs {
		for in, row := &z.inputs[i], 0; row < rows; row++ {
			var v types.Value
			if !in.ended {
				v = in.batch.Columns[0].Value(in.taken)
				in.taken++
			}
			z.out.Columns[i].Append(v)
		}
	}
	z.out.Len = rows
	return &z.out.Batch, nil
}
