package mvcc

import (
	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
)

// Version is what a view sees of a record.
type Version struct {
	Stored  bool        // The tree has a record for the key, seen or not.
	Live    bool        // The view sees a version, and it is not a deletion.
	Stamp   types.Stamp // Zero for the transaction's own write.
	Payload []byte
	Mark    Mark
	Moved   Move
}

// Reader finds versions. The zero value is ready, and reusing one saves its buffers.
type Reader struct {
	record   []byte
	payloads [2][]byte // Undo is applied from one into the other.
	undo     undoReader
}

// Get looks a key up. The payload lasts until the Reader's next use.
func (r *Reader) Get(view View, t *Tree, key []byte, v *Version) error {
	*v = Version{}
	spot, err := t.btree.Read(key)
	if err != nil {
		return err
	}
	if spot.Found() {
		var record []byte
		if record, err = spot.Value(&r.record); err == nil {
			err = r.resolve(view, record, v)
		}
		r.keep(v)
	}
	spot.Release()
	return err
}

// keep moves a payload off its page.
func (r *Reader) keep(v *Version) {
	if v.Live {
		r.payloads[0] = append(r.payloads[0][:0], v.Payload...)
		v.Payload = r.payloads[0]
	}
}

// resolve walks back from a record to the version that the view sees. The caller
// holds the leaf's latch, which keeps the writer from finishing with the record:
// so its lane is still its own, and its undo is still there.
func (r *Reader) resolve(view View, record []byte, v *Version) error {
	h, err := parseHeader(record)
	if err != nil {
		return err
	}
	*v = Version{Stored: true, Payload: record[h.size():], Mark: h.mark(), Moved: h.moved}
	if h.settled(view.stamp) {
		v.Live, v.Stamp = !h.is(flagDeleted), types.Stamp(h.writer)
		return nil
	}

	// An open writer further down the chain is an earlier change by the transaction
	// above it, and its lane number may be stale. Only the owner may see those.
	m, own := view.tx.m, false
	if h.writer.open() {
		l, err := m.lanes.get(h.writer.lane())
		if err != nil {
			return err
		}
		own = l == view.tx.lane
		if stamp := l.stamp.Load(); stamp != 0 && !h.is(flagHeld) {
			h.writer = writer(stamp)
		}
	}
	for at := h.version; ; {
		own = own && at.writer.open()
		if at.settled(view.stamp) {
			v.Live, v.Stamp = !at.is(flagDeleted), types.Stamp(at.writer)
			return nil
		}
		if own && !at.is(flagHeld) && at.writer.statement() < view.statement {
			v.Live = !at.is(flagDeleted)
			return nil
		}
		if at.older() == 0 {
			return nil
		}
		if at, err = r.stepBack(m, at.older(), v); err != nil {
			return err
		}
	}
}

// stepBack turns v's payload into that of the version in an undo entry.
func (r *Reader) stepBack(m *Manager, address undoAddress, v *Version) (version, error) {
	l, err := m.lanes.get(address.lane())
	if err != nil {
		return version{}, err
	}
	entry, err := r.undo.at(&l.undo, l.undo.offsetOf(address))
	if err != nil {
		return version{}, err
	}
	if !entry.existed {
		return version{}, errUndo
	}
	if len(entry.delta) > 0 {
		v.Payload, err = row.ApplyDelta(r.payloads[1][:0], v.Payload, entry.delta)
		r.payloads[0], r.payloads[1] = v.Payload, r.payloads[0]
	}
	return entry.before, err
}

// Cursor walks the records that a view sees as live. While it is positioned it
// holds a leaf's latch: [Cursor.Pause] before anything slow.
type Cursor struct {
	// Version is the current record. Its payload lasts until the cursor moves.
	Version

	view   View
	span   row.Span
	pages  btree.Cursor
	reader Reader
	err    error
}

// Init readies a new or closed cursor. It never leaves the span.
func (c *Cursor) Init(view View, t *Tree, span row.Span) {
	c.view, c.span, c.err = view, span, nil
	c.pages.Init(t.btree)
}

// SeekGE moves to the first live record at or after key.
func (c *Cursor) SeekGE(key []byte) bool { return c.forward(c.pages.SeekGE(key)) }

// SeekLT moves to the last live record before key; with a nil key, to the last of all.
func (c *Cursor) SeekLT(key []byte) bool {
	if key == nil {
		return c.backward(c.pages.Last())
	}
	return c.backward(c.pages.SeekLT(key))
}

// Next moves to the next live record.
func (c *Cursor) Next() bool { return c.forward(c.pages.Next()) }

// Prev moves to the previous live record.
func (c *Cursor) Prev() bool { return c.backward(c.pages.Prev()) }

func (c *Cursor) forward(ok bool) bool {
	for ; ok && (c.span.High == nil || c.span.EndsAfter(c.pages.Key())) && c.load(); ok = c.pages.Next() {
		if c.Live {
			return true
		}
	}
	c.Version = Version{}
	c.pages.Pause()
	return false
}

func (c *Cursor) backward(ok bool) bool {
	for ; ok && c.span.Contains(c.pages.Key()) && c.load(); ok = c.pages.Prev() {
		if c.Live {
			return true
		}
	}
	c.Version = Version{}
	c.pages.Pause()
	return false
}

func (c *Cursor) load() bool {
	record, err := c.pages.Value(&c.reader.record)
	if err == nil {
		err = c.reader.resolve(c.view, record, &c.Version)
	}
	c.err = err
	return err == nil
}

// Key returns the current key. It lasts until the cursor moves.
func (c *Cursor) Key() []byte { return c.pages.Key() }

// Pause drops the latch, and keeps the position, the key and the payload.
func (c *Cursor) Pause() {
	c.reader.keep(&c.Version)
	c.pages.Pause()
}

// Err returns why the last move failed, or nil at the end of the span.
func (c *Cursor) Err() error {
	if c.err != nil {
		return c.err
	}
	return c.pages.Err()
}

// Close releases the cursor.
func (c *Cursor) Close() { c.pages.Close() }
