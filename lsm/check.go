package lsm

import (
	"bytes"

	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/verify"
)

// RowVisitor is shown a decoded row of a run, for the length of the call.
type RowVisitor func(rid uint32, key []byte, stamp types.Stamp, r *row.Row)

// Check verifies the run's files but for its indexes, and its rows against the layout,
// the filters and the bounds. It shows visit each row that can be read, dead or alive,
// and reports whether those were all, and in order. It adds no block to the cache.
func (r *Run) Check(o *verify.Object, t *schema.Table, visit RowVisitor) (sound bool) {
	r.checkPart(o, partMeta, 0)
	r.checkPart(o, partRows, 0)
	c := runCheck{Object: o, visit: visit, reader: Reader{Transient: true}}
	c.reader.Init(r, t)
	defer c.reader.Close()
	if o.Failed(c.reader.loadLayout()) {
		return false
	}
	l := c.reader.layout
	r.checkValueParts(o, l)

	c.bounds = []boundsBuilder{{section: stampSection, class: types.ClassInt}}
	for id, column := range t.Columns {
		if s, stored := l.sectionOf(schema.ColumnID(id)); stored && !column.Dropped && column.Type.Kind != types.Vector {
			c.bounds = append(c.bounds, boundsBuilder{section: s, typ: column.Type, class: column.Type.Class()})
		}
	}
	for b := 0; b < l.blocks() && !o.Stopped(); b++ {
		c.damaged = o.Failed(c.checkBlock(b)) || c.damaged
	}
	if !c.damaged {
		c.checkBounds()
	}
	return !c.damaged && !o.Stopped()
}

// runCheck is a walk over the rows of a run.
type runCheck struct {
	*verify.Object
	visit   RowVisitor
	reader  Reader
	bounds  []boundsBuilder // Built again, as the writer did.
	damaged bool

	previous, payload []byte
	row               row.Row
}

func (c *runCheck) checkBlock(b int) error {
	r := &c.reader
	if err := r.loadBlock(b, false); err != nil {
		return err
	}
	keys, err := r.filters.get(metaItem(metaFilter, int(r.start/filterRows)), blockcache.Transient)
	c.Failed(err) // Nothing then is a filter that admits every key.
	for rid := r.start; rid < r.end; rid++ {
		key, err := r.Key(rid)
		if err != nil {
			return err
		}
		c.checkKey(b, rid, key, keys)
		if err := c.checkRow(rid, key); err != nil {
			c.damaged = c.Failed(err)
		}
	}
	for i := range c.bounds {
		c.bounds[i].endBlock()
	}
	return nil
}

func (c *runCheck) checkKey(b int, rid uint32, key []byte, keys filter) {
	r, run := &c.reader, c.reader.run
	fault := func(what string) { c.Fault("run %d, row %d: its key %.80x %s", run.ID, rid, key, what) }
	if c.previous != nil && bytes.Compare(c.previous, key) >= 0 {
		c.damaged = true
		fault("is out of order")
	}
	c.previous = append(c.previous[:0], key...)
	if rid == 0 && !bytes.Equal(key, run.MinKey) || rid == run.Rows-1 && !bytes.Equal(key, run.MaxKey) {
		c.damaged = true
		fault("is not the one that the catalog has for that end of the run")
	}
	if rid == r.start || rid == r.end-1 {
		if found, ok := r.layout.blockFor(key); !ok || found != b {
			fault("lies outside the bounds of its block")
		}
	}
	if !keys.mayContain(key) {
		fault("is missing from the filter")
	}
}

