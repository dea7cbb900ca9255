package exec

import (
	"math"
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// partition is the input of a window, as its functions see it. Rows are numbered
// from the start of the input, and only those from base on are in memory. Older ones
// that may yet be read are in a store.
type partition struct {
	*run
	input       operator
	layout      []*expr.Column
	order       []plan.SortKey
	keys, peers changes

	base        int
	rows, spare buffer      // They have one column more, of marks.
	marked      types.Batch // The input's batch, with that column.
	group       int         // Of the last row loaded.
	ended       bool
	err         error // What ended the input early.
	indexes     []uint32

	first, current int
	known          int  // The rows from first to here are in the partition.
	closed         bool // No others are.

	older   *rowStore    // The rows right before base.
	cursors []*rowCursor // Over those, the last used first.
}

// A row's mark is twice its group, plus one if it starts a partition. Rows that the
// order does not tell apart are peers, and have the same group.
var markColumn = &expr.Column{Type: types.Type{Kind: types.Int8}}

func newPartition(r *run, n *plan.Window) *partition {
	layout := n.Input.Output()
	var order []*expr.Column
	for _, key := range n.Order {
		order = append(order, key.Column)
	}
	marked := append(slices.Clip(layout), markColumn)
	p := &partition{
		run: r, input: r.build(n.Input), layout: layout, order: n.Order,
		keys: newChanges(n.Partition, layout), peers: newChanges(order, layout),
		rows: newBuffer(marked), spare: newBuffer(marked), marked: newBuffer(marked).Batch, older: r.newStore(marked),
	}
	for range 2 + 3*len(n.Calls) { // A call reads at both ends of its frame, and ahead.
		p.cursors = append(p.cursors, p.older.newCursor())
	}
	return p
}

func (p *partition) open() error {
	p.rows.reset()
	p.keys.last.reset()
	p.peers.last.reset()
	p.forgetOlder()
	p.base, p.current, p.ended, p.err = 0, 0, false, nil
	return p.input.open()
}

func (p *partition) loaded() int { return p.base + p.rows.Len }

// load reads a batch, and reports whether there was one.
func (p *partition) load() bool {
	if p.ended {
		return false
	}
	var b *types.Batch
	if b, p.err = p.input.next(); b != nil && p.err == nil {
		p.mark(b)
		for rows := expr.Range(0, b.Len); len(rows) > 0 && p.err == nil; {
			n := fitting(b, rows)
			p.err = p.makeRoom()
			appendRows(&p.rows, &p.marked, rows[:n])
			rows = rows[n:]
		}
	}
	p.ended = b == nil || p.err != nil
	return !p.ended
}

func (p *partition) mark(b *types.Batch) {
	marks := &p.marked.Columns[copy(p.marked.Columns, b.Columns)]
	p.marked.Len, marks.Ints = b.Len, expr.Resize(marks.Ints, b.Len)
	peers := p.peers.find(b)
	for i, starts := range p.keys.find(b) {
		if starts || peers[i] {
			p.group++
		}
		if marks.Ints[i] = 2 * int64(p.group); starts {
			marks.Ints[i]++
		}
	}
}

// makeRoom spills the rows in memory if they no longer fit.
func (p *partition) makeRoom() (err error) {
	if p.older.space.fits(p.rows.size() + p.spare.size()) {
		return nil
	}
	p.older.onDisk = true
	for from := 0; from < p.rows.Len && err == nil; from += len(p.indexes) {
		p.indexes = nextRows(p.indexes, from, p.rows.Len)
		err = storeRows(p.older, &p.rows.Batch, p.indexes)
	}
	if err == nil {
		p.base, p.rows, p.spare = p.loaded(), newBuffer(p.older.columns), newBuffer(p.older.columns)
		p.older.space.grant.Release()
	}
	return err
}

func (p *partition) forgetOlder() {
	p.older.reset()
	for _, c := range p.cursors {
		c.rewind()
	}
}

// locate returns a batch that has a row, and the row's place in it. The batch outlasts
// the next call. If reading fails, that ends the input, and the row is one of NULLs.
func (p *partition) locate(row int) (_ *types.Batch, at int) {
	if row >= p.base {
		return &p.rows.Batch, row - p.base
	}
	return p.locateOlder(row - p.base + p.older.rows)
}

func (p *partition) locateOlder(row int) (_ *types.Batch, at int) {
	i := slices.IndexFunc(p.cursors, func(c *rowCursor) bool { return c.has(row) })
	if i < 0 {
		i = len(p.cursors) - 1
	}
	c := p.cursors[i]
	copy(p.cursors[1:], p.cursors[:i])
	p.cursors[0] = c
	b, at, err := c.seek(row)
	if err == nil {
		return b, at
	}
	p.err, p.ended, p.closed = err, true, true
	nulls := newBuffer(p.older.columns)
	for i := range nulls.Columns {
		nulls.Columns[i].Append(types.Value{})
	}
	nulls.Len = 1
	return &nulls.Batch, 0
}

const windowOperation = "the frame of a window function"

// forget drops the rows before one, if that moves no more rows than it drops.
func (p *partition) forget(before int) {
	dead := before - p.base
	if dead >= 0 && p.older.rows > 0 {
		p.forgetOlder()
	}
	if dead < p.rows.Len-dead {
		return
	}
	p.spare.reset()
	for from := dead; from < p.rows.Len; from += len(p.indexes) {
		p.indexes = nextRows(p.indexes, from, p.rows.Len)
		appendRows(&p.spare, &p.rows.Batch, p.indexes)
	}
	p.rows, p.spare = p.spare, p.rows
	p.base = before
}

// enter starts a partition at the current row.
func (p *partition) enter() { p.first, p.known, p.closed = p.current, p.current+1, false }

// has reports whether the partition reaches to a row, and reads on to find out.
func (p *partition) has(row int) bool { return row < p.known || p.reach(row) }

func (p *partition) reach(row int) bool {
	for row >= p.known && !p.closed {
		p.closed = p.known == p.loaded() && !p.load()
		for loaded := p.loaded(); !p.closed && p.known < loaded; {
			if p.closed = p.starts(p.known); !p.closed {
				p.known++
			}
		}
	}
	return row < p.known
}

// end returns the row after the last.
func (p *partition) end() int {
	p.has(math.MaxInt)
	return p.known
}

func (p *partition) markOf(row int) int {
	b, at := p.locate(row)
	return int(b.Columns[len(p.layout)].Ints[at])
}

func (p *partition) groupOf(row int) int { return p.markOf(row) / 2 }
func (p *partition) starts(row int) bool { return p.markOf(row)%2 == 1 }

func (p *partition) valueAt(column, row int) types.Value {
	b, at := p.locate(row)
	return b.Columns[column].Value(at)
}
