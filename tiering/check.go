package tiering

import (
	"bytes"
	"fmt"
	"iter"
	"math"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/verify"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// A check is a reader like any other: it has a view, and then a cold set for each part of
// the table. Those stand still, so what others do meanwhile is no fault, and it holds no
// lock that they need.

// Checked is what a check saw of one table.
type Checked struct {
	Name                  string
	HotRows, ColdRows     int64
	Versions, LargeValues int64 // Past versions, and the large values of current rows.
	Indexes, Runs         int64
}

// TreeObjects says where the faults of a tree's pages are listed.
type TreeObjects map[bufpool.Owner]*verify.Object

// Check verifies a tree, and remembers what it belongs to.
func (objects TreeObjects) Check(o *verify.Object, view mvcc.View, tree *mvcc.Tree, visit func([]byte, *mvcc.Version)) (sound bool) {
	objects[bufpool.Owner(tree.ID())] = o
	defer o.Advance(tree.Bytes())
	return tree.Check(o, view, visit)
}

// tableCheck is what the checks of a table's parts share.
type tableCheck struct {
	Checked
	st    Statement
	trees TreeObjects
	large largeCheck
}

// partCheck checks a table, or one of its hidden tables.
type partCheck struct {
	*tableCheck
	*verify.Object
	t       *Table
	owner   *partCheck // Of a past: the part whose versions it holds.
	past    *partCheck
	indexes []*indexCheck

	// onRow is shown each row that the view sees, in no order.
	onRow func(p *partCheck, key []byte, stamp types.Stamp, r *row.Row)

	set      *coldSet
	readable []lsm.Member // The runs whose rows could all be read.
	hotSound bool
	row      row.Row
	entry    []byte
}

// Check verifies a table with its indexes, large values and history. The statement has
// written nothing.
func (st Statement) Check(r *verify.Report, t *Table, trees TreeObjects) Checked {
	st.Access = st.store.NewAccess(st.tx)
	st.rows.cold.reader.Transient, st.chunks.cold.reader.Transient = true, true
	c := &tableCheck{Checked: Checked{Name: t.Def.Name, Indexes: int64(len(t.indexes))}, st: st, trees: trees}
	name := fmt.Sprintf("table %q", t.Def.Name)
	if t.ended != 0 {
		name = fmt.Sprintf("former %s (until %s)", name, describeStamp(t.ended))
	}
	rows := c.newPart(r, t, name, (*partCheck).expectChunks)
	defer rows.release()
	if t.chunks != nil {
		c.large.listDiscarded(rows)
		c.large.chunks = c.newPart(r, t.chunks, "the large values of "+name, (*partCheck).noteChunk)
		defer c.large.chunks.release()
		c.large.chunks.check()
	}
	c.HotRows, c.ColdRows, c.Versions = rows.check()
	rows.findMissingChunks()
	return c.Checked
}

func (c *tableCheck) newPart(r *verify.Report, t *Table, name string, onRow func(*partCheck, []byte, types.Stamp, *row.Row)) *partCheck {
	p := &partCheck{tableCheck: c, Object: r.Object(name), t: t, onRow: onRow, set: t.storage.acquire()}
	c.Runs += int64(p.set.Len())
	for i, x := range t.indexes {
		p.indexes = append(p.indexes, &indexCheck{index: x, part: p, o: r.Object(fmt.Sprintf("index %q of %s", t.Def.Indexes[i].Name, name))})
	}
	if t.past != nil {
		p.past = c.newPart(r, t.past, "the history of "+name, (*partCheck).readPastChunks)
		p.past.owner = p
	}
	return p
}

func (p *partCheck) release() {
	if p.set.release(); p.past != nil {
		p.past.release()
	}
}

// check returns how many rows the view sees on each tier, and in the past.
func (p *partCheck) check() (hot, cold, versions int64) {
	p.Failed(p.set.damage)
	p.checkRuns()
	history := p.startHistory()
	for r := range p.rows() {
		if history.advanceTo(r); r.cold {
			cold++
		} else {
			hot++
		}
	}
	versions = history.finish()
	for _, part := range [...]*partCheck{p, p.past} {
		if part != nil {
			for _, x := range part.indexes {
				x.check()
			}
			part.checkPins()
		}
	}
	return hot, cold, versions
}

// checkRuns verifies each run by itself.
func (p *partCheck) checkRuns() {
	balances := make([]verify.Balance, len(p.indexes))
	for run := range p.set.All() {
		clear(balances)
		sound := run.Check(p.Object, p.t.Def, func(rid uint32, key []byte, stamp types.Stamp, r *row.Row) {
			for i, x := range p.indexes {
				if x.HNSW == nil {
					p.entry, _ = row.AppendIndexKey(p.entry[:0], p.t.Def, x.Index, r.Values)
					balances[i].Add(verify.HashNumbered(p.entry, uint64(rid)))
				}
			}
			if p.sees(run, rid, stamp) {
				p.onRow(p, key, stamp, r)
			}
		})
		if dead := run.Dead.Bitmap(); !dead.IsEmpty() && dead.Maximum() >= run.Rows {
			p.Fault("run %d: its dead list names row %d of %d", run.ID, dead.Maximum(), run.Rows)
		}
		if sound {
			p.readable = append(p.readable, run)
		}
		for i, x := range p.indexes {
			x.checkRun(run, &balances[i], sound)
		}
	}
}

func (p *partCheck) sees(run lsm.Member, rid uint32, stamp types.Stamp) bool {
	return stamp <= p.st.View.Stamp() && !run.Dead.Contains(rid)
}

// seenRow is a row that the view sees. Its key lasts until the next.
type seenRow struct {
	key   []byte
	stamp types.Stamp
	cold  bool
}

// rows yields the rows of both tiers in key order. On its way it verifies the hot ones,
// and that each key lives in one place. It goes to the end whatever yield returns.
func (p *partCheck) rows() iter.Seq[seenRow] {
	return func(yield func(seenRow) bool) {
		wanted := true
		w := tierWalk{partCheck: p, emit: func(r seenRow) { wanted = wanted && yield(r) }}
		w.cold = coldCursor{def: p.t.Def, upTo: math.MaxUint64, transient: true}
		defer w.cold.close()
		runs := new(lsm.Set).Replace(nil, p.readable)
		w.settle(w.cold.seek(&runs, nil, true))
		p.hotSound = p.trees.Check(p.Object, p.st.View, p.t.storage.rows, w.visitHot)
		for w.cold.head() != nil && !p.Stopped() {
			w.passCold()
		}
	}
}

// tierWalk merges the live rows of the runs into the hot tree's records.
type tierWalk struct {
	*partCheck
	emit func(seenRow)
	cold coldCursor

	lastKey []byte // Of the cold row that was passed last,
	lastRun lsm.RunID
}

// settle goes on without a run that has failed.
func (w *tierWalk) settle(err error) {
	for w.Failed(err) {
		err = w.cold.admit()
	}
}

func (w *tierWalk) passCold() {
	r := w.cold.head()
	if w.lastRun != 0 && bytes.Equal(r.key, w.lastKey) {
		w.Fault("%s is live in both run %d and run %d", w.describe(r.key), w.lastRun, r.ID)
	} else if r.stamp <= w.st.View.Stamp() {
		w.emit(seenRow{r.key, r.stamp, true})
	}
	w.lastKey, w.lastRun = append(w.lastKey[:0], r.key...), r.ID
	w.settle(w.cold.next())
}

func (w *tierWalk) visitHot(key []byte, v *mvcc.Version) {
	for r := w.cold.head(); r != nil && bytes.Compare(r.key, key) <= 0 && !w.Stopped(); r = w.cold.head() {
		w.passCold()
	}
	if w.lastRun != 0 && bytes.Equal(key, w.lastKey) {
		run, _ := splitMark(v.Mark)
		if thawed, copied := v.Moved > w.set.moves, w.set.isCopy(v.Mark) && run == w.lastRun && w.set.isUnswept(run); thawed || copied {
			return
		}
		w.Fault("%s has a hot record, but is live in run %d", w.describe(key), w.lastRun)
	} else if w.set.isCopy(v.Mark) && len(w.readable) == w.set.Len() {
		run, rid := splitMark(v.Mark)
		w.Fault("%s is marked as a copy of row %d of run %d, which is another", w.describe(key), rid, run)
	}
	if r := w.decodeHot(key, v); r != nil {
		for _, x := range w.indexes {
			x.expect(key, r)
		}
		w.onRow(w.partCheck, key, v.Stamp, r)
		w.emit(seenRow{key, v.Stamp, false})
	}
}

// decodeHot returns a record's row, or nil if it is not a hot row of the view's.
func (p *partCheck) decodeHot(key []byte, v *mvcc.Version) *row.Row {
	if !v.Live {
		return nil
	}
	if speaks, err := p.set.speaks(key, v); p.Failed(err) || !speaks {
		return nil
	}
	if err := p.row.Decode(p.t.Def, key, v.Payload); err != nil {
		p.Fault("%s: %v", p.describe(key), err)
		return nil
	}
	return &p.row
}

// eachHotRow walks the hot tier again, to find what a balance has shown to be amiss.
func (p *partCheck) eachHotRow(visit func(key []byte, r *row.Row)) {
	p.t.storage.rows.Check(p.Object, p.st.View, func(key []byte, v *mvcc.Version) {
		if r := p.decodeHot(key, v); r != nil {
			visit(key, r)
		}
	})
}

// describe names a row by its key.
func (p *partCheck) describe(key []byte) string {
	def := p.t.Def
	values := make([]types.Value, len(def.Columns))
	number, _, numbered := row.CutInt(key)
	switch {
	case row.DecodeKey(def, key, values) != nil, len(def.PrimaryKey) == 0 && !numbered:
		return fmt.Sprintf("the row with key %.80x", key)
	case len(def.PrimaryKey) == 0:
		return fmt.Sprintf("row number %d", number)
	case def.Versions:
		return fmt.Sprintf("the version of %s from %s", p.owner.describe(values[pastKey].Bytes), describeStamp(types.Stamp(values[pastSince].Int)))
	default:
		return "row " + describeKey(def, def.PrimaryKey, values)
	}
}

func describeStamp(stamp types.Stamp) string {
	return string(types.Type{Kind: types.TimestampTZ}.AppendText(nil, types.IntValue(stamp.Micros())))
}
