package sql

import (
	"context"

	"github.com/firndb/firn/internal/types"
)

// checkDatabase returns a row for each table, if nothing is wrong with any.
func (s *Session) checkDatabase(ctx context.Context) (*Result, error) {
	tables, err := s.engine.Check(ctx)
	if err != nil {
		return nil, err
	}
	text, count := types.Type{Kind: types.Text}, types.Type{Kind: types.Int8}
	r := &Result{command: "CHECK DATABASE", columns: []Column{
		{"table_name", text}, {"status", text}, {"hot_rows", count}, {"cold_rows", count},
		{"past_versions", count}, {"large_values", count}, {"indexes", count}, {"runs", count},
	}}
	if len(tables) == 0 {
		return r, nil
	}
	r.only = &types.Batch{Len: len(tables), Columns: make([]types.Column, len(r.columns))}
	columns := r.only.Columns
	for i, c := range r.columns {
		columns[i].Reset(c.Type.Class())
	}
	for _, t := range tables {
		columns[0].Append(types.TextValue(t.Name))
		columns[1].Append(types.TextValue("ok"))
		for i, n := range [...]int64{t.HotRows, t.ColdRows, t.Versions, t.LargeValues, t.Indexes, t.Runs} {
			columns[2+i].Append(types.IntValue(n))
		}
	}
	return r, nil
}
