package exec

import "github.com/firndb/firn/internal/types"

// replay keeps the rows of a write, so that they can be handed out after its commit.
// Reading them does not look at the context: the write must not seem to have failed.
type replay struct {
	*rowCursor
	sent bool
}

func (r *replay) fill(input operator) (count int64, err error) {
	r.store.reset()
	r.rewind()
	r.sent = false
	err = drain(input, func(b *types.Batch) error {
		if count += int64(b.Len); len(b.Columns) == 0 {
			return nil
		}
		return r.store.add(b)
	})
	return count, err
}

func (r *replay) next() (*types.Batch, error) {
	switch s := r.store; {
	case len(s.frames) > 0:
		return r.rowCursor.next()
	case r.sent:
		return nil, nil
	default: // Few rows, or one of any size, need no copy.
		r.sent = true
		return s.open.batch(), nil
	}
}
