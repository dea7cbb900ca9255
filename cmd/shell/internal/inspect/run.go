package inspect

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/tiering"
)

// run is one of a table's runs.
type run struct {
	lsm.Member
	part *tiering.Part
}

func (in *inspection) coldRun() error {
	id, err := in.words.number("run")
	if err != nil {
		return err
	}
	for _, p := range in.Parts {
		member, ok := p.Runs.Member(lsm.RunID(id))
		if !ok {
			continue
		}
		switch in.enter("run %d", id); {
		case in.words.take("block"):
			return in.block(run{member, p})
		case in.words.take("index"):
			return in.ridLists(run{member, p})
		case in.words.take("dead"):
			return in.deadList(run{member, p})
		default:
			return in.runParts(run{member, p})
		}
	}
	return missing("table %q has no run %d; a merge may have replaced it, and %s lists those that it has", in.table.Def.Name, id, in.path)
}

func (in *inspection) runParts(r run) error {
	window, err := in.words.end("block", "index", "dead")
	if err != nil {
		return err
	}
	parts, err := r.Parts()
	if err != nil {
		return err
	}
	l := in.view.list(fmt.Sprintf("Run %d of %s: %s", r.ID, in.table.Def.Name, partNames[r.part.Kind]), whole,
		text("part"), text("of"), text("file"), number("bytes"))
	l.fact("%s, %d dead; %s", count(r.Rows, "row"), r.Dead.Len(), engine.FormatSize(r.Bytes))
	l.fact("keys: %s to %s", in.rowKey(r.part, r.MinKey), in.rowKey(r.part, r.MaxKey))
	l.fact("stamps: %s to %s", timeText(r.MinStamp), timeText(r.MaxStamp))
	for _, p := range parts {
		var of string
		if i := slices.IndexFunc(r.part.Def.Indexes, func(x *schema.Index) bool { return x.ID == p.Index }); i >= 0 {
			of = r.part.Def.Indexes[i].Name
		} else if p.Column >= 0 {
			of = columnName(r.part.Def, p.Column)
		}
		l.add(p.Kind, of, p.File, p.Bytes)
	}

	blocks, err := r.Blocks()
	l = in.view.list("Its row blocks", window, number("block"), number("first_rid"), number("rows"), number("dead"), number("raw_bytes"), text("from_key"))
	dead := r.Dead.Bitmap()
	for i, b := range blocks {
		gone := dead.CardinalityInRange(uint64(b.FirstRID), uint64(b.FirstRID+b.Rows))
		if !l.add(i, int64(b.FirstRID), int64(b.Rows), int64(gone), b.Input, in.rowKey(r.part, b.Bound)) {
			break
		}
	}
	in.step("block 0", "a block's encodings, bounds and rows")
	for _, x := range r.part.Def.Indexes {
		if x.HNSW == nil {
			in.step("index "+parser.QuoteIdent(x.Name), "the RID-lists of an index")
		}
	}
	in.step("dead", "the rows that have left it")
	return err
}

func columnName(def *schema.Table, id schema.ColumnID) string {
	switch {
	case id == schema.KeyColumn:
		return "(key)"
	case id == schema.StampColumn && def.Versions:
		return "(ended)"
	case id == schema.StampColumn:
		return "(stamp)"
	case int(id) >= len(def.Columns) || def.Columns[id].Dropped:
		return "(dropped)"
	default:
		return def.Columns[id].Name
	}
}

func (in *inspection) block(r run) error {
	n, err := in.words.number("block")
	if err != nil {
		return err
	}
	window, err := in.words.end()
	if err != nil {
		return err
	}
	blocks, err := r.Blocks()
	if err != nil {
		return err
	} else if n >= int64(len(blocks)) {
		return missing("run %d has no block %d; it has %d, numbered from 0", r.ID, n, len(blocks))
	}
	b, reader := blocks[n], lsm.Reader{Transient: true}
	reader.Init(r.Run, r.part.Def)
	defer reader.Close()
	columns, err := reader.DescribeBlock(b.FirstRID)
	if err != nil {
		return err
	}
	l := in.view.list(fmt.Sprintf("Block %d of run %d of %s: RIDs %d to %d", n, r.ID, in.table.Def.Name, b.FirstRID, b.FirstRID+b.Rows-1), whole,
		text("column"), text("encoding"), number("bytes"), number("nulls"), text("min"), text("max"))
	for _, c := range columns {
		in.addBlockColumn(l, r.part, c)
	}
	l = in.view.list("Its rows", window, number("rid"), text("key"), moment("stamp"), text("state"), text("row"))
	for rid := b.FirstRID; rid < b.FirstRID+b.Rows && !l.cut() && err == nil; rid++ {
		err = in.addColdRow(l, r, &reader, rid)
	}
	if err != nil {
		return err
	}
	in.stepToKey(r.part, columns[0].Min.Bytes)
	return nil
}

