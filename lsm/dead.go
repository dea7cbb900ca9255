package lsm

import (
	"context"
	"errors"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/cockroachdb/pebble/v2"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/schema"
)

// The dead lists of one table are one part, of a run that does not exist. A fold
// then writes one file however many runs it touches, and opening reads them all in
// one pass. A key ends with a run's ID, and its value, or each merge operand of it, is a
// roaring bitmap.
//
// Each file starts with an empty list for run 0, whose key alone has a salt: the file's own.
const deadRun RunID = math.MaxUint64

func deadPart(table schema.ID) part { return part{deadRun, partDead, uint32(table)} }

// merger unites dead lists. Pebble refuses to open under another name.
var merger = &pebble.Merger{Name: "firn.v1", Merge: func(_, value []byte) (pebble.ValueMerger, error) {
	u := &deadUnion{rids: roaring.New()}
	return u, u.MergeNewer(value)
}}

type deadUnion struct{ rids *roaring.Bitmap }

var errDeadList = errors.New("a dead list is malformed")

func (u *deadUnion) MergeNewer(value []byte) error {
	more, ok := bitmapidx.ParseBitmap(value)
	if !ok {
		return errDeadList
	}
	u.rids.Or(more)
	return nil
}

func (u *deadUnion) MergeOlder(value []byte) error { return u.MergeNewer(value) }

func (u *deadUnion) Finish(bool) ([]byte, io.Closer, error) {
	value, err := encodeDead(u.rids)
	return value, nil, err
}

// Folded is the dead lists that the store holds for one table.
type Folded struct {
	Lists map[RunID]*DeadList
	Files int // That they are spread over: one more for each [Store.AddDeaths].

	Damage error // If set, there are no Lists.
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
	ds := drafts{store: s, salt: s.newSalt()}
	defer ds.discard()
	d, err := ds.create(deadPart(table))
	if err == nil {
		err = d.mergeDead(d.appendSaltedKey(nil, 0, d.salt), roaring.New())
	}
	for _, id := range slices.Sorted(maps.Keys(lists)) {
		if err == nil {
			err = d.mergeDead(d.appendKey(nil, uint64(id)), lists[id].Bitmap())
		}
	}
	if err == nil {
		err = ingest(&ds)
	}
	return s.describe(err)
}

func encodeDead(rids *roaring.Bitmap) ([]byte, error) {
	rids.RunOptimize()
	return rids.ToBytes()
}

func (d *draft) mergeDead(key []byte, rids *roaring.Bitmap) error {
	value, err := encodeDead(rids)
	if err != nil {
		return err
	}
	return d.table.Merge(key, value)
}
