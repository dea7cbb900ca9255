package exec

import (
	"math"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// Each portion is so many times as large as the one before, until the last takes all
// that is left. That bounds how often the other inputs of a hash join are read.
const portionGrowth, maxRounds = 16, 4

// rounds runs joins over one portion of an ordered table after another, until they
// have yielded as many rows as a limit wants.
type rounds struct {
	input         operator
	portion       portion
	count, offset *expr.Scalar
	missing       int64 // Rows.
	round, size   int
	joins         bool // A round is under way.
}

func newRounds(r *run, n *plan.Rounds) *rounds {
	o := &rounds{portion: portion{input: r.build(n.Portion.Input)}, count: r.scalar(n.Count), offset: r.scalar(n.Offset)}
	r.provide(n.Portion, &o.portion)
	o.input = r.build(n.Input)
	return o
}

func (o *rounds) open() error {
	count, err := rowCount(o.count, math.MaxInt64)
	if err != nil {
		return err
	}
	offset, err := rowCount(o.offset, 0)
	if err != nil {
		return err
	}
	const half = math.MaxInt64 / 2
	o.missing = min(count, half) + min(offset, half)
	o.round, o.size, o.joins = 0, int(min(o.missing, math.MaxInt32)), false
	return o.portion.start()
}

func (o *rounds) next() (*types.Batch, error) {
	for o.joins || o.missing > 0 && o.round < maxRounds {
		if !o.joins {
			if b, err := o.portion.peek(); b == nil || err != nil {
				return nil, err
			}
			o.joins, o.portion.left, o.size = true, o.size, o.size*portionGrowth
			if o.round++; o.round == maxRounds {
				o.portion.left = wholeInput
			}
			if err := o.input.open(); err != nil {
				return nil, err
			}
		}
		b, err := o.input.next()
		if err != nil {
			return nil, err
		} else if o.joins = b != nil; o.joins {
			o.missing -= int64(b.Len)
			return b, nil
		}
	}
	return nil, nil
}

// portion yields the next few batches of its input each time that it is opened.
type portion struct {
	input operator
	left  int          // It ends with the batch that has so many more rows.
	ahead *types.Batch // Read, and not yet yielded.
	ended bool
}

const wholeInput = math.MaxInt

func (p *portion) start() error {
	p.ahead, p.ended = nil, false
	return p.input.open()
}

// peek returns the next batch, and leaves it to be yielded.
func (p *portion) peek() (_ *types.Batch, err error) {
	if p.ahead == nil && !p.ended {
		p.ahead, err = p.input.next()
		p.ended = p.ahead == nil
	}
	return p.ahead, err
}

func (*portion) open() error { return nil }

func (p *portion) next() (*types.Batch, error) {
	if p.left <= 0 {
		return nil, nil
	}
	b, err := p.peek()
	if p.ahead = nil; b != nil {
		p.left -= b.Len
	}
	return b, err
}

// provide has an operator stand for a node, where one further up steers it.
func (r *run) provide(n plan.Node, op operator) {
	if r.provided == nil {
		r.provided = map[plan.Node]operator{}
	}
	r.provided[n] = op
}
