package lsm

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
)

// Deaths reads every table's dead lists. Damage to one table's is no error.
func (s *Store) Deaths() (map[schema.ID]Folded, error) {
	in, err := s.acquire()
	if err != nil {
		return nil, err
	}
	defer in.release()
	files := map[schema.ID][]listed{}
	for _, t := range tablesOf(in.db) {
		if table := schema.ID(t.part.id); t.part.run == deadRun {
			files[table] = append(files[table], t)
		}
	}
	tables := make(map[schema.ID]Folded, len(files))
	for table, files := range files {
		lists, err := s.readDead(in.db, files)
		if err != nil && dberr.CodeOf(err) != dberr.DataCorrupted {
			return nil, err
		}
		tables[table] = Folded{Lists: lists, Files: len(files), Damage: err}
	}
	return tables, nil
}

// readDead unites the lists in the files of one table.
func (s *Store) readDead(db *pebble.DB, files []listed) (map[RunID]*DeadList, error) {
	for _, t := range files {
		if err := s.newFile(t).checkDead(); err != nil {
			return nil, err
		}
	}
	span := files[0].part.span()
	iter, err := db.NewIter(&pebble.IterOptions{LowerBound: span.Start, UpperBound: span.End})
	if err != nil {
		return nil, s.describe(err)
	}
	lists := map[RunID]*DeadList{}
	for ok := iter.First(); ok && err == nil; ok = iter.Next() {
		if rids, ok := bitmapidx.ParseBitmap(iter.Value()); !ok {
			err = errDeadList
		} else if key := iter.Key(); len(key) == partKeySize {
			lists[RunID(binary.BigEndian.Uint64(key[partPrefixSize:]))] = NewDeadList(rids)
		}
	}
	if err = errors.Join(err, iter.Close()); errors.Is(err, errDeadList) {
		return nil, s.corrupt("%v: %v", files[0].part, errDeadList)
	} else if err != nil {
		return nil, s.describe(err)
	}
	return lists, nil
}

// checkDead verifies that a file is there, and is the one that the manifest means. Pebble
// would merge whatever it found.
func (f *partFile) checkDead() error {
	defer f.close(errClosed)
	source, first := &readable{file: f}, []byte(nil)
	table, err := sstable.NewReader(context.Background(), source, sstable.ReaderOptions{Merger: merger})
	if err == nil {
		first, err = firstKey(table)
		_ = table.Close() // It repeats the error.
	}
	switch {
	case source.err != nil:
		return source.err
	case err != nil:
		return f.damaged(err)
	case !bytes.Equal(first, f.part.appendSaltedKey(nil, 0, f.salt)):
		return f.damaged(errStranger)
	}
	return nil
}

func firstKey(table *sstable.Reader) (key []byte, err error) {
	iter, err := table.NewIter(sstable.NoTransforms, nil, nil, sstable.AssertNoBlobHandles)
	if err != nil {
		return nil, err
	}
	if kv := iter.First(); kv != nil {
		key = bytes.Clone(kv.K.UserKey)
	}
	return key, errors.Join(iter.Error(), iter.Close())
}

// Condemn makes every read of some runs fail, because their dead lists are damaged. It is
// called before anything else uses the store.
//
// The fault may be the manifest's, if that is old and lists a file that was replaced. The
// replacement then looks like a left-over, which any change would make pebble delete. So
// while there are such, the tier takes none.
func (s *Store) Condemn(runs map[RunID]bool, damage error) error {
	for p, f := range s.files.Load().parts {
		if runs[p.run] {
			f.close(damage)
		}
	}
	names, err := s.config.FS.List(s.config.Dir)
	if hasOrphans(names, tablesOf(s.current.db)) {
		s.doubt = damage
	}
	return s.describe(err)
}
