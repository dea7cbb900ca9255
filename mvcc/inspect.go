package mvcc

import (
	"bytes"
	"math"

	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/types"
)

// UndoPointer is where an undo entry lies. The zero value is none: lanes count from one.
type UndoPointer struct {
	Lane   int
	Offset uint64
}

// StoredVersion is one version of a record, with its header decoded.
type StoredVersion struct {
	Stamp                  types.Stamp // Zero while the header names a transaction.
	Lane, Statement        int         // Of that transaction.
	Deleted, Rekeyed, Held bool
	Undo                   UndoPointer // To the version before.
	Purged                 bool        // What Undo points to is gone, or may go at any time.
	Mark                   Mark
	Moved                  Move
	Payload                []byte
}

func describeVersion(v version, payload []byte, horizon types.Stamp) StoredVersion {
	s := StoredVersion{
		Deleted: v.is(flagDeleted), Rekeyed: v.is(flagRekeyed), Held: v.is(flagHeld), Mark: v.mark(), Payload: payload,
		Undo:   UndoPointer{int(v.older().lane()), uint64(v.older() & undoOffsetMask)},
		Purged: v.older() != 0 && v.settled(horizon),
	}
	if v.writer.open() {
		s.Lane, s.Statement = int(v.writer.lane()), int(v.writer.statement())
	} else {
		s.Stamp = types.Stamp(v.writer)
	}
	return s
}

// Record is a cell of a page. On an inner page it has no version.
type Record struct {
	btree.Cell
	StoredVersion
}

// Level describes one level of a tree.
type Level struct {
	Pages int64
	Cells int64 // On the leaves, an estimate.
}

// Levels describes the tree from the leaves up. It reads the inner pages and a few leaves.
func (t *Tree) Levels() ([]Level, error) {
	height, err := t.btree.Height()
	if err != nil {
		return nil, err
	}
	levels := make([]Level, height)
	levels[0].Pages = 1
	for i := 1; i < height; i++ {
		err := t.btree.WalkLevel(i, func(p btree.PageInfo) bool {
			levels[i].Pages++
			levels[i].Cells += int64(p.Cells)
			return true
		})
		if err != nil {
			return nil, err
		}
		levels[0].Pages = levels[1].Cells
	}
	records, err := t.Estimate(nil, nil)
	levels[0].Cells = int64(math.Round(records))
	return levels, err
}

// WalkLevel is [btree.Tree.WalkLevel].
func (t *Tree) WalkLevel(level int, visit func(btree.PageInfo) bool) error {
	return t.btree.WalkLevel(level, visit)
}

// ReadPage is [btree.Tree.ReadPage] with the records decoded.
func (t *Tree) ReadPage(id bufpool.PageID) (page btree.PageInfo, records []Record, found bool, err error) {
	page, cells, found, err := t.btree.ReadPage(id)
	horizon := t.m.Horizon()
	for _, cell := range cells {
		r := Record{Cell: cell}
		if page.Level == 0 {
			h, err := parseHeader(cell.Value)
			if err != nil {
				return page, nil, false, err
			}
			r.StoredVersion = describeVersion(h.version, cell.Value[h.size():], horizon)
			r.Moved = h.moved
		}
		records = append(records, r)
	}
	return page, records, found, err
}

// LastKey returns the greatest key, whoever can see it, or nil.
func (t *Tree) LastKey() ([]byte, error) {
	var c btree.Cursor
	c.Init(t.btree)
	defer c.Close()
	if !c.Last() {
		return nil, c.Err()
	}
	return bytes.Clone(c.Key()), nil
}

// Chain returns a key's record, whoever can see it, and then the versions in its undo
// that some view may still need. It also returns the leaf that covers the key.
func (t *Tree) Chain(key []byte) (chain []StoredVersion, leaf bufpool.PageID, err error) {
	// The caller's view does not protect the undo that only older views need.
	t.m.purgeMu.Lock()
	defer t.m.purgeMu.Unlock()
	horizon := t.m.Horizon()

	spot, err := t.btree.Read(key)
	if err != nil {
		return nil, 0, err
	}
	defer spot.Release()
	if spot.Found() {
		var r Reader
		var record []byte
		if record, err = spot.Value(&r.record); err == nil {
			chain, err = r.unwind(t.m, record, horizon)
		}
	}
	return chain, spot.Leaf().ID(), err
}

// unwind needs the leaf's latch, as [Reader.resolve] does.
func (r *Reader) unwind(m *Manager, record []byte, horizon types.Stamp) (chain []StoredVersion, _ error) {
	h, err := parseHeader(record)
	if err != nil {
		return nil, err
	}
	if h.writer.open() && !h.is(flagHeld) {
		l, err := m.lanes.get(h.writer.lane())
		if err != nil {
			return nil, err
		}
		if stamp := l.stamp.Load(); stamp != 0 {
			h.writer = writer(stamp) // It has committed, and is stamping its records.
		}
	}
	v := Version{Payload: record[h.size():]}
	for at := h.version; ; {
		chain = append(chain, describeVersion(at, bytes.Clone(v.Payload), horizon))
		if at.older() == 0 || at.settled(horizon) {
			return chain, nil
		}
		if at, err = r.stepBack(m, at.older(), &v); err != nil {
			return nil, err
		}
	}
}
