package tiering

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/verify"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// indexCheck compares an index with its rows. One pass over each fills a balance, and only
// if that is uneven are single rows and entries looked up.
type indexCheck struct {
	*index
	part *partCheck
	o    *verify.Object

	hot      verify.Balance
	walkable []lsm.Member // The runs whose local index is whole.
}

// dropped reports whether writers have left the index behind, since the view was taken.
func (x *indexCheck) dropped() bool { return x.droppedAt.Load() != 0 }

func (x *indexCheck) checkRun(run lsm.Member, rows *verify.Balance, rowsSound bool) {
	if !rowsSound {
		rows = nil
	}
	switch {
	case x.dropped():
	case x.HNSW != nil:
		run.CheckGraph(x.o, x.ID)
	case run.CheckIndex(x.o, x.part.t.Def, x.Index, rows):
		x.walkable = append(x.walkable, run)
	}
}

// entryOf returns a row's entry, until the next call.
func (x *indexCheck) entryOf(key []byte, r *row.Row) entry {
	e, _ := x.entryFor(x.part.entry, x.part.t.Def, key, r.Values)
	x.part.entry = e.key
	return e
}

// expect counts the entry that a hot row must have.
func (x *indexCheck) expect(key []byte, r *row.Row) {
	if x.HNSW == nil {
		e := x.entryOf(key, r)
		x.hot.Add(verify.Hash(e.key, e.payload))
	}
}

// check follows the walk over the rows.
func (x *indexCheck) check() {
	p := x.part
	var unique uniqueCheck
	if x.Unique && !x.dropped() {
		unique.start(x)
		defer unique.close()
	}
	sound := x.eachHotEntry(func(e entry, rowKey []byte) {
		x.hot.Subtract(verify.Hash(e.key, e.payload))
		unique.addHot(e.key, rowKey)
	})
	unique.advanceTo(nil)
	if sound && p.hotSound && !x.hot.Even() && !x.dropped() {
		p.eachHotRow(x.findEntry)
		x.eachHotEntry(x.findRow)
	}
}

// eachHotEntry visits the entries that the view sees, but for those of rows that are cold
// in the set: a sweep or a thaw may be at them.
func (x *indexCheck) eachHotEntry(visit func(e entry, rowKey []byte)) (sound bool) {
	p := x.part
	values := make([]types.Value, len(p.t.Def.Columns))
	return p.trees.Check(x.o, p.st.View, x.entries, func(key []byte, v *mvcc.Version) {
		if !v.Live {
			return
		}
		rowKey, err := x.decodeEntry(p.t.Def, key, v.Payload, values)
		if err != nil {
			x.o.Fault("the entry %.80x: %v", key, err)
		} else if moving := v.Moved > p.set.moves || p.set.mayHaveCopy(rowKey); !moving || !p.isCold(rowKey) {
			visit(entry{x.entries, key, v.Payload}, rowKey)
		}
	})
}

// isCold spares the cold read where the row's copy tells. A row that cannot be read passes
// for cold.
func (p *partCheck) isCold(key []byte) bool {
	if f := &p.st.rows; p.hotSound && f.hot.Get(p.st.View, p.t.storage.rows, key, &f.version) == nil && f.version.Stored {
		speaks, err := p.set.speaks(key, &f.version)
		return p.Failed(err) || !speaks
	}
	cold, err := p.set.holds(key)
	return p.Failed(err) || cold
}

func (x *indexCheck) findEntry(key []byte, r *row.Row) {
	e, f := x.entryOf(key, r), &x.part.st.rows
	if !x.hot.Suspects(verify.Hash(e.key, e.payload)) || x.o.Failed(f.hot.Get(x.part.st.View, x.entries, e.key, &f.version)) {
		return
	}
	if !f.version.Live {
		x.o.Fault("%s has no entry", x.part.describe(key))
	} else if !bytes.Equal(f.version.Payload, e.payload) {
		x.o.Fault("%s has no entry: its key %s leads to %s", x.part.describe(key), x.describe(e.key), x.part.describe(f.version.Payload))
	}
}

