package expr

import (
	"sync/atomic"

	"github.com/firndb/firn/internal/dberr"
)

// Every node keeps its last result, so a statement holds the sum of them all.
const (
	// Past manyValueBytes, a node that would grow further asks for fewer rows.
	manyValueBytes = 64 << 20
	maxValueBytes  = 4 << 30
)

var errValueBytes = dberr.New(dberr.ProgramLimitExceeded, "the values that a statement computes may take at most %d GiB at once", maxValueBytes>>30)

// Budget is what bounds all the expressions of one statement. A nil one bounds nothing.
type Budget struct {
	// Canceled returns an error once the statement is to stop.
	Canceled func() error

	held atomic.Int64 // By the results of calls.
}

// Reset starts a run. The buffers that are kept from the last are small.
func (b *Budget) Reset() { b.held.Store(0) }

func (b *Budget) canceled() error {
	if b == nil {
		return nil
	}
	return b.Canceled()
}

// checkEvery is how many rows a kernel of unknown cost computes between looks at [Budget.Canceled].
const checkEvery = 16

func (c *call) canceledAt(row int) error {
	if row%checkEvery != checkEvery-1 {
		return nil
	}
	return c.env.Budget.canceled()
}

// charge accounts for a result that has outgrown its buffer, or drops it.
func (c *call) charge() error {
	b, size := c.env.Budget, cap(c.out.Data)
	if b == nil {
		return nil
	}
	held := b.held.Add(int64(size - c.charged))
	if c.charged = size; held <= manyValueBytes || c.n == 1 && held <= maxValueBytes {
		return b.canceled()
	}
	b.held.Add(-int64(size))
	if c.out.Data, c.charged = nil, 0; c.n > 1 {
		return ErrTooManyRows
	}
	return errValueBytes
}
