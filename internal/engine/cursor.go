package engine

import (
	"cmp"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// Cursor walks a bucket in key order. It takes its view when it is first moved,
// and keeps it until it is closed, at the latest with its transaction.
type Cursor struct {
	Bucket    *Bucket
	Untracked bool // Seek makes no row popular.

	s     *session // Nil unless it is open.
	rows  rowCursor
	table *Table
	asOf  types.Stamp
	on    bool // It is on a key.
	err   error
}

type rowCursor interface {
	SeekGE(key []byte) (bool, error)
	Last() (bool, error)
	Step(forward bool) (bool, error)
	Key() []byte
	Bytes(schema.ColumnID) ([]byte, error)
	Close()
}

// Seek moves to the first key at or after key.
func (c *Cursor) Seek(key []byte) bool {
	return c.move(func() (bool, error) {
		if rows, ok := c.rows.(*tiering.Cursor); ok { // The past is never tracked.
			rows.Untracked = c.Untracked
		}
		return c.rows.SeekGE(key)
	})
}

// Last moves to the last key.
func (c *Cursor) Last() bool { return c.move(func() (bool, error) { return c.rows.Last() }) }

// Step moves to the next or the previous key.
func (c *Cursor) Step(forward bool) bool {
	return c.move(func() (bool, error) { return c.rows.Step(forward) })
}

func (c *Cursor) move(fn func() (bool, error)) bool {
	if c.on = false; c.err != nil {
		return false
	}
	s, err := c.Bucket.Tx.enter()
	if err != nil {
		c.err = err
		return false
	}
	if c.s == nil {
		err = c.open(s)
	} else {
		err = c.Bucket.Context.Err()
	}
	if err == nil {
		c.on, err = fn()
		err = cmp.Or(checkKept(c.table, c.asOf), err)
	}
	s.mu.Unlock()
	if err != nil {
		c.on, c.err = false, dberr.From(err)
	}
	return c.on
}

func (c *Cursor) open(s *session) error {
	rows, catalog, err := s.openView(c.Bucket.Context)
	if err != nil {
		return err
	}
	t, err := s.readBucket(&rows, catalog, c.Bucket.Name)
	if err != nil {
		s.tx.CloseView()
		return err
	}
	c.s, c.rows, c.table, c.asOf = s, s.newCursor(rows, t), t, rows.AsOf
	s.cursors = append(s.cursors, c)
	return nil
}

func (s *session) newCursor(rows tiering.Statement, t *Table) rowCursor {
	if rows.AsOf != 0 {
		return rows.NewPastCursor(t)
	}
	c, ok := s.e.sessions.cursors.Get().(*tiering.Cursor)
	if !ok {
		c = new(tiering.Cursor)
	}
	c.Init(rows, t)
	return c
}

// Key returns the current key, or nil. It lasts until the cursor moves.
func (c *Cursor) Key() []byte {
	if !c.on || c.Bucket.Tx.s == nil {
		return nil
	}
	return c.rows.Key()
}

// Value returns the current value, or nil. It lasts until the cursor moves.
func (c *Cursor) Value() []byte {
	if !c.on {
		return nil
	}
	var value []byte
	s, err := c.Bucket.Tx.enter()
	if err == nil {
		value, err = c.rows.Bytes(bucketValue)
		err = cmp.Or(checkKept(c.table, c.asOf), err)
		s.mu.Unlock()
	}
	if err != nil {
		c.on, c.err, value = false, dberr.From(err), nil
	}
	return value
}

// Err returns the error that stopped the cursor, if any.
func (c *Cursor) Err() error { return c.err }

// Close gives the cursor's view and buffers back. Moving it opens it again.
func (c *Cursor) Close() {
	if s, err := c.Bucket.Tx.enter(); err == nil {
		c.close()
		s.mu.Unlock()
	}
	c.on = false
}

func (c *Cursor) close() {
	s := c.s
	if s == nil {
		return
	}
	c.rows.Close()
	s.tx.CloseView()
	s.e.readerEnded()
	// When the database closes, the owner may still be reading the key and the value.
	if rows, ok := c.rows.(*tiering.Cursor); ok && !s.e.sessions.closed.Load() {
		s.e.sessions.cursors.Put(rows)
	}
	c.s, s.cursors = nil, without(s.cursors, c)
}
