package inspect

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

func (in *inspection) page() error {
	id, err := in.words.number("page")
	if err != nil {
		return err
	}
	for _, t := range in.trees() {
		page, records, found, err := t.ReadPage(bufpool.PageID(id))
		switch {
		case err != nil:
			return err
		case !found || int64(page.ID) != id:
		case in.words.take("record"):
			return in.record(t, page, records)
		default:
			return in.records(t, page, records)
		}
	}
	return missing("page %d is on no level of a tree of table %q: it is free, an overflow page, or another's", id, in.table.Def.Name)
}

func (in *inspection) records(t tree, page btree.PageInfo, records []mvcc.Record) error {
	window, err := in.words.end("record")
	if err != nil {
		return err
	}
	l := in.view.list(fmt.Sprintf("Page %d of tree %s of %s: %s, level %d", page.ID, t.name, in.table.Def.Name, pageKind(page.Level), page.Level),
		window, number("record"), text("key"))
	l.fact("%d of %d bytes used; %d-byte key prefix", page.Used, page.Size, page.PrefixLen)
	l.fact("fences: %s to %s", in.fence(t, page.Low, "(start)"), in.fence(t, page.High, "(end)"))
	if page.Incomplete {
		l.fact("its split is incomplete: the parent lacks the right sibling")
	}
	if page.Level > 0 {
		l.Columns = append(l.Columns, number("child"))
		for i := 0; i < len(records) && l.add(i, in.fence(t, records[i].Key, "(start)"), int64(records[i].Child)); {
			i++
		}
		in.step(fmt.Sprint("page ", records[0].Child), "a child")
	} else {
		l.Columns = append(l.Columns, moment("stamp"), text("flags"), text("undo"), text("row"))
		for i, r := range records {
			contents, err := in.contents(t, r)
			if err != nil {
				return err
			} else if !l.add(i, in.treeKey(t, r.Key), timeOf(r.Stamp), flags(t, r), undoText(r), contents) {
				break
			}
		}
		if len(records) > 0 {
			in.step(fmt.Sprintf("page %d record 0", page.ID), "all of a record")
		}
	}
	if page.Right != 0 {
		in.step(fmt.Sprint("page ", page.Right), "the right sibling")
	}
	return nil
}

// contents sums up a record's payload.
func (in *inspection) contents(t tree, r mvcc.Record) (string, error) {
	switch {
	case len(r.Payload) == 0:
		return "", nil
	case t.index != nil:
		return "→ " + in.rowKey(t.part, r.Payload), nil
	}
	stored, err := t.part.Decode(r.Key, r.Payload)
	if err != nil {
		return "", err
	}
	return in.rowText(t.part, stored), nil
}

func flags(t tree, r mvcc.Record) string {
	var all []string
	add := func(set bool, format string, args ...any) {
		if set {
			all = append(all, fmt.Sprintf(format, args...))
		}
	}
	run, rid, isCopy := t.part.CopyOf(r.Mark)
	add(r.Held, "locked")
	add(r.Stamp == 0, "open in lane %d", r.Lane)
	add(r.Deleted, "deleted")
	add(r.Rekeyed, "rekeyed")
	add(r.Moved != 0, "thawed")
	add(isCopy, "copy of run %d RID %d", run, rid)
	add(r.Mark != 0 && !isCopy, "marked")
	add(r.OverflowPages > 0, "%s", count(r.OverflowPages, "overflow page"))
	return strings.Join(all, ", ")
}

func undoText(r mvcc.Record) string {
	switch {
	case r.Undo.Lane == 0:
		return ""
	case r.Purged:
		return "purged"
	default:
		return undoPointerText(r.Undo)
	}
}

func undoPointerText(p mvcc.UndoPointer) string {
	return fmt.Sprintf("lane %d at %d", p.Lane, p.Offset)
}

func (in *inspection) record(t tree, page btree.PageInfo, records []mvcc.Record) error {
	i, err := in.words.number("record")
	if err == nil {
		_, err = in.words.end()
	}
	if err != nil {
		return err
	} else if i >= int64(len(records)) {
		return missing("page %d has no record %d; it has %d, numbered from 0", page.ID, i, len(records))
	}
	r := records[i]
	l := in.view.list(fmt.Sprintf("Record %d of page %d of tree %s of %s", i, page.ID, t.name, in.table.Def.Name), whole, text("field"), text("value"))
	l.add("key", in.treeKey(t, r.Key))
	l.add("key bytes", fmt.Sprintf(`\x%x`, r.Key))
	if page.Level > 0 {
		l.add("child", fmt.Sprint(r.Child))
		in.step(fmt.Sprint("page ", r.Child), "the child")
		return nil
	}
	if r.Stamp != 0 {
		l.add("stamp", fmt.Sprintf("%d (%s)", r.Stamp, timeText(r.Stamp)))
	} else {
		l.add("stamp", fmt.Sprintf("none yet: statement %d of the transaction in lane %d", r.Statement, r.Lane))
	}
	l.add("flags", cmp.Or(flags(t, r), "none"))
	if r.Purged {
		l.add("undo", undoPointerText(r.Undo)+" (purged)")
	} else {
		l.add("undo", cmp.Or(undoText(r), "none"))
	}
	l.add("payload", count(len(r.Payload), "byte"))
	return in.recordRow(t, r, l)
}

// recordRow adds the row that a record holds or leads to.
func (in *inspection) recordRow(t tree, r mvcc.Record, fields *Listing) error {
	key := r.Key
	if t.index != nil {
		if _, key = indexKey(t.part.Def, t.index, key); len(r.Payload) > 0 {
			key = r.Payload
		}
		fields.add("row", in.rowKey(t.part, key))
	} else if len(r.Payload) > 0 {
		stored, err := t.part.Decode(r.Key, r.Payload)
		if err != nil {
			return err
		}
		in.listColumns("Its row", t.part, stored)
	}
	in.stepToKey(t.part, key)
	return nil
}

// stepToKey names the command for the versions of a row of some part.
func (in *inspection) stepToKey(p *tiering.Part, key []byte) {
	in.leave()
	switch p.Kind {
	case tiering.PastPart:
		key, _ = splitPastKey(key)
		fallthrough
	case tiering.RowsPart:
		in.step("key "+keyWords(in.table.Def, key), "the row's versions")
	default:
		in.step("key "+keyPlaceholders(in.table.Def)+" column NAME", "the chunks of a row's large value")
	}
}
