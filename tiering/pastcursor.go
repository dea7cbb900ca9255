package tiering

import (
	"bytes"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// PastCursor is a [Cursor] over a table as it was at its statement's AsOf. It merges
// the current versions that had begun by then with the past ones that had not ended.
type PastCursor struct {
	current, past     Cursor
	currentOK, pastOK bool
	pastKey           [pastColumns]types.Value
	forward, onPast   bool
}

// NewPastCursor returns a cursor over a table with history.
func (st Statement) NewPastCursor(t *Table) *PastCursor {
	c := new(PastCursor)
	c.current.Init(st, t)
	c.past.Init(st, t.past)
	return c
}

// SeekGE moves to the first row at or after key.
func (c *PastCursor) SeekGE(key []byte) (bool, error) { return c.seek(key, true) }

// Last moves to the last row.
func (c *PastCursor) Last() (bool, error) { return c.seek(nil, false) }

func (c *PastCursor) seek(key []byte, forward bool) (bool, error) {
	var prefix []byte
	if key != nil {
		prefix = pastPrefix(c.past.table, key)
	}
	c.forward = forward
	err := c.settleCurrent(c.current.seek(key, forward))
	if err == nil {
		err = c.settlePast(c.past.seek(prefix, forward))
	}
	return c.choose(err)
}

// Step moves one row forward or backward. Off either end it stays there.
func (c *PastCursor) Step(forward bool) (bool, error) {
	switch {
	case !c.currentOK && !c.pastOK:
		return false, nil
	case forward && !c.forward:
		return c.seek(row.Successor(c.Key()), true)
	case !forward && c.forward:
		return c.seek(append([]byte{}, c.Key()...), false)
	case c.onPast:
		return c.choose(c.settlePast(c.past.Step(forward)))
	default:
		return c.choose(c.settleCurrent(c.current.Step(forward)))
	}
}

func (c *PastCursor) settleCurrent(ok bool, err error) error {
	for ok && c.current.stamp() > c.current.st.AsOf {
		ok, err = c.current.Step(c.forward)
	}
	c.currentOK = ok
	return err
}

func (c *PastCursor) settlePast(ok bool, err error) error {
	for at := c.past.st.AsOf; ok; ok, err = c.past.Step(c.forward) {
		if err := row.DecodeKey(c.past.table.Def, c.past.Key(), c.pastKey[:]); err != nil {
			return err
		}
		if types.Stamp(c.pastKey[pastSince].Int) <= at && at < c.past.stamp() {
			break
		}
	}
	c.pastOK = ok
	return err
}

func (c *PastCursor) choose(err error) (bool, error) {
	if err != nil {
		c.Close()
		return false, err
	}
	c.onPast = c.pastOK && (!c.currentOK || c.forward == (bytes.Compare(c.pastKey[pastKey].Bytes, c.current.Key()) < 0))
	return c.currentOK || c.pastOK, nil
}

// Key returns the current row's key, until the cursor moves.
func (c *PastCursor) Key() []byte {
	if c.onPast {
		return c.pastKey[pastKey].Bytes
	}
	return c.current.Key()
}

// Bytes returns a string column of the current row, until the cursor moves.
func (c *PastCursor) Bytes(column schema.ColumnID) ([]byte, error) {
	if c.onPast {
		return c.past.Bytes(column + pastColumns)
	}
	return c.current.Bytes(column)
}

// Close gives up the position.
func (c *PastCursor) Close() {
	c.current.Close()
	c.past.Close()
	c.currentOK, c.pastOK = false, false
}
