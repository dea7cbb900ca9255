package tiering

import (
	"bytes"
	"time"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// Cursor walks a table in key order, either way, over both tiers. It sees each
// write of its own transaction, and holds no latch between calls. The zero value
// needs [Cursor.Init], and a closed one can be used again.
type Cursor struct {
	// Untracked keeps [Cursor.SeekGE] from counting as a use of the row that it finds.
	Untracked bool

	st    Statement
	table *Table
	set   *coldSet // Nil unless positioned.

	hot     mvcc.Cursor
	hotOK   bool
	cold    coldCursor
	onCold  bool   // Which side has the current row.
	changes uint64 // The transaction's count when both sides were positioned.

	// The keys from origin to the current one have been read, and not yet noted.
	origin  []byte
	fromEnd bool
	key     []byte
	value   []byte
}

// Init readies the cursor.
func (c *Cursor) Init(st Statement, t *Table) {
	c.st, c.table = st, t
	c.cold.def, c.cold.upTo = t.Def, st.View.Stamp()
}

// SeekGE moves to the first row at or after key.
func (c *Cursor) SeekGE(key []byte) (bool, error) {
	ok, err := c.seek(key, true)
	// Pins do not serve cursors, so all that popularity can do is keep a row hot.
	if ok && !c.onCold && !c.Untracked && len(key) > 0 && !c.table.Def.Versions {
		c.st.note(c.table.storage, c.key, len(c.hot.Payload))
	}
	return ok, err
}

// SeekLT moves to the last row before key, which is not nil.
func (c *Cursor) SeekLT(key []byte) (bool, error) { return c.seek(key, false) }

// Last moves to the last row.
func (c *Cursor) Last() (bool, error) { return c.seek(nil, false) }

// Step moves one row forward or backward. Off either end it stays there.
func (c *Cursor) Step(forward bool) (ok bool, err error) {
	switch {
	case c.set == nil:
		return false, nil
	case forward != c.cold.forward || c.changes != c.st.tx.Changes():
		// A write may have added a row ahead, or brought one up.
		if forward {
			return c.seek(row.Successor(c.key), true)
		}
		return c.seek(append([]byte{}, c.key...), false)
	case c.onCold:
		err = c.cold.next()
	default:
		err = c.settleHot(c.stepHot())
	}
	return c.choose(err)
}

func (c *Cursor) seek(key []byte, forward bool) (bool, error) {
	c.Close()
	c.origin, c.fromEnd = append(c.origin[:0], key...), !forward && key == nil
	c.st.View = c.st.View.WithOwnWrites()
	c.set, c.changes = c.table.storage.acquire(), c.st.tx.Changes()
	err := c.seekCold(key, forward)
	if err == nil {
		c.hot.Init(c.st.View, c.table.storage.rows, row.Span{})
		if forward {
			err = c.settleHot(c.hot.SeekGE(key))
		} else {
			err = c.settleHot(c.hot.SeekLT(key))
		}
	}
	return c.choose(err)
}

// seekCold now and then times what it loses to runs that overlap.
func (c *Cursor) seekCold(key []byte, forward bool) error {
	clock := c.table.storage.store.World
	if clock.Uint64()%timedEvery != 0 {
		return c.cold.seek(c.runs(), key, forward)
	}
	start := clock.Now()
	err := c.cold.seek(c.runs(), key, forward)
	if n := int64(len(c.cold.active)); n > 1 && !c.table.Def.Versions {
		c.table.storage.loseToOverlap(clock.Since(start) * time.Duration(n-1) / time.Duration(n))
	}
	return err
}

// runs returns the runs to walk. In the past, those whose versions had all ended by
// the statement's time have nothing for it.
func (c *Cursor) runs() *lsm.Set {
	if !c.table.Def.Versions || c.st.AsOf == 0 {
		return &c.set.Set
	}
	runs := c.set.Replace(c.set.endedBy(c.st.AsOf), nil)
	return &runs
}

func (c *Cursor) stepHot() bool {
	if c.cold.forward {
		return c.hot.Next()
	}
	return c.hot.Prev()
}

// settleHot moves the hot side on to a record that speaks.
func (c *Cursor) settleHot(ok bool) error {
	for ; ok; ok = c.stepHot() {
		c.hot.Pause()
		speaks, err := c.set.speaks(c.hot.Key(), &c.hot.Version)
		if c.hotOK = speaks; speaks || err != nil {
			return err
		}
	}
	c.hotOK = false
	return c.hot.Err()
}

// choose makes the nearer side's row the current one.
func (c *Cursor) choose(err error) (bool, error) {
	head := c.cold.head()
	if err != nil || head == nil && !c.hotOK {
		c.note(nil, true)
		c.release()
		return false, err
	}
	if c.onCold = head != nil && (!c.hotOK || c.cold.compare(head.key, c.hot.Key()) < 0); c.onCold {
		c.key = append(c.key[:0], head.key...)
	} else {
		c.key = append(c.key[:0], c.hot.Key()...)
	}
	return true, nil
}

// note records what was read between the origin and a key, or the table's end.
func (c *Cursor) note(key []byte, toEnd bool) {
	if !c.st.tx.TracksReads() {
		return
	}
	var span row.Span
	switch {
	case c.cold.forward && toEnd:
		span = row.Span{Low: c.origin}
	case c.cold.forward:
		span = row.Span{Low: c.origin, High: row.Successor(key)}
	case c.fromEnd:
		span = row.Span{Low: key}
	case bytes.Compare(key, c.origin) < 0:
		span = row.Span{Low: key, High: c.origin}
	default:
		return
	}
	c.st.tx.NoteSpan(c.table.storage.rows, span)
}

// Key returns the current row's key, until the cursor moves.
func (c *Cursor) Key() []byte { return c.key }

func (c *Cursor) stamp() types.Stamp {
	if c.onCold {
		return c.cold.head().stamp
	}
	return c.hot.Stamp
}

func (c *Cursor) row() (r found, err error) {
	if r = (found{payload: c.hot.Payload, stamp: c.stamp(), cold: c.onCold}); c.onCold {
		r.payload, err = c.cold.readPayload()
	}
	return r, err
}

// Bytes returns a string column of the current row, as it was when the cursor came
// to it. The result lasts until the cursor moves.
func (c *Cursor) Bytes(column schema.ColumnID) (value []byte, err error) {
	r, err := c.row()
	if err != nil {
		return nil, err
	}
	s, err := stringIn(c.table, r, column)
	if err != nil || !s.isLarge {
		return s.inline, err
	}
	c.value, err = c.st.appendChunks(c.value[:0], c.table, s.large)
	return c.value, err
}

// Close gives up the position. A serializable transaction must close its cursors
// before it commits.
func (c *Cursor) Close() {
	if c.set != nil {
		c.note(c.key, false)
		c.release()
	}
}

func (c *Cursor) release() {
	c.cold.close()
	c.set.release()
	c.set = nil
	if cap(c.value) > maxIdleBuffer {
		c.value = nil
	}
}
