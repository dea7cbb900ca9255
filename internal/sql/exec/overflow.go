package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// overflow is the part of an [aggregate] that deals with full memory. The groups that are
// there go on taking their rows. All other rows are partitioned by their keys, and each
// partition is aggregated in a pass of its own, which may overflow in turn. So no state
// of an accumulator is ever written, and a group sees its rows in their order.
type overflow struct {
	space  *workspace
	layout []*expr.Column
	full   bool // No group is added in this pass.
	held   int  // By how much the groups have grown since.

	level    int
	diverted *partitions // Nil until this pass has a row for them.
	pending  []aggregatePart

	hits, misses []uint16
	ids          []uint32
	kept         view
}

type aggregatePart struct {
	rows  *rowStore
	level int
}

// account notices when memory is full.
func (a *aggregate) account() error {
	size := a.measure()
	if a.full {
		return a.hold(&a.held, max(size-a.size, 0), "the value of an aggregate")
	}
	a.size, a.full = size, !a.partial && !a.space.fits(size)
	if a.full {
		a.space.grant.Take(int64(size))
	}
	return nil
}

// divert spills the rows that have no group in memory. It returns the others, if any, and their groups.
func (a *aggregate) divert(b *types.Batch) (*types.Batch, []uint32, error) {
	keys := b.Columns[:a.keys]
	a.hits, a.misses, a.ids = a.hits[:0], a.misses[:0], a.ids[:0]
	for row := range b.Len {
		if group, ok := a.groups.lookUp(keys, row); ok {
			a.hits, a.ids = append(a.hits, uint16(row)), append(a.ids, group)
		} else {
			a.misses = append(a.misses, uint16(row))
		}
	}
	if a.diverted == nil {
		a.diverted = a.space.newPartitions(a.layout, a.level)
	}
	if err := a.diverted.add(b, a.misses, a.groups, keys); err != nil || len(a.hits) == 0 {
		return nil, nil, err
	}
	return a.kept.of(b, a.hits), a.ids, nil
}

// pass aggregates an input, as far as its groups fit.
func (a *aggregate) pass(input operator) error {
	if err := drain(input, a.absorb); err != nil {
		return err
	}
	if a.filled = true; a.diverted != nil {
		if err := a.diverted.park(); err != nil {
			return err
		}
		for _, rows := range a.diverted.stores {
			if rows.rows > 0 {
				a.pending = append(a.pending, aggregatePart{rows, a.level + 1})
			}
		}
		a.diverted = nil
	}
	for i := range a.calls {
		if d := a.calls[i].distinct; d != nil && d.later != nil {
			if err := a.catchUp(&a.calls[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

// nextPass aggregates the next partition, if there is one.
func (a *aggregate) nextPass() (bool, error) {
	last := len(a.pending) - 1
	if last < 0 {
		a.free()
		return false, nil
	}
	part := a.pending[last]
	a.level, a.pending[last], a.pending = part.level, aggregatePart{}, a.pending[:last]
	a.dropGroups()
	if err := a.hold(&a.held, 0, ""); err != nil {
		return false, err
	}
	a.startPass()
	return true, a.pass(part.rows.newCursor())
}

// free gives up all that is too large to keep.
func (a *aggregate) free() {
	if a.level, a.diverted, a.pending = 0, nil, nil; a.space.inUse() || a.partial && a.size > maxReusedBytes {
		a.dropGroups()
		a.space.reset()
	}
}

func (a *aggregate) dropGroups() {
	if a.groups != nil {
		a.groups = newGroups(a.groups.columns)
	}
	for i := range a.calls {
		call := &a.calls[i]
		if call.accumulator = nil; call.distinct != nil {
			call.distinct.seen, call.distinct.later = newGroups(call.distinct.seen.columns), nil
		}
	}
	a.space.grant.Release()
}

// postpone spills the pairs that have not been seen, without remembering them.
func (d *distinctValues) postpone(space *workspace, ids []uint32, arg *types.Column) error {
	d.pair(ids, arg)
	for row := range ids {
		if _, seen := d.seen.lookUp(d.pairs[:], row); !seen {
			d.rows = append(d.rows, uint16(row))
		}
	}
	if d.later == nil {
		d.later = space.newSpill(d.seen.columns)
	}
	return storeRows(d.later, &types.Batch{Len: len(ids), Columns: d.pairs[:]}, d.rows)
}

// catchUp gives a DISTINCT call the values that were postponed, each once.
func (a *aggregate) catchUp(call *aggregateCall) error {
	d := call.distinct
	if d.unique == nil {
		d.unique = a.newDistinct(d.seen.columns)
	}
	d.unique.input, d.later, d.seen = d.later.newCursor(), nil, newGroups(d.seen.columns)
	a.space.grant.Release()
	a.size = a.measure()
	a.space.grant.Take(int64(a.size))
	if err := d.unique.open(); err != nil {
		return err
	}
	call.accumulator.Grow(a.count())
	return drain(d.unique, func(b *types.Batch) error {
		d.ids = d.ids[:0]
		for _, id := range b.Columns[0].Ints {
			d.ids = append(d.ids, uint32(id))
		}
		if err := call.accumulator.Add(d.ids, &b.Columns[1]); err != nil {
			return expr.Locate(err, call.expr.Position)
		}
		return a.account()
	})
}

// newDistinct returns an aggregate of all of some columns, and as yet without an input.
func (r *run) newDistinct(layout []*expr.Column) *aggregate {
	return &aggregate{
		run: r, keys: len(layout), groups: newGroups(layout), part: newView(layout, layout), out: newBuffer(layout),
		overflow: overflow{space: r.newWorkspace(), layout: layout, kept: newView(layout, layout)},
	}
}
