package mvcc

import (
	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/verify"
)

// Check verifies the tree's pages, and the records' headers and undo as far as the view
// needs them. It reports whether all could be read.
//
// It shows visit, unless that is nil, every stored record in key order, whether or not
// the view sees it. No latch is held then.
func (t *Tree) Check(o *verify.Object, view View, visit func(key []byte, v *Version)) (sound bool) {
	type record struct {
		key []byte
		Version
	}
	var (
		reader    Reader
		records   []record
		data      []byte
		malformed bool
	)
	keep := func(b []byte) []byte {
		data = append(data, b...)
		return data[len(data)-len(b) : len(data) : len(data)]
	}
	return t.btree.Check(o, btree.Visitor{
		Entry: func(key, stored []byte) {
			var v Version
			if err := reader.resolve(view, stored, &v); err != nil {
				malformed = true
				o.Fault("the record with key %.80x: %v", key, err)
			} else if visit != nil {
				v.Payload = keep(v.Payload)
				records = append(records, record{keep(key), v})
			}
		},
		Pause: func() {
			for i := range records {
				visit(records[i].key, &records[i].Version)
			}
			records, data = records[:0], data[:0]
		},
		Settle: func() { t.m.quiesce(func() {}) },
	}) && !malformed
}

// CheckPages verifies that each page which no tree owns is in the undo of one lane. Like
// a checkpoint's cut, it shuts the gate for a moment and does no I/O.
func (m *Manager) CheckPages(o *verify.Object) {
	m.quiesce(func() {
		for _, owner := range m.pool.Owners() {
			if owner != undoOwner && m.Tree(schema.ID(owner)) == nil {
				for _, page := range m.pool.Owned(owner) {
					o.Fault("page %d: it is leaked: its owner, tree %d, does not exist", page.ID(), owner)
				}
			}
		}
		owned := m.pool.Owned(undoOwner)
		unclaimed := make(map[bufpool.PageID]bool, len(owned))
		for _, page := range owned {
			unclaimed[page.ID()] = true
		}
		for _, l := range m.lanes.list() {
			for _, id := range l.undo.pages {
				if !unclaimed[id] {
					o.Fault("page %d: it is in the undo of a lane, but is free or owned twice", id)
				}
				delete(unclaimed, id)
			}
		}
		for _, page := range owned {
			if unclaimed[page.ID()] {
				o.Fault("page %d: it is leaked: it holds undo, but no lane has it", page.ID())
			}
		}
	})
}
