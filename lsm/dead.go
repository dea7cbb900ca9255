package lsm

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/cockroachdb/pebble/v2"

	"github.com/firndb/firn/internal/schema"
)

// The dead lists of one table are one part, of a run that does not exist. A fold
// then writes one file however many runs it touches, and opening reads them all in
// one pass. An item is a run's ID, and its value, or each merge operand of it, is
//
//	| uvarint: the operands that it stands for | roaring bitmap |
//
// Every write has an empty list for run 0, which so counts the part's files.
const deadRun RunID = math.MaxUint64

func deadPart(table schema.ID) part { return part{deadRun, partDead, uint32(table)} }

// merger unites dead lists. Pebble refuses to open under another name.
var merger = &pebble.Merger{Name: "firn.v1", Merge: func(_, value []byte) (pebble.ValueMerger, error) {
	u := &deadUnion{rids: roaring.New()}
	return u, u.MergeNewer(value)
}}

type deadUnion struct {
	operands uint64
	rids     *roaring.Bitmap
}

var errDeadList = errors.New("a dead list is malformed")

func parseDeadUnion(value []byte) (deadUnion, error) {
	operands, n := binary.Uvarint(value)
	u := deadUnion{operands, roaring.New()}
	if n <= 0 || u.rids.UnmarshalBinary(value[n:]) != nil {
		return u, errDeadList
	}
	return u, nil
}

func (u *deadUnion) encode() ([]byte, error) {
	u.rids.RunOptimize()
	data, err := u.rids.ToBytes()
	return append(binary.AppendUvarint(nil, u.operands), data...), err
}

func (u *deadUnion) MergeNewer(value []byte) error {
	more, err := parseDeadUnion(value)
	if err == nil {
		u.operands += more.operands
		u.rids.Or(more.rids)
	}
	return err
}

func (u *deadUnion) MergeOlder(value []byte) error { return u.MergeNewer(value) }

func (u *deadUnion) Finish(bool) ([]byte, io.Closer, error) {
	value, err := u.encode()
	return value, nil, err
}

// Folded is the dead lists that the store holds for one table.
type Folded struct {
	Lists map[RunID]*DeadList
	Files int // That they are spread over: one more for each [Store.AddDeaths].
}

// AddDeaths adds to some of a table's dead lists without reading them, atomically
// and durably. Adding a death twice is harmless.
func (s *Store) AddDeaths(table schema.ID, deaths map[RunID]*DeadList) error {
	return s.writeDead(table, deaths, func(ds *drafts) error {
		paths, _, err := ds.seal()
		if err != nil {
			return err
		}
		if err = s.change(func(db *pebble.DB) error { return db.Ingest(context.Background(), paths) }); err == nil {
			ds.list = nil
		}
		return err
	})
}

// SetDeaths replaces all of a table's dead lists, atomically and durably.
func (s *Store) SetDeaths(table schema.ID, lists map[RunID]*DeadList) error {
	span := deadPart(table).span()
	if len(lists) == 0 {
		return s.replace(span, nil)
	}
	return s.writeDead(table, lists, func(ds *drafts) error {
		_, err := ds.ingest(span)
		return err
	})
}

func (s *Store) writeDead(table schema.ID, lists map[RunID]*DeadList, ingest func(*drafts) error) error {
	if s.config.ReadOnly {
		return errReadOnly
	}
	ds := drafts{store: s}
	defer ds.discard()
	d, err := ds.create(deadPart(table))
	if err == nil {
		err = d.mergeDead(0, roaring.New())
	}
	for _, id := range slices.Sorted(maps.Keys(lists)) {
		if err == nil {
			err = d.mergeDead(id, lists[id].Bitmap())
		}
	}
	if err == nil {
		err = ingest(&ds)
	}
	return s.describe(err)
}

func (d *draft) mergeDead(run RunID, rids *roaring.Bitmap) error {
	value, err := (&deadUnion{1, rids}).encode()
	if err != nil {
		return err
	}
	d.key = d.appendKey(d.key[:0], uint64(run))
	return d.table.Merge(d.key, value)
}

// Deaths reads every table's dead lists.
func (s *Store) Deaths() (map[schema.ID]Folded, error) {
	in, err := s.acquire()
	if err != nil {
		return nil, err
	}
	defer in.release()
	span := runSpan(deadRun)
	iter, err := in.db.NewIter(&pebble.IterOptions{LowerBound: span.Start, UpperBound: span.End})
	if err != nil {
		return nil, s.describe(err)
	}
	tables := map[schema.ID]Folded{}
	for ok := iter.First(); ok && err == nil; ok = iter.Next() {
		err = readDead(tables, iter.Key(), iter.Value())
	}
	if err = errors.Join(err, iter.Close()); errors.Is(err, errDeadList) {
		return nil, s.corrupt("%v", errDeadList)
	}
	return tables, s.describe(err)
}

func readDead(tables map[schema.ID]Folded, key, value []byte) error {
	u, err := parseDeadUnion(value)
	if err != nil || len(key) != partKeySize {
		return errDeadList
	}
	p, _ := partOf(key)
	table, run := schema.ID(p.id), RunID(binary.BigEndian.Uint64(key[partPrefixSize:]))
	switch lists := tables[table].Lists; {
	case run == 0:
		tables[table] = Folded{Lists: map[RunID]*DeadList{}, Files: int(u.operands)}
	case lists == nil:
		return errDeadList
	default:
		lists[run] = NewDeadList(u.rids)
	}
	return nil
}