func (x *indexCheck) findRow(e entry, rowKey []byte) {
	p, f := x.part, &x.part.st.rows
	if !x.hot.Suspects(verify.Hash(e.key, e.payload)) || p.Failed(f.hot.Get(p.st.View, p.t.storage.rows, rowKey, &f.version)) {
		return
	}
	if !f.version.Live {
		x.o.Fault("the entry %s leads to %s, which is not in the hot tier", x.describe(e.key), p.describe(rowKey))
	} else if r := p.decodeHot(rowKey, &f.version); r != nil && !bytes.Equal(x.entryOf(rowKey, r).key, e.key) {
		x.o.Fault("the entry %s leads to %s, which has other values", x.describe(e.key), p.describe(rowKey))
	}
}

func (x *indexCheck) describe(key []byte) string {
	def := x.part.t.Def
	values := make([]types.Value, len(def.Columns))
	_, _ = row.DecodeIndexKey(def, x.Index, key, values) // What it cannot read is shown as NULL.
	return describeKey(def, indexedColumns(x.Index), values)
}

// uniqueCheck merges the local indexes of all runs into the hot entries, so that equal
// keys meet. The zero value does nothing.
type uniqueCheck struct {
	x     *indexCheck
	walks []runEntries // Ordered by key, the least last.
	rids  []uint32

	key   []byte // The last that was met,
	first claim  // and who had it first.
}

type runEntries struct {
	lsm.Member
	*lsm.IndexWalk
}

// claim is a row that has some key: one in a run, or else a hot one.
type claim struct {
	run    lsm.Member
	rid    uint32
	rowKey []byte
}

func (u *uniqueCheck) start(x *indexCheck) {
	u.x = x
	for _, run := range x.walkable {
		w := run.WalkIndex(x.ID, []row.Span{{}}, true)
		w.Transient = true
		u.step(runEntries{run, w})
	}
}

func (u *uniqueCheck) close() {
	for _, w := range u.walks {
		w.Close()
	}
}

func (u *uniqueCheck) step(w runEntries) {
	if ok, err := w.Next(); u.x.o.Failed(err) || !ok {
		w.Close()
		return
	}
	i, _ := slices.BinarySearchFunc(u.walks, w.Key(), func(other runEntries, key []byte) int { return bytes.Compare(key, other.Key()) })
	u.walks = slices.Insert(u.walks, i, w)
}

// advanceTo takes in the cold entries up to a key or, with nil, all.
func (u *uniqueCheck) advanceTo(key []byte) {
	for last := len(u.walks) - 1; last >= 0 && !u.x.o.Stopped(); last = len(u.walks) - 1 {
		w := u.walks[last]
		if key != nil && bytes.Compare(w.Key(), key) > 0 {
			return
		}
		for u.rids = w.AppendRIDs(u.rids[:0], types.BatchRows); len(u.rids) > 0; u.rids = w.AppendRIDs(u.rids[:0], types.BatchRows) {
			for _, rid := range u.rids {
				if !w.Dead.Contains(rid) {
					u.add(w.Key(), claim{run: w.Member, rid: rid})
				}
			}
		}
		u.walks = u.walks[:last]
		u.step(w)
	}
}

// addHot needs no memory of hot entries: they are unique in their tree, and come after
// the cold ones with their key.
func (u *uniqueCheck) addHot(key, rowKey []byte) {
	if u.advanceTo(key); u.x != nil && bytes.Equal(key, u.key) {
		u.add(key, claim{rowKey: rowKey})
	}
}

func (u *uniqueCheck) add(key []byte, c claim) {
	if !bytes.Equal(key, u.key) {
		u.key, u.first = append(u.key[:0], key...), c
		return
	}
	if row.IndexKeyHasNull(u.x.part.t.Def, u.x.Index, key) {
		return
	}
	if first, ok := u.name(u.first); !ok {
		u.first = c
	} else if second, ok := u.name(c); ok {
		u.x.o.Fault("the key %s is duplicated, in %s and %s", u.x.describe(key), first, second)
	}
}

// name reports false for a row that is younger than the view.
func (u *uniqueCheck) name(c claim) (string, bool) {
	p := u.x.part
	if c.run.Run == nil {
		return p.describe(c.rowKey), true
	}
	reader := lsm.Reader{Transient: true}
	reader.Init(c.run.Run, p.t.Def)
	defer reader.Close()
	stamp, err := reader.Stamp(c.rid)
	if p.Failed(err) || stamp > p.st.View.Stamp() {
		return "", false
	}
	key, err := reader.Key(c.rid)
	return p.describe(key), !p.Failed(err)
}
