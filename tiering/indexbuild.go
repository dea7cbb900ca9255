package tiering

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/extsort"
	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// BuildIndex fills a new index of t on both tiers, and its twin over the past. The
// transaction owns the table's lock, and the statement sees every commit to it.
func (st Statement) BuildIndex(t *Table, def *schema.Index) error {
	err := st.buildIndex(t, t.index(def.ID))
	if err == nil && t.past != nil {
		err = st.buildIndex(t.past, t.past.index(def.Past))
	}
	return err
}

func (st Statement) buildIndex(t *Table, x *index) error {
	return t.storage.withUpkeep(func() error {
		err := st.loadEntries(t, x)
		set := t.storage.set.Load()
		task := progress.Start(st.Context, "indexing cold rows for "+x.Name, progress.Rows, int64(set.liveRows()))
		defer task.End()
		for run := range set.All() {
			if err = cmp.Or(err, st.Context.Err()); err == nil {
				err = st.store.Cold.AddIndex(run.Run, t.Def, x.Index)
			}
			task.Add(int64(run.Live()))
		}
		return err
	})
}

// NewSorter returns a sorter that shares the working memory, and spills among the
// database's temporary files.
func (s *Store) NewSorter() *extsort.Sorter { return extsort.New(s.FS, s.TempDir, s.WorkMemory) }

// loadEntries sorts the hot rows' entries and fills the tree from the bottom up.
// Cold rows get no entry, but must be unique too, and fit once they thaw.
func (st Statement) loadEntries(t *Table, x *index) (err error) {
	sorter := st.store.NewSorter()
	defer func() { err = errors.Join(err, sorter.Close()) }()

	var value []byte // The first byte says whether the row is hot; then the payload.
	var entries int64
	err = st.eachEntry(t, x, func(e entry, hot bool) error {
		if !hot && !x.Unique {
			return nil
		}
		if value = append(value[:0], 0); hot {
			value = append(append(value[:0], 1), e.payload...)
		}
		entries++
		return sorter.Add(e.key, value)
	})
	if err != nil {
		return err
	}

	task := progress.Start(st.Context, "building index "+x.Name, progress.Rows, entries)
	defer task.End()
	loader := x.entries.NewLoader()
	var last []byte
	err = sorter.Sorted(func(key, value []byte) error {
		if task.Add(1); bytes.Equal(key, last) {
			values := make([]types.Value, len(t.Def.Columns))
			_, _ = x.decodeEntry(t.Def, key, nil, values)
			return dberr.New(dberr.UniqueViolation, "could not create unique index %q: key %s is duplicated",
				x.Name, describeKey(t.Def, indexedColumns(x.Index), values))
		}
		if last = append(last[:0], key...); value[0] == 0 {
			return st.Context.Err()
		}
		return cmp.Or(st.Context.Err(), loader.Add(key, value[1:]))
	})
	if err != nil {
		return err
	}
	return loader.Flush()
}

// eachEntry calls fn with the entry that each row of the table would have.
func (st Statement) eachEntry(t *Table, x *index, fn func(e entry, hot bool) error) error {
	columns := indexedColumns(x.Index)
	scanner := st.Scan(t, Scan{
		Columns:   append([]schema.ColumnID{schema.KeyColumn, schema.TierColumn}, columns...),
		transient: true, pinsAreCold: true,
	})
	defer scanner.Close()
	expected, _ := t.EstimateRows() // The scan will meet the same fault.
	task := progress.Start(st.Context, "reading rows for index "+x.Name, progress.Rows, int64(expected))
	defer task.End()
	values := make([]types.Value, len(t.Def.Columns))
	var e entry
	for {
		batch, err := scanner.Next()
		if batch == nil {
			return err
		}
		task.Add(int64(batch.Len))
		for i := range batch.Len {
			for c, id := range columns {
				values[id] = batch.Columns[2+c].Value(i)
			}
			key := batch.Columns[0].BytesAt(i)
			e, _ = x.entryFor(e.key, t.Def, key, values)
			if err := t.checkEntry(x, e, key); err != nil {
				return err
			}
			if err := fn(e, bytes.Equal(batch.Columns[1].BytesAt(i), hotTier)); err != nil {
				return err
			}
		}
	}
}
