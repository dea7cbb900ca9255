package exec

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// aggregate is GROUP BY, aggregates and DISTINCT. It first finds the group of
// every row of a batch, and then each call makes one pass over its argument. What it
// does when memory runs out is in [overflow].
type aggregate struct {
	*run
	input  operator
	keys   int
	groups *groups // Nil without keys.
	calls  []aggregateCall
	part   view
	filled bool

	size    int
	partial bool // It is a worker's, and its owner watches its size.
	overflow

	sent    int
	indexes []uint32
	out     buffer
}

type aggregateCall struct {
	expr        *expr.Expr
	arg         int // Its position in the input, or -1.
	accumulator expr.Accumulator
	distinct    *distinctValues
}

// Read-only stand-ins for the groups of an aggregate without keys, and for the argument of count(*).
var (
	soleGroup  [types.BatchRows]uint32
	noArgument types.Column
)

func newAggregate(r *run, n *plan.Aggregate, input operator) *aggregate {
	layout := n.Input.Output()
	a := &aggregate{run: r, input: input, keys: n.Keys, part: newView(layout, layout), out: newBuffer(n.Output())}
	a.overflow = overflow{space: r.newWorkspace(), layout: layout, kept: newView(layout, layout)}
	if n.Keys > 0 {
		a.groups = newGroups(layout[:n.Keys])
	}
	for _, e := range n.Calls {
		call := aggregateCall{expr: e, arg: -1}
		if len(e.Args) > 0 {
			call.arg = slices.Index(layout, e.Args[0].Column)
		}
		if e.Distinct {
			call.distinct = newDistinctValues(layout[call.arg])
		}
		a.calls = append(a.calls, call)
	}
	return a
}

func (a *aggregate) open() error {
	a.reset()
	return a.input.open()
}

func (a *aggregate) reset() {
	a.free()
	a.held = 0
	a.startPass()
}

func (a *aggregate) startPass() {
	a.size, a.filled, a.full, a.sent = 0, false, false, 0
	if a.groups != nil {
		a.groups.reset()
	}
	for i := range a.calls {
		call := &a.calls[i]
		call.accumulator = expr.NewAccumulator(call.expr)
		if call.accumulator.Grow(a.count()); call.distinct != nil {
			call.distinct.seen.reset()
		}
	}
}

func (a *aggregate) count() int {
	if a.groups == nil {
		return 1
	}
	return a.groups.keys.Len
}

func (a *aggregate) next() (*types.Batch, error) {
	if !a.filled {
		if err := a.pass(a.input); err != nil {
			return nil, err
		}
	}
	if a.sent == a.count() {
		if more, err := a.nextPass(); !more || err != nil {
			return nil, err
		}
	}
	end := a.count()
	if a.groups != nil {
		end = min(end, a.sent+a.groups.keys.step())
	}
	a.indexes = nextRows(a.indexes, a.sent, end)
	a.sent += len(a.indexes)
	a.out.reset()
	a.out.Len = len(a.indexes)
	for k := range a.keys {
		appendValues(&a.out.Columns[k], &a.groups.keys.Columns[k], a.indexes)
	}
	for i, call := range a.calls {
		for _, group := range a.indexes {
			v, err := call.accumulator.Result(int(group))
			if err != nil {
				return nil, expr.Locate(err, call.expr.Position)
			}
			a.out.Columns[a.keys+i].Append(v)
		}
	}
	return a.out.batch(), a.canceled()
}

func (a *aggregate) absorb(b *types.Batch) (err error) {
	for rows := expr.Range(0, b.Len); len(rows) > 0 && err == nil; {
		n := fitting(b, rows)
		err, rows = a.add(a.part.of(b, rows[:n])), rows[n:]
	}
	return err
}

func (a *aggregate) add(b *types.Batch) (err error) {
	ids := soleGroup[:b.Len]
	if a.groups != nil && !a.full {
		ids = a.groups.assign(b.Columns[:a.keys], b.Len)
	} else if a.groups != nil {
		if b, ids, err = a.divert(b); b == nil {
			return err
		}
	}
	for _, call := range a.calls {
		ids, arg := ids, &noArgument
		if call.arg >= 0 {
			arg = &b.Columns[call.arg]
		}
		if call.distinct != nil && a.full {
			if err := call.distinct.postpone(a.space, ids, arg); err != nil {
				return err
			}
			continue
		} else if call.distinct != nil {
			ids, arg = call.distinct.unseen(ids, arg)
		}
		call.accumulator.Grow(a.count())
		if err := call.accumulator.Add(ids, arg); err != nil {
			return expr.Locate(err, call.expr.Position)
		}
	}
	return a.account()
}

// merge adds the groups of another aggregate of the same node, which has no DISTINCT calls.
func (a *aggregate) merge(part *aggregate) error {
	a.full = false // Nothing has been spilled yet, so the groups may still grow.
	a.indexes = expr.Resize(a.indexes, part.count())
	for i := range a.indexes {
		if a.indexes[i] = 0; a.groups != nil {
			a.indexes[i] = a.groups.find(part.groups.keys.Columns, i)
		}
	}
	for i, call := range a.calls {
		call.accumulator.Grow(a.count())
		if err := call.accumulator.Merge(a.indexes, part.calls[i].accumulator); err != nil {
			return expr.Locate(err, call.expr.Position)
		}
	}
	return a.account()
}

func (a *aggregate) measure() (size int) {
	if a.groups != nil {
		size = a.groups.size()
	}
	for _, call := range a.calls {
		if size += call.accumulator.Size(); call.distinct != nil {
			size += call.distinct.seen.size()
		}
	}
	return size
}

// distinctValues lets each value into each group of an aggregate once.
type distinctValues struct {
	seen   *groups         // Of pairs of a group and a value.
	pairs  [2]types.Column // The current batch of them.
	rows   []uint16
	ids    []uint32
	values types.Column

	later  *rowStore  // Pairs that came when memory was full. Nil if there are none.
	unique *aggregate // It drops those that are repeated.
}

func newDistinctValues(arg *expr.Column) *distinctValues {
	d := &distinctValues{seen: newGroups([]*expr.Column{{Type: types.Type{Kind: types.Int8}}, arg})}
	d.pairs[0].Class = types.ClassInt
	return d
}

func (d *distinctValues) pair(ids []uint32, arg *types.Column) {
	groups := expr.Resize(d.pairs[0].Ints, len(ids))
	for i, id := range ids {
		groups[i] = int64(id)
	}
	d.pairs[0].Ints, d.pairs[1] = groups, *arg
	d.rows, d.ids = d.rows[:0], d.ids[:0]
}

func (d *distinctValues) unseen(ids []uint32, arg *types.Column) ([]uint32, *types.Column) {
	d.pair(ids, arg)
	fresh := uint32(d.seen.keys.Len)
	for i, pair := range d.seen.assign(d.pairs[:], len(ids)) {
		if pair == fresh {
			d.rows, d.ids = append(d.rows, uint16(i)), append(d.ids, ids[i])
			fresh++
		}
	}
	expr.Gather(&d.values, arg, d.rows)
	return d.ids, &d.values
}
