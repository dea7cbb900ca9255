package engine

import (
	"runtime"
	"sync"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// A scan is described in the tiering layer's terms.
type (
	// Scan says which rows and columns to read.
	Scan = tiering.Scan
	// Order is the order of a scan's rows.
	Order = tiering.Order
	// Match combines indexes.
	Match = tiering.Match
	// Condition restricts one column.
	Condition = tiering.Condition
	// Range is the values between two.
	Range = tiering.Range
	// Counts says how reads were served.
	Counts = tiering.Counts
)

// The orders.
const (
	Unordered = tiering.Unordered
	Forward   = tiering.Forward
	Backward  = tiering.Backward
)

// Scanner reads a table in batches.
type Scanner struct {
	st   *Statement
	s    *session // Nil once it is closed.
	rows batches
}

type batches interface {
	Next() (*types.Batch, error)
	Close()
}

// Scan starts a scan over both tiers.
func (st *Statement) Scan(t *Table, scan Scan) (*Scanner, error) {
	s, err := st.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	return st.track(s, st.rows.Scan(t, scan)), nil
}

// Counts returns figures that grow with each read, until a statement of the transaction ends.
func (st *Statement) Counts() Counts {
	s, err := st.enter()
	if err != nil {
		return Counts{}
	}
	defer s.mu.Unlock()
	return s.access.Counts
}

// Workers returns how many goroutines a parallel scan may use. It never changes.
func Workers() int { return workers() }

var workers = sync.OnceValue(func() int { return runtime.GOMAXPROCS(0) })

// ScanParallel reads all of an unordered scan. It calls fn from up to workers
// goroutines at once, each with its own worker number, and stops at the first
// error, which it returns as it is. Fn calls nothing in the engine.
func (st *Statement) ScanParallel(t *Table, scan Scan, workers int, fn func(worker int, b *types.Batch) error) error {
	s, err := st.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	rows := st.rows.Scan(t, scan)
	defer rows.Close()
	return rows.Parallel(workers, fn)
}

// track makes sure that a scan ends with its statement.
func (st *Statement) track(s *session, rows batches) *Scanner {
	scanner := &Scanner{st: st, s: s, rows: rows}
	s.scanners = append(s.scanners, scanner)
	return scanner
}

// Next returns the next rows, or nil at the end.
func (c *Scanner) Next() (*types.Batch, error) {
	s, err := c.st.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	batch, err := c.rows.Next()
	return batch, dberr.From(err)
}

// Close ends the scan. It may be called again.
func (c *Scanner) Close() {
	if s, err := c.st.enter(); err == nil {
		c.close()
		s.mu.Unlock()
	}
}

func (c *Scanner) close() {
	if c.s != nil {
		c.rows.Close()
		c.s.scanners, c.s = without(c.s.scanners, c), nil
	}
}