func (in *inspection) addBlockColumn(l *Listing, p *tiering.Part, c lsm.ColumnInfo) {
	if c.Column >= 0 && (p.Def.Versions && c.Column < tiering.PastColumns || int(c.Column) >= len(p.Def.Columns)) {
		return // The key has those that name a past version.
	}
	if c.Bytes == 0 && slices.Contains(p.Def.PrimaryKey, c.Column) {
		c.Encoding, c.Nulls = "in the key", 0
	}
	bound := func(v types.Value) types.Value {
		switch {
		case !v.Valid:
			return v
		case c.Column == schema.KeyColumn:
			return types.TextValue(in.rowKey(p, v.Bytes))
		case c.Column == schema.StampColumn:
			return types.TextValue(timeText(types.Stamp(v.Int)))
		default:
			return types.TextValue(sortKeyText(p.Def.TypeOf(c.Column), v))
		}
	}
	l.add(columnName(p.Def, c.Column), c.Encoding, c.Bytes, c.Nulls, bound(c.Min), bound(c.Max))
}

func (in *inspection) addColdRow(l *Listing, r run, reader *lsm.Reader, rid uint32) error {
	if l.skips() {
		return nil
	}
	key, keyErr := reader.Key(rid)
	stamp, stampErr := reader.Stamp(rid)
	payload, err := reader.AppendPayload(nil, rid)
	if err = cmp.Or(keyErr, stampErr, err, in.ctx.Err()); err != nil {
		return err
	}
	stored, err := r.part.Decode(key, payload)
	if err != nil {
		return err
	}
	state := "live"
	if r.Dead.Contains(rid) {
		state = "dead"
	}
	l.add(int64(rid), in.rowKey(r.part, key), timeOf(stamp), state, in.rowText(r.part, stored))
	return nil
}

func (in *inspection) deadList(r run) error {
	window, err := in.words.end()
	if err != nil {
		return err
	}
	l := in.view.list(fmt.Sprintf("Dead list of run %d of %s: %d of %s", r.ID, in.table.Def.Name, r.Dead.Len(), count(r.Rows, "row")), window,
		number("rid"), text("key"), moment("stamp"), text("state"), text("row"))
	reader := lsm.Reader{Transient: true}
	reader.Init(r.Run, r.part.Def)
	defer reader.Close()
	dead := r.Dead.Bitmap()
	for rids := dead.Iterator(); rids.HasNext() && !l.cut(); {
		if err := in.addColdRow(l, r, &reader, rids.Next()); err != nil {
			return err
		}
	}
	if dead.IsEmpty() {
		in.step("block 0", "live rows")
		return nil
	}
	key, err := reader.Key(dead.Minimum())
	in.stepToKey(r.part, key)
	return err
}

func (in *inspection) ridLists(r run) error {
	word, err := in.words.next("the name of the index")
	if err != nil {
		return err
	}
	window, err := in.words.end()
	if err != nil {
		return err
	}
	x := indexNamed(r.part.Def, word.Name)
	if x == nil {
		return missing("run %d has no index %q; %s lists its parts", r.ID, word.Name, in.path)
	} else if x.HNSW != nil {
		return invalid("%q is a vector index, which has a graph in place of RID-lists", x.Name)
	}
	l := in.view.list(fmt.Sprintf("Index %s in run %d of %s", x.Name, r.ID, in.table.Def.Name), window,
		text("value"), number("page"), text("form"), number("rows"), number("dead"), text("rids"))
	dead := r.Dead.Bitmap()
	err = r.RIDLists(x.ID, func(list lsm.RIDList) bool {
		value, _ := indexKey(r.part.Def, x, list.Key)
		return in.ctx.Err() == nil &&
			l.add(value, list.Page, list.Form, int64(list.RIDs.GetCardinality()), int64(list.RIDs.AndCardinality(dead)), ridRanges(list.RIDs, window))
	})
	in.step("block 0", "the rows that RIDs stand for")
	return cmp.Or(err, in.ctx.Err())
}

// ridRanges spells RIDs as in "1, 4-9". Only "limit all" gets the whole of a long list.
func ridRanges(rids *roaring.Bitmap, w window) string {
	const most = 8
	var ranges []string
	for it := rids.Iterator(); it.HasNext(); {
		if len(ranges) == most && w.limit != whole.limit {
			return strings.Join(ranges, ", ") + ", …"
		}
		first := it.Next()
		last := first
		for it.HasNext() && it.PeekNext() == last+1 {
			last = it.Next()
		}
		if ranges = append(ranges, fmt.Sprint(first)); last > first {
			ranges[len(ranges)-1] += fmt.Sprint("-", last)
		}
	}
	return strings.Join(ranges, ", ")
}
