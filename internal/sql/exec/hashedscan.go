package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// plainRuns is how often a table is scanned before it is hashed, which costs a few scans.
const plainRuns = 3

// hashedScan is a scan in a correlated subquery, of a table with no key for what ties
// it to the outer row. When it has run a few times it hashes the table for the rest of
// the statement, if that fits in the working memory.
type hashedScan struct {
	*run
	plain, hashed operator
	source        operator // One of those.
	table         *hashedTable
	runsIn        uint64 // The run of the statement that runs belongs to.
	runs          int
}

func newHashedScan(r *run, n *plan.Scan) *hashedScan {
	h, layout := n.Hashed, n.Hashed.Table.Output()
	t := &hashedTable{
		run: r, space: r.newWorkspace(), input: newScan(r, h.Table), keyAt: positions(h.Keys, layout),
		rows: newBuffer(layout), wanted: newBuffer(h.Keys), out: newBuffer(layout), keys: newGroups(h.Keys),
	}
	for _, value := range h.Values {
		t.values = append(t.values, r.scalar(value))
	}
	return &hashedScan{run: r, plain: newScan(r, n), hashed: newFilter(r, h.Check, t), table: t}
}

func (s *hashedScan) open() error {
	if s.runsIn != s.epoch {
		s.runsIn, s.runs, s.source = s.epoch, 0, s.plain
	}
	if s.runs++; s.runs == plainRuns+1 {
		if fits, err := s.table.load(); err != nil {
			return err
		} else if fits {
			s.source = s.hashed
		}
	}
	return s.source.open()
}

func (s *hashedScan) next() (*types.Batch, error) { return s.source.next() }

// hashedTable yields the rows whose keys have some values.
type hashedTable struct {
	*run
	space  *workspace
	input  *scan
	keyAt  []int
	values []*expr.Scalar

	rows        buffer
	keys        *groups
	first, rest []uint32 // By group and by row: one more than the next row, or zero.

	wanted  buffer
	link    uint32
	indexes []uint32
	out     buffer
}

func (t *hashedTable) load() (fits bool, err error) {
	t.rows.reset()
	t.keys.reset()
	t.first, t.rest = t.first[:0], t.rest[:0]
	keys := make([]types.Column, len(t.keyAt))
	for err = t.input.open(); err == nil; {
		var b *types.Batch
		if b, err = t.input.next(); b == nil {
			break
		}
		for i, at := range t.keyAt {
			keys[i] = b.Columns[at]
		}
		for _, group := range t.keys.assign(keys, b.Len) {
			if int(group) == len(t.first) {
				t.first = append(t.first, 0)
			}
			t.rest = append(t.rest, t.first[group])
			t.first[group] = uint32(len(t.rest))
		}
		for rows := expr.Range(0, b.Len); len(rows) > 0; {
			n := fitting(b, rows)
			appendRows(&t.rows, b, rows[:n])
			size := t.rows.size() + t.keys.size() + 4*(cap(t.first)+cap(t.rest))
			if rows = rows[n:]; !t.space.fits(size) {
				t.discard()
				return false, nil
			}
		}
	}
	return err == nil, err
}

func (t *hashedTable) discard() {
	t.input.close()
	for i, c := range t.rows.Columns {
		t.rows.Columns[i] = types.Column{Class: c.Class}
	}
	t.keys, t.first, t.rest = newGroups(t.keys.columns), nil, nil
	t.space.reset()
}

func (t *hashedTable) open() error {
	t.wanted.reset()
	t.link, t.indexes = 0, t.indexes[:0]
	for i, scalar := range t.values {
		v, err := scalar.Value()
		if err != nil || !v.Valid {
			return err
		}
		t.wanted.Columns[i].Append(v)
	}
	if group, ok := t.keys.lookUp(t.wanted.Columns, 0); ok {
		t.link = t.first[group]
	}
	return nil
}

// next starts with a few rows, as EXISTS may need no more.
func (t *hashedTable) next() (*types.Batch, error) {
	size := min(max(4*len(t.indexes), 4), types.BatchRows)
	for t.indexes = t.indexes[:0]; t.link != 0 && len(t.indexes) < size; t.link = t.rest[t.link-1] {
		t.indexes = append(t.indexes, t.link-1)
	}
	t.out.reset()
	appendRows(&t.out, &t.rows.Batch, t.indexes)
	return t.out.batch(), t.canceled()
}
