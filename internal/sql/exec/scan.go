package exec

import (
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// scan reads a table, or the spans of one of its keys.
type scan struct {
	*run
	table   *engine.Table
	request engine.Scan
	spans   *spans // Nil for the whole table.
	scanner *engine.Scanner
}

func newScan(r *run, n *plan.Scan) operator {
	if n.Access != nil && n.Access.IsPoint() {
		return newGet(r, n)
	}
	s := &scan{run: r, table: n.Table.Table, request: engine.Scan{Columns: n.Table.IDs(n.Output())}}
	if n.Access != nil {
		s.request.Index, s.spans = n.Access.Index, newSpans(r, n.Table.Def, n.Access)
	}
	return s
}

func (s *scan) open() (err error) {
	if s.scanner = nil; s.spans != nil {
		if s.request.Spans, err = s.spans.compute(); len(s.request.Spans) == 0 {
			return err
		}
	}
	s.scanner, err = s.statement.Scan(s.table, s.request)
	return err
}

func (s *scan) next() (*types.Batch, error) {
	for s.scanner != nil {
		b, err := s.scanner.Next()
		if b == nil || err != nil {
			s.scanner.Close()
			s.scanner = nil
			return nil, err
		} else if b.Len > 0 {
			return s.produced(b), nil
		}
	}
	return nil, nil
}
