package engine

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

// The names of the system views, which no table or index may take.
const (
	StatsView        = "firn_stats"
	TablesView       = "firn_tables"
	FormersView      = "firn_former_tables"
	IndexesView      = "firn_indexes"
	RunsView         = "firn_runs"
	TransactionsView = "firn_transactions"
)

var systemViews = []string{StatsView, TablesView, FormersView, IndexesView, RunsView, TransactionsView}

// What the views say of a table comes from the layers below.
type (
	// TableSpace is what a table takes.
	TableSpace = tiering.Space
	// RowCounts counts a table's rows.
	RowCounts = tiering.RowCounts
	// Run describes a run.
	Run = tiering.Run
	// Pattern describes where a tree's recent inserts went.
	Pattern = mvcc.Pattern
)

// CountRows is [tiering.Statement.CountRows].
func (st *Statement) CountRows(t *Table, walk bool) (RowCounts, error) {
	s, err := st.enter()
	if err != nil {
		return RowCounts{}, err
	}
	defer s.mu.Unlock()
	counts, err := st.rows.CountRows(t, walk)
	return counts, dberr.From(err)
}

// ListRuns is [tiering.Table.ListRuns].
func (st *Statement) ListRuns(t *Table, keys bool) ([]Run, error) {
	s, err := st.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	runs, err := t.ListRuns(keys)
	return runs, dberr.From(err)
}
