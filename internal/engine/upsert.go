package engine

import (
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// Arbiters are the unique keys that ON CONFLICT names.
type Arbiters = tiering.Arbiters

// InsertUnlessTaken adds a row, unless another has its values in one of the arbiters. Then
// it returns the key of that one, which lasts until the next call. If the row was to be
// locked, [Statement.Latest] reads it and [Statement.Update] changes it.
func (st *Statement) InsertUnlessTaken(t *Table, values []types.Value, a *Arbiters) (key []byte, taken bool, err error) {
	_, err = st.write(t, func() (_ Outcome, err error) {
		key, taken, err = st.rows.InsertUnlessTaken(t, values, a)
		return Done, err
	})
	return key, taken, err
}

// UpdateOnce is [Statement.Update], except that a row which the statement has written is Gone.
func (st *Statement) UpdateOnce(t *Table, key []byte, changes []Change) (Outcome, error) {
	return st.write(t, func() (Outcome, error) { return st.rows.UpdateOnce(t, key, changes) })
}