func (c *runCheck) checkRow(rid uint32, key []byte) (err error) {
	r, run := &c.reader, c.reader.run
	if c.payload, err = r.AppendPayload(c.payload[:0], rid); err != nil {
		return err
	}
	if err := c.row.Decode(r.table, key, c.payload); err != nil {
		return run.store.corrupt("run %d, row %d with key %.80x: %v", run.ID, rid, key, err)
	}
	written, err := r.value(stampSection, int(rid-r.start))
	if err != nil {
		return err
	}
	stamp := types.Stamp(written.Int)
	if run.hasOneStamp() {
		stamp = run.MinStamp
	} else if stamp < run.MinStamp || stamp > run.MaxStamp {
		c.Fault("run %d, row %d: its stamp lies outside those that the catalog has for the run", run.ID, rid)
	}
	c.bounds[0].block.addRank(written.Int)
	for i := 1; i < len(c.bounds); i++ {
		b := &c.bounds[i]
		b.add(&c.row.Values[b.section-fieldSection-columnField], len(c.row.Outline) > 0)
	}
	c.visit(rid, key, stamp, &c.row)
	return nil
}

func (c *runCheck) checkBounds() {
	r := &c.reader
	for i := range c.bounds {
		b := &c.bounds[i]
		stored, err := r.filters.get(metaItem(metaBounds, b.section), blockcache.Transient)
		if c.payload = b.finish(c.payload[:0]); c.Failed(err) || bytes.Equal(stored, c.payload) {
			continue
		}
		if column := b.section - fieldSection - columnField; column < 0 {
			c.Fault("run %d: the bounds of its stamps do not match its rows", r.run.ID)
		} else {
			c.Fault("run %d: the bounds of column %q do not match its rows", r.run.ID, r.table.Columns[column].Name)
		}
	}
}

// CheckIndex verifies the run's part of an index, and reports whether it can be walked.
// Rows holds the [verify.HashNumbered] of each row's index key and RID. It is nil if the
// rows could not all be read.
func (r *Run) CheckIndex(o *verify.Object, t *schema.Table, x *schema.Index, rows *verify.Balance) (sound bool) {
	if !r.checkPart(o, partIndex, uint32(x.ID)) || rows == nil {
		return false
	}
	if !r.eachEntry(o, x, func(key []byte, rid uint32) { rows.Subtract(verify.HashNumbered(key, uint64(rid))) }) {
		return false
	}
	if rows.Even() {
		return true
	}

	// Eight bytes for each row name the culprits, and a run has a million rows at most.
	wanted := make([]uint64, 0, r.Rows)
	build := indexBuild{indexWriter: indexWriter{index: x}, run: r, table: t}
	if o.Failed(build.eachKey(func(key []byte) { wanted = append(wanted, verify.Hash(key, nil)) })) {
		return false
	}
	r.eachEntry(o, x, func(key []byte, rid uint32) {
		if wanted[rid] == verify.Hash(key, nil) {
			wanted[rid] = 0
		} else {
			o.Fault("run %d: the entry %.80x names row %d, which has other values", r.ID, key, rid)
		}
	})
	for rid, hash := range wanted {
		if hash != 0 {
			o.Fault("run %d: row %d has no entry", r.ID, rid)
		}
	}
	return true
}

// eachEntry walks a local index, and reports whether it is whole and in order.
func (r *Run) eachEntry(o *verify.Object, x *schema.Index, visit func(key []byte, rid uint32)) (sound bool) {
	w := r.WalkIndex(x.ID, []row.Span{{}}, true)
	defer w.Close()
	w.Transient = true
	var previous []byte
	var rids []uint32
	for {
		if ok, err := w.Next(); !ok || w.at == 0 && o.Stopped() {
			return !o.Failed(err) && !o.Stopped()
		}
		key, page := w.Key(), w.position
		if w.at == 0 || w.at == len(w.lists)-1 {
			page, _ = w.directory.names.floor(key)
		}
		if page != w.position || bytes.Compare(previous, key) >= 0 {
			o.Fault("run %d: the entry %.80x on index page %d is out of order", r.ID, key, w.position)
			return false
		}
		previous = append(previous[:0], key...)
		for rids = w.AppendRIDs(rids[:0], types.BatchRows); len(rids) > 0; rids = w.AppendRIDs(rids[:0], types.BatchRows) {
			for _, rid := range rids {
				visit(key, rid)
			}
		}
	}
}
