package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// replay keeps the rows of a write, so that they can be handed out after its commit.
type replay struct {
	*run
	rows, out buffer
	sent      int
	indexes   []uint32
}

func (r *replay) open() error {
	r.rows.reset()
	r.sent = 0
	return nil
}

func (r *replay) fill(input operator) (count int64, err error) {
	held := 0
	for err = r.open(); err == nil; {
		var b *types.Batch
		if b, err = input.next(); b == nil || err != nil {
			break
		}
		count += int64(b.Len)
		for rows := expr.Range(0, b.Len); len(rows) > 0 && len(b.Columns) > 0 && err == nil; {
			n := fitting(b, rows)
			appendRows(&r.rows, b, rows[:n])
			if rows = rows[n:]; r.rows.Len > 1 { // One row is let through at any size.
				err = r.hold(&held, r.rows.size(), "keeping the rows to return")
			}
		}
	}
	return count, err
}

// next does not look at the context: the write has happened, and must not seem to have failed.
func (r *replay) next() (*types.Batch, error) {
	switch {
	case r.sent == r.rows.Len:
		return nil, nil
	case r.rows.Len <= types.BatchRows:
		r.sent = r.rows.Len
		return &r.rows.Batch, nil
	}
	r.indexes = nextRows(r.indexes, r.sent, r.rows.Len)
	r.sent += len(r.indexes)
	r.out.reset()
	appendRows(&r.out, &r.rows.Batch, r.indexes)
	return &r.out.Batch, nil
}
