package exec

import (
	"cmp"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// distinctOn passes the rows of a sorted input at which the keys change.
type distinctOn struct {
	input operator
	keys  changes
	rows  []uint16
	out   view
}

func newDistinctOn(r *run, n *plan.DistinctOn) *distinctOn {
	layout := n.Input.Output()
	return &distinctOn{input: r.build(n.Input), keys: newChanges(n.Keys, layout), out: newView(n.Output(), layout)}
}

func (d *distinctOn) open() error {
	d.keys.last.reset()
	return d.input.open()
}

func (d *distinctOn) next() (*types.Batch, error) {
	for {
		b, err := d.input.next()
		if b == nil || err != nil {
			return nil, err
		}
		d.rows = d.rows[:0]
		for row, changed := range d.keys.find(b) {
			if changed {
				d.rows = append(d.rows, uint16(row))
			}
		}
		if len(d.rows) > 0 {
			return d.out.of(b, d.rows), nil
		}
	}
}

// changes finds the rows whose keys differ from those of the row before.
type changes struct {
	keys    []*expr.Column
	at      []int
	last    buffer // The keys of the last row of the batch before, if there was one.
	changed []bool
}

func newChanges(keys, layout []*expr.Column) changes {
	return changes{keys: keys, at: positions(keys, layout), last: newBuffer(keys)}
}

// find marks the changes in the next batch. The very first row is one.
func (c *changes) find(b *types.Batch) []bool {
	c.changed = expr.Resize(c.changed, b.Len)
	changed := c.changed
	clear(changed)
	changed[0] = c.last.Len == 0
	for k, at := range c.at {
		t, column, last := c.keys[k].Type, &b.Columns[at], &c.last.Columns[k]
		changed[0] = changed[0] || !sameValues(t, last, 0, column, 0)
		for i := 1; i < len(changed); i++ {
			changed[i] = changed[i] || !sameValues(t, column, i-1, column, i)
		}
		last.Reset(last.Class)
		last.Append(column.Value(b.Len - 1))
	}
	c.last.Len = 1
	return changed
}

func sameValues(t types.Type, a *types.Column, i int, b *types.Column, j int) bool {
	if a.IsNull(i) || b.IsNull(j) {
		return a.IsNull(i) == b.IsNull(j)
	}
	return compareValues(t, a, i, b, j) == 0
}

// compareValues compares two values that are not NULL.
func compareValues(t types.Type, a *types.Column, i int, b *types.Column, j int) int {
	switch a.Class {
	case types.ClassInt:
		return cmp.Compare(a.Ints[i], b.Ints[j])
	case types.ClassFloat:
		return types.CompareFloats(a.Floats[i], b.Floats[j])
	default:
		return t.CompareBytes(a.BytesAt(i), b.BytesAt(j))
	}
}
