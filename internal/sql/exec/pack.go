package exec

import (
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// pack turns each row into one value, which [unpack] reads.
type pack struct {
	operator
	packed []byte
	out    buffer
}

func newPack(r *run, n *plan.Pack) operator {
	return &pack{operator: r.build(n.Input), out: newBuffer(n.Output())}
}

func (p *pack) next() (*types.Batch, error) {
	b, err := p.operator.next()
	if b == nil || err != nil {
		return nil, err
	}
	for p.out.reset(); p.out.Len < b.Len; p.out.Len++ {
		p.packed = p.packed[:0]
		for i := range b.Columns {
			p.packed = appendPacked(p.packed, b.Columns[i].Value(p.out.Len))
		}
		p.out.Columns[0].Append(types.BytesValue(p.packed))
	}
	return &p.out.Batch, nil
}
