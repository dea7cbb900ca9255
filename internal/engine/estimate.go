package engine

import (
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/tiering"
)

// Profile is what runs know of a column.
type Profile = tiering.Profile

// LookupCost is what finding one key costs, in the unit of [Statistics.ScanCost].
const LookupCost = tiering.LookupCost

// Statistics estimates from what a table has stored. No answer depends on them, so
// one that cannot be had is only unknown: a read of the same bytes will say why.
type Statistics struct {
	st    *Statement
	table *Table
}

// Statistics returns those of a table. They are unknown once the statement has ended.
func (st *Statement) Statistics(t *Table) Statistics { return Statistics{st, t} }

func probe[T any](st *Statement, unknown T, ask func() (T, error)) T {
	s, err := st.enter()
	if err != nil {
		return unknown
	}
	defer s.mu.Unlock()
	answer, err := ask()
	if err != nil {
		return unknown
	}
	return answer
}

// Rows is [tiering.Table.EstimateRows].
func (s Statistics) Rows() float64 { return probe(s.st, 0, s.table.EstimateRows) }

// RowsIn is [tiering.Table.EstimateRange].
func (s Statistics) RowsIn(id schema.ColumnID, r *Range) float64 {
	return probe(s.st, -1, func() (float64, error) { return s.table.EstimateRange(id, r) })
}

// RowsPerValue is [tiering.Table.EstimateRowsPerValue].
func (s Statistics) RowsPerValue(id schema.ColumnID) float64 {
	return probe(s.st, 0, func() (float64, error) { return s.table.EstimateRowsPerValue(id) })
}

// Profile is [tiering.Table.Profile].
func (s Statistics) Profile(id schema.ColumnID) Profile {
	return probe(s.st, Profile{}, func() (Profile, error) { return s.table.Profile(id) })
}

// ScanCost is [tiering.Table.ScanCost].
func (s Statistics) ScanCost() float64 { return probe(s.st, 0, s.table.ScanCost) }

// IndexPays is [tiering.Table.IndexPays].
func (s Statistics) IndexPays(x *schema.Index, spans []row.Span, columns []schema.ColumnID) bool {
	return probe(s.st, true, func() (bool, error) { return s.table.IndexPays(x, spans, columns) })
}
