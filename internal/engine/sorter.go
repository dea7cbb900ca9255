package engine

import (
	"os"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/extsort"
	"github.com/firndb/firn/internal/workmem"
)

// WorkMemory returns the memory that all sorts and hashes share.
func (e *Engine) WorkMemory() *workmem.Pool { return e.store.WorkMemory }

// NewTempFile returns a file for rows that exceed working memory. A database that is
// read-only or in memory has no directory to write in, and uses the system's.
func (e *Engine) NewTempFile() (*extsort.File, error) {
	if e.options.ReadOnly || e.inMemory {
		return extsort.NewFile(disk.OS(), os.TempDir())
	}
	return extsort.NewFile(e.store.FS, e.store.TempDir)
}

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
