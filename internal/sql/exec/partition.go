package exec

import (
	"math"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// partition is the input of a window, as its functions see it. Rows are numbered
// from the start of the input, and only those from base on are in memory.
type partition struct {
	*run
	input       operator
	layout      []*expr.Column
	order       []plan.SortKey
	keys, peers changes

	base        int
	rows, spare buffer
	marks       []rowMark
	group       int // Of the last row loaded.
	held        int
	ended       bool
	err         error // What ended the input early.
	indexes     []uint32

	first, current int
	known          int  // The rows from first to here are in the partition.
	closed         bool // No others are.
}

// rowMark is twice the number of a row's group, plus one if it starts a partition.
// The rows of a group are peers: the order does not tell them apart.
type rowMark int

func (m rowMark) group() int   { return int(m >> 1) }
func (m rowMark) starts() bool { return m&1 != 0 }

func newPartition(r *run, n *plan.Window) *partition {
	layout := n.Input.Output()
	var order []*expr.Column
	for _, key := range n.Order {
		order = append(order, key.Column)
	}
	return &partition{
		run: r, input: r.build(n.Input), layout: layout, order: n.Order,
		keys: newChanges(n.Partition, layout), peers: newChanges(order, layout), rows: newBuffer(layout), spare: newBuffer(layout),
	}
}

func (p *partition) open() error {
	p.rows.reset()
	p.keys.last.reset()
	p.peers.last.reset()
	p.marks, p.base, p.current, p.held, p.ended, p.err = p.marks[:0], 0, 0, 0, false, nil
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
		peers := p.peers.find(b)
		for i, starts := range p.keys.find(b) {
			if starts || peers[i] {
				p.group++
			}
			mark := rowMark(2 * p.group)
			if starts {
				mark++
			}
			p.marks = append(p.marks, mark)
		}
		for rows := expr.Range(0, b.Len); len(rows) > 0 && p.err == nil; {
			n := fitting(b, rows)
			appendRows(&p.rows, b, rows[:n])
			size := p.rows.size() + p.spare.size() + 8*cap(p.marks)
			rows, p.err = rows[n:], p.hold(&p.held, size, windowOperation)
		}
	}
	p.ended = b == nil || p.err != nil
	return !p.ended
}

const windowOperation = "the partition of a window function"

// forget drops the rows before one, if that moves no more rows than it drops.
func (p *partition) forget(before int) {
	dead := before - p.base
	if dead < p.rows.Len-dead {
		return
	}
	p.spare.reset()
	for from := dead; from < p.rows.Len; from += len(p.indexes) {
		p.indexes = nextRows(p.indexes, from, p.rows.Len)
		appendRows(&p.spare, &p.rows.Batch, p.indexes)
	}
	p.rows, p.spare = p.spare, p.rows
	p.base, p.marks = before, p.marks[:copy(p.marks, p.marks[dead:])]
}

// enter starts a partition at the current row.
func (p *partition) enter() { p.first, p.known, p.closed = p.current, p.current+1, false }

// has reports whether the partition reaches to a row, and reads on to find out.
func (p *partition) has(row int) bool { return row < p.known || p.reach(row) }

func (p *partition) reach(row int) bool {
	for row >= p.known && !p.closed {
		p.closed = p.known == p.loaded() && !p.load()
		for loaded := p.loaded(); !p.closed && p.known < loaded; {
			if p.closed = p.marks[p.known-p.base].starts(); !p.closed {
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

func (p *partition) groupOf(row int) int { return p.marks[row-p.base].group() }

func (p *partition) valueAt(column, row int) types.Value {
	return p.rows.Columns[column].Value(row - p.base)
}
