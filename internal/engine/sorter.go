package engine

import "github.com/firndb/firn/internal/extsort"

// NewSorter returns a sorter that spills among the database's temporary files. If
// the caller does not close it, the end of the transaction does.
func (st *Statement) NewSorter(memory int64) (*extsort.Sorter, error) {
	s, err := st.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	sorter := extsort.New(s.e.store.FS, s.e.store.TempDir, memory)
	s.atEnd = append(s.atEnd, func() { _ = sorter.Close() }) // A file that stays is removed by the next Open.
	return sorter, nil
}
