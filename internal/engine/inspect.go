package engine

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/tiering"
)

// Inspect lends look a way to see how a table is stored. It must not use the statement.
func (st *Statement) Inspect(t *Table, look func(*tiering.Inspector) error) error {
	s, err := st.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	in := st.rows.Inspect(t)
	defer in.Close()
	return dberr.From(look(in))
}
