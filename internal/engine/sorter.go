package engine

import (
	"github.com/firndb/firn/internal/extsort"
	"github.com/firndb/firn/internal/workmem"
)

// WorkMemory returns the memory that all sorts and hashes share.
func (e *Engine) WorkMemory() *workmem.Pool { return e.store.WorkMemory }

// NewSorter returns a sorter that spills among the database's temporary files. If
// the caller does not close it, the end of the transaction does.
func (st *Statement) NewSorter() (*extsort.Sorter, error) {
	s, err := st.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	sorter := s.e.store.NewSorter()
	s.atEnd = append(s.atEnd, func() { _ = sorter.Close() }) // A file that stays is removed by the next Open.
	return sorter, nil
}
